"""A microphone's process."""

import queue
import time
from typing import Any, NamedTuple, NoReturn

from elscene.hardware.sound import child_protocol
from elscene.hardware.sound.devices import find_device, portaudio
from elscene.media.audio.bands import mono
from elscene.media.audio.live_analysis import LiveAnalyser
from elscene.model.arrays import Samples
from elscene.model.sound import Feature, Microphone

_LATENCY_S, _BLOCK_S = 0.01, 0.005
_LONGEST_SILENCE_S = 3
_MOST_WAITING_BLOCKS = 40
_LONGEST_LATENCY_S = 1


class MicrophoneRequest(NamedTuple):
    microphone: Microphone
    features: tuple[Feature, ...]


class MicrophoneReading(NamedTuple):
    """Times are seconds on the system's monotonic clock."""

    levels: list[list[float]]
    is_onset: bool
    time_s: float
    next_beat_s: float | None


def _listen(order: MicrophoneRequest) -> None:
    device = find_device(order.microphone.device, "input")
    blocks: queue.SimpleQueue[tuple[Samples, float]] = queue.SimpleQueue()

    def take(block: Samples, count: int, times: Any, status: object) -> None:
        age_s = times.currentTime - times.inputBufferAdcTime
        if blocks.qsize() < _MOST_WAITING_BLOCKS:
            blocks.put((block.copy(), time.monotonic() - (age_s if 0 < age_s < _LONGEST_LATENCY_S else _LATENCY_S)))

    ear, done = LiveAnalyser(order.microphone, order.features, device.rate_hz), 0
    shape = (device.rate_hz, round(device.rate_hz * _BLOCK_S), device.number, min(2, device.channels))
    stream = portaudio().InputStream(*shape, "float32", _LATENCY_S, callback=take)
    stream.start()
    while True:
        try:
            block, start_s = blocks.get(timeout=_LONGEST_SILENCE_S)
        except queue.Empty:
            return
        if not done:
            child_protocol.tell(child_protocol.Opened(device.name))
        origin_s, done = start_s - done / device.rate_hz, done + len(block)
        for hearing in ear.push(mono(block)):
            next_beat_s = None if hearing.next_beat_s is None else origin_s + hearing.next_beat_s
            levels = [each.tolist() for each in hearing.levels]
            child_protocol.tell(MicrophoneReading(levels, hearing.is_onset, origin_s + hearing.time_s, next_beat_s))


def main() -> NoReturn:
    order = child_protocol.first_order()
    child_protocol.serve("input", lambda: _listen(order), lambda order: None)
