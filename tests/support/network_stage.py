"""Plays on network buses whose sockets only record, against a clock that jumps from deadline to deadline."""

import asyncio
from contextlib import nullcontext
from typing import NamedTuple

from elscene.clock import Clock
from elscene.engine.player import Player
from elscene.hardware.buses.network.link import NetworkLink
from elscene.hardware.buses.open_hardware import OpenRig
from elscene.hardware.buses.registry import backend_for
from elscene.output.sound_output import SoundOutput
from elscene.sources.live_values import LiveValues
from elscene.sources.registry import LIVE_SOURCES
from tests.support.shows import timeline_of
from tests.support.stage import START_NS, JumpingClock


class Sent(NamedTuple):
    time_ns: int
    """After frame 0 was due."""
    address: str
    port: int
    data: bytes


class _LinkClock(Clock):
    """A link waits only as it ends, when nothing moves the show's clock, so this one then runs ahead of it."""

    def __init__(self, clock):
        self._clock, self._ahead_ns = clock, 0

    def now_ns(self):
        return self._clock.now_ns() + self._ahead_ns

    def wait(self, wake, until_ns, *, sharp):
        self._ahead_ns += max(0, until_ns - self.now_ns())


class Wire:
    """One bus's link, and what it has sent. While `error` is set, sending raises it."""

    def __init__(self, rig, bus, clock):
        self.sent, self.error = [], None
        self._clock = _LinkClock(clock)
        self.link = NetworkLink(rig.buses[bus], backend_for(rig, bus).streams(), self, self._clock)

    def sendto(self, data, destination):
        if self.error:
            raise self.error
        self.sent.append(Sent(self._clock.now_ns() - START_NS, *destination, data))

    def packets(self, until_s=float("inf")):
        return [each.data for each in self.sent if each.time_ns <= until_s * 1e9]


class NetworkStage:
    def __init__(self, text, duration_s=None):
        timeline = timeline_of(text, rig=False)
        rig = timeline.outline.rig
        self.clock = clock = JumpingClock()
        self.wires = {name: Wire(rig, name, clock) for name in rig.buses}
        links = nullcontext(OpenRig({name: wire.link for name, wire in self.wires.items()}))
        frames = timeline.frames(0, duration_s)
        self._player = Player(timeline, frames, links, clock, SoundOutput(None, clock), LiveValues(LIVE_SOURCES, clock))

    def play(self):
        return asyncio.run(self._player.run())


def played(text, duration_s=None):
    """Gives the wire of the bus `net`, after the show has ended."""
    stage = NetworkStage(text, duration_s)
    assert not stage.play().faults
    return stage.wires["net"]
