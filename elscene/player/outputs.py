"""All the buses that this host drives, each with its writer."""

import asyncio
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from elscene.buses.link import Link
from elscene.model.arrays import Octets
from elscene.model.chip import Health
from elscene.model.rig import Rig
from elscene.player.clock import SECOND_NS, Clock
from elscene.player.driver import Driver
from elscene.player.tally import Tally
from elscene.player.writer import Lane, Writer

AHEAD_S = 1
"""How far ahead of their time frames may be handed over."""


class Outputs:
    def __init__(self, rig: Rig, fps: Fraction, links: Mapping[str, Link], clock: Clock) -> None:
        self._rig, self._clock = rig, clock
        self._writers = [self._writer(name, link, fps) for name, link in links.items()]
        self._lanes = [lane for writer in self._writers for lane in writer.lanes]
        self._drivers = [driver for writer in self._writers for driver in writer.drivers]
        self._columns = {lane: [rig.parts.index(driver.part) for driver in lane.drivers] for lane in self._lanes}
        self._last_states: Octets | None = None
        self.earliest_ns = min(lane.delay_ns for lane in self._lanes)
        self.latest_ns = max(lane.delay_ns for lane in self._lanes)

    def _writer(self, bus: str, link: Link, fps: Fraction) -> Writer:
        drivers = [Driver(part, self._rig.buses[bus], link) for part in self._rig.parts_on(bus)]
        earliest_s = min(Fraction(0), *(part.chip.delay_s for part in self._rig.parts))
        lanes = [
            Lane(
                [driver for driver in drivers if driver.part.chip.delay_s == delay_s],
                round(delay_s * SECOND_NS),
                deque(maxlen=math.ceil((delay_s - earliest_s + 2 * AHEAD_S) * fps) + 2),
            )
            for delay_s in sorted({driver.part.chip.delay_s for driver in drivers})
        ]
        return Writer(bus, link, lanes, drivers, self._clock)

    async def start(self, *, patient: bool) -> None:
        """Sets the chips up. Unless patient, raises `HardwareError` if one is missing."""
        for writer in self._writers:
            writer.start(patient=patient)
        for writer in self._writers:
            await asyncio.wrap_future(writer.ready)
        self.raise_failure()

    def stop(self) -> None:
        """Blocks until the lamps are dark."""
        for writer in self._writers:
            writer.stop()
        for writer in self._writers:
            writer.join()

    def raise_failure(self) -> None:
        for writer in self._writers:
            if writer.failure:
                raise writer.failure

    def join_late(self) -> None:
        """Says that the first frame will be one from the middle of a show."""
        for driver in self._drivers:
            driver.joins_late = True

    def hand_over(self, due_ns: Sequence[int], states: Octets, *, revised: bool = False) -> None:
        """Revised frames replace all that were handed over for their time and after."""
        changed = self._rig.changed_parts(None if revised else self._last_states, states)
        frames = {row: states[row].tobytes() for row in np.flatnonzero(changed.any(axis=1)).tolist()}
        self._last_states = states[-1]
        for writer in self._writers:
            for lane in writer.lanes:
                if rows := np.flatnonzero(changed[:, self._columns[lane]].any(axis=1)).tolist():
                    lane.put([(due_ns[row] + lane.delay_ns, frames[row]) for row in rows])
                    writer.wake()

    def cut_to(self, frame: Octets) -> None:
        """Shows one frame now, whatever waits and whatever a chip's `delay`."""
        self._last_states = frame
        for writer in self._writers:
            for lane in writer.lanes:
                lane.clear()
                lane.put([(self._clock.now_ns(), frame.tobytes())])
            writer.wake()

    @property
    def health(self) -> dict[str, Health]:
        return {driver.part.name: driver.health for driver in self._drivers}

    @property
    def lanes(self) -> Sequence[Lane]:
        return self._lanes

    def tallies(self) -> dict[str, Tally]:
        """By bus."""
        tallies: dict[str, Tally] = {}
        for lane in self._lanes:
            bus = lane.drivers[0].part.bus
            tallies[bus] = tallies.get(bus, Tally()) + replace(lane.tally, dropped=lane.dropped)
        return tallies

    @property
    def late(self) -> int:
        return max(lane.tally.late for lane in self._lanes)

    @property
    def dropped(self) -> int:
        return max(lane.dropped for lane in self._lanes)
