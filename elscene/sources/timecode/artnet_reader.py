"""Reads Art-Net's timecode from a UDP port.

The port always belongs to the source of `dmx` levels, whether or not the show has any. So the two can come and go in
any order, and have the same handling of broadcasts, floods and a port that is in use.
"""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from typing import cast

from elscene.clock import Clock
from elscene.model.dmx import ReceiverSettings
from elscene.model.units import SECOND_NS
from elscene.protocols.timecode import Label, TimecodeReading
from elscene.rate_limit import RateLimit
from elscene.sources.dmx.source import DmxSource
from elscene.sources.dmx.status import Outcome
from elscene.sources.events import Event
from elscene.sources.readers import Arrival, Reader, ReaderContext
from elscene.sources.timecode.events import timecode_event

_COUNTED = {Outcome.MALFORMED: Arrival.NOISE, Outcome.FLOOD: Arrival.FLOOD}

# Each sender has a limit of its own, so that one that floods does not crowd the others out.
_SENDER_BURST = 32
_SENDER_GAP_NS = SECOND_NS // 120
_MAX_SENDERS = 256
_TOTAL_BURST = 128
_TOTAL_GAP_NS = SECOND_NS // 500


@dataclass(frozen=True)
class ArtnetTimecodeReader(Reader):
    """Emits a reading for each ArtTimeCode packet, with the time at which the kernel got it."""

    event_address: str
    listen: str
    port: int
    shares_port: bool = field(default=False, compare=False)
    """Whether a `dmx` source of the show has the same port open. A change of it need not reopen the port."""

    async def run(self, context: ReaderContext) -> None:
        status = context.status("artnet", f"{self.listen or '0.0.0.0'}:{self.port}")
        source = _dmx_source(context)
        inbox = _Inbox(self.event_address, context.clock)
        listener = source.add_timecode_receiver(inbox, self.listen, self.port)
        earlier_counts = listener.counts
        try:
            while True:
                due_ns = source.poll()
                if listener.error:
                    status.note_missing(listener.error)
                elif listener.sockets and not status.is_open:
                    status.note_open(f"listening for Art-Net timecode on {listener}, which has no password")
                counts = listener.counts
                for outcome, arrival in _COUNTED.items():
                    status.counts[arrival] = counts[outcome] - earlier_counts[outcome]
                for event in inbox.take_events():
                    status.emit(event)
                await inbox.wait((due_ns - context.clock.now_ns()) / SECOND_NS)
        finally:
            source.remove_timecode_receiver(inbox)


def _dmx_source(context: ReaderContext) -> DmxSource:
    """Returns the one that the show has, or adds the one that it will have when it needs any."""
    live = context.live
    if ReceiverSettings not in live.sources:
        live.sources[ReceiverSettings] = DmxSource(context.clock, lambda: live.on_arrival())
    return cast(DmxSource, live.sources[ReceiverSettings])


class _Inbox:
    """Keeps events until the reader's turn, since a daemon also polls the source, even in the middle of a reload."""

    def __init__(self, event_address: str, clock: Clock) -> None:
        self._event_address = event_address
        self._clock = clock
        self._events: list[Event] = []
        self._has_work = asyncio.Event()
        self._sender_limits: dict[str, RateLimit] = {}
        self._total_limit = RateLimit(_TOTAL_BURST, _TOTAL_GAP_NS)

    def take(self, label: Label, address: str, age_ns: int) -> Outcome:
        now_ns = self._clock.now_ns()
        if address not in self._sender_limits:
            if len(self._sender_limits) >= _MAX_SENDERS:
                self._sender_limits.clear()
            self._sender_limits[address] = RateLimit(_SENDER_BURST, _SENDER_GAP_NS)
        limits = self._sender_limits[address], self._total_limit
        if not all(limit.allows(now_ns) for limit in limits):
            return Outcome.FLOOD
        for limit in limits:
            limit.spend(now_ns)
        reading = TimecodeReading(float(label.time_s), label.rate)
        self._events.append(timecode_event(self._event_address, reading, now_ns - age_ns, frozenset([address])))
        self.wake()
        return Outcome.USED

    def wake(self) -> None:
        self._has_work.set()

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        self._has_work.clear()
        return events

    async def wait(self, length_s: float) -> None:
        """Waits for work, or for so long. Other tasks always get a turn."""
        await asyncio.sleep(0)
        with suppress(TimeoutError):
            async with asyncio.timeout(length_s):
                await self._has_work.wait()
