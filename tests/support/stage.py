"""Plays on emulated chips against a clock that jumps from deadline to deadline."""

import asyncio
import errno
import threading
from contextlib import nullcontext, suppress
from typing import NamedTuple

from elscene.clock import Clock
from elscene.engine.player import Player
from elscene.hardware.buses.i2c.link import NoAcknowledgeError
from elscene.hardware.buses.open_hardware import OpenRig
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.model.units import SECOND_NS
from elscene.output.sound_output import SoundOutput
from elscene.sources.live_values import LiveValues
from elscene.sources.registry import LIVE_SOURCES

# When frame 0 is due, on a clock that starts at 0.
START_NS = 20_000_000


class JumpingClock(Clock):
    """Time moves only while the scheduler sleeps and every writer waits."""

    def __init__(self, oversleep_ns=0):
        self.time_ns, self._oversleep_ns = 0, oversleep_ns
        self._changed = threading.Condition()
        self._parked = {}
        self._events = []

    def at(self, time_s, action):
        """Runs `action` that long after frame 0, just before whatever else is due then."""
        self._events.append((START_NS + round(time_s * SECOND_NS), action))
        self._events.sort(key=lambda event: event[0])

    def jump(self, length_s):
        self.time_ns += round(length_s * SECOND_NS)

    def now_ns(self):
        return self.time_ns

    def wait(self, wake, until_ns, *, sharp):
        until_ns += self._oversleep_ns * (until_ns > self.time_ns)
        with self._changed:
            self._parked[threading.current_thread()] = (wake, until_ns)
            self._changed.notify_all()
            while not wake.is_set() and self.time_ns < until_ns:
                self._changed.wait(0.005)
            del self._parked[threading.current_thread()]

    async def sleep(self, until_ns):
        while True:
            with self._changed:
                self._changed.notify_all()
                while not self._all_parked():
                    self._changed.wait(0.005)
                if self.time_ns >= until_ns:
                    return
                deadlines = [deadline for _, deadline in self._parked.values()] + [at for at, _ in self._events[:1]]
                self.time_ns = max(self.time_ns, min([until_ns, *deadlines]))
                while self._events and self._events[0][0] <= self.time_ns:
                    self._events.pop(0)[1]()
            await asyncio.sleep(0)

    def _all_parked(self):
        writers = [thread for thread in threading.enumerate() if thread.name.startswith("elscene bus")]
        waits = [self._parked.get(thread) for thread in writers]
        return all(wait and not wait[0].is_set() and wait[1] > self.time_ns for wait in waits)


class Transaction(NamedTuple):
    time_ns: int
    """After frame 0 was due."""
    chip: str
    data: bytes
    read_count: int


class Stage:
    def __init__(self, timeline, start_s=0, duration_s=None, oversleep_ns=0, sound=None):
        self.clock = JumpingClock(oversleep_ns)
        self.sound = sound or SoundOutput(None, self.clock)
        self.rig = SimulatedRig(timeline.outline.rig, self.clock.now_s)
        self.log = []
        self.unplugged = set()
        self.before_transfer = lambda chip, data: None
        self._names = {id(instance.chip): instance.name for instance in timeline.outline.rig.instances}
        links = {name: _Tap(link, self) for name, link in self.rig.links.items()}
        self.player = Player(
            timeline,
            timeline.frames(start_s, duration_s),
            nullcontext(OpenRig(links, self.rig.pins)),
            self.clock,
            self.sound,
            sound or LiveValues(LIVE_SOURCES, self.clock),
        )

    def play(self):
        async def main():
            self.task = asyncio.current_task()
            await self.player.run()

        with suppress(asyncio.CancelledError):
            asyncio.run(main())
        return self.player.report()

    def writes(self, chip):
        return [each for each in self.log if each.chip == chip and not each.read_count]

    def look(self, time_s):
        """A dict that gets each chip's codes at that time."""
        seen = {}
        self.clock.at(time_s, lambda: seen.update({name: list(e.codes) for name, e in self.rig.emulators.items()}))
        return seen

    @property
    def is_dark(self):
        return not any(self.rig.levels())


class _Tap:
    sleeps_on_the_wire = False

    def __init__(self, link, stage):
        self._link, self._stage = link, stage

    def transfer(self, chip, data, read_count):
        stage = self._stage
        name = stage._names[id(chip)]
        stage.before_transfer(name, data)
        if name in stage.unplugged:
            raise NoAcknowledgeError(errno.ENXIO)
        stage.log.append(Transaction(stage.clock.now_ns() - START_NS, name, data, read_count))
        return self._link.transfer(chip, data, read_count)

    def rest(self):
        self._link.rest()
