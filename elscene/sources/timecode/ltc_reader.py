"""Reads LTC from a sound input."""

import asyncio
from dataclasses import dataclass

from elscene.hardware.sound.child_protocol import Failed, Opened
from elscene.hardware.sound.device_process import DeviceProcess
from elscene.model.units import SECOND_NS
from elscene.sources.readers import Arrival, Reader, ReaderContext
from elscene.sources.timecode import ltc_child
from elscene.sources.timecode.events import timecode_event
from elscene.sources.timecode.ltc_child import NOUN, LtcReport, LtcRequest


@dataclass(frozen=True)
class LtcReader(Reader):
    """Has a child process record and decode, and emits what that sends."""

    event_address: str
    device: str
    channel: int | None

    async def run(self, context: ReaderContext) -> None:
        on_channel = f", channel {self.channel}" if self.channel else ""
        status = context.status("ltc", (self.device or "default") + on_channel)
        title = f"the {NOUN} `{self.device}`" if self.device else f"the {NOUN}"
        messages: asyncio.Queue[object] = asyncio.Queue()
        loop = asyncio.get_running_loop()

        def post(message: object) -> None:
            loop.call_soon_threadsafe(messages.put_nowait, message)

        process = DeviceProcess(ltc_child.__name__, title, None, lambda: LtcRequest(self.device, self.channel), post)
        try:
            while True:
                match await messages.get():
                    case Opened(name):
                        status.note_open(f"listening for LTC on the sound input `{name}`{on_channel}")
                    case Failed() as failed:
                        status.note_missing(failed.cause_and_cure)
                    case LtcReport(readings, noise_count):
                        status.counts[Arrival.NOISE] += noise_count
                        for reading, time_s in readings:
                            time_ns = round(time_s * SECOND_NS) + context.clock.drift_ns
                            status.emit(timecode_event(self.event_address, reading, time_ns))
        finally:
            # The reader that replaces this one waits for it, and so finds the device free.
            await asyncio.to_thread(process.close)
