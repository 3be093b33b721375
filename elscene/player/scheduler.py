"""Renders ahead, and hands each bus its frames with their deadlines."""

import asyncio
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from elscene.buses.link import Link
from elscene.model.arrays import Octets
from elscene.model.chip import Health
from elscene.player.clock import SECOND_NS, Clock
from elscene.player.driver import Driver
from elscene.player.writer import Lane, Writer
from elscene.timeline.timeline import Frames, Timeline

_AHEAD_S, _BLOCK_S = 1, 0.25
_LEAD_NS = 20_000_000


@dataclass(frozen=True)
class Report:
    """How playing went. With several buses, the counts are those of the one that fared worst."""

    frames_sent: int
    frames_late: int
    """Of those sent, the ones begun more than 2 ms after their time."""
    frames_dropped: int
    """Passed over because a later frame was already due."""
    faults: Mapping[str, str]
    """The chips that were not working at the end, each with the reason."""


class Scheduler:
    """Frame f is due at the start plus f / fps, worked out afresh each time, so no error can add up."""

    def __init__(self, timeline: Timeline, frames: Frames, links: Mapping[str, Link], clock: Clock) -> None:
        self._timeline, self._frames, self._clock = timeline, frames, clock
        self._writers = [self._writer(name, link) for name, link in links.items()]
        self._lanes = [lane for writer in self._writers for lane in writer.lanes]
        self._earliest_ns = min(lane.delay_ns for lane in self._lanes)
        self._latest_ns = max(lane.delay_ns for lane in self._lanes)
        self._start_ns: int | None = None
        self._stop_ns: int | None = None
        self._next_frame, self._skipped = frames.first, 0
        self._last_states: Octets | None = None

    def _writer(self, bus: str, link: Link) -> Writer:
        rig, fps = self._timeline.outline.rig, self._timeline.fps
        drivers = [Driver(part, rig.buses[bus], link, joins_late=self._frames.first > 0) for part in rig.parts_on(bus)]
        earliest_s = min(part.chip.delay_s for part in rig.parts)
        lanes = [
            Lane(
                [driver for driver in drivers if driver.part.chip.delay_s == delay_s],
                round(delay_s * SECOND_NS),
                deque(maxlen=math.ceil((delay_s - earliest_s + 2 * _AHEAD_S) * fps) + 2),
            )
            for delay_s in sorted({driver.part.chip.delay_s for driver in drivers})
        ]
        return Writer(bus, link, lanes, drivers, self._clock)

    async def run(self) -> None:
        """Sets the chips up, plays, and turns them off however it ends."""
        try:
            for writer in self._writers:
                writer.start()
            for writer in self._writers:
                await asyncio.wrap_future(writer.ready)
            self._raise_failure()
            await self._play()
        finally:
            self.stop()
        self._raise_failure()

    def stop(self) -> None:
        """Blocks until the lamps are dark, so that nothing can cancel it halfway."""
        if self._stop_ns is None:
            self._stop_ns = self._clock.now_ns()
        for writer in self._writers:
            writer.stop()
        for writer in self._writers:
            writer.join()

    @property
    def frame(self) -> int:
        """The frame that is showing."""
        now_ns = self._clock.now_ns() if self._stop_ns is None else self._stop_ns
        return max(self._frames.first, min(self._frame_at(now_ns), self._next_frame - 1))

    def report(self) -> Report:
        played = 0 if self._start_ns is None else self.frame + 1 - self._frames.first
        dropped = min(played, self._skipped + max(lane.dropped for lane in self._lanes))
        drivers = [driver for writer in self._writers for driver in writer.drivers]
        faults = {driver.part.name: driver.health.value for driver in drivers if driver.health is not Health.OK}
        return Report(played - dropped, max(lane.late for lane in self._lanes), dropped, faults)

    async def _play(self) -> None:
        fps, last = self._timeline.fps, self._frames.last
        states = await self._render(_AHEAD_S)
        self._start_ns = self._clock.now_ns() + _LEAD_NS - self._earliest_ns
        self._hand_over(states)
        # Rendering competes with the writers for the interpreter, so it starts a little after a frame.
        lead_ns = (math.ceil(_AHEAD_S * fps * 3 / 4) - 0.25) / fps * SECOND_NS
        while last is None or self._next_frame <= last:
            await self._clock.sleep(self._due_ns(self._next_frame) + self._earliest_ns - round(lead_ns))
            self._raise_failure()
            self._skip_what_is_past()
            self._hand_over(await self._render(_BLOCK_S))
        # The last frame shows for as long as any other.
        await self._clock.sleep(self._due_ns(last + 1) + self._latest_ns)

    def _due_ns(self, frame: int) -> int:
        fps = self._timeline.fps
        return (self._start_ns or 0) + (frame - self._frames.first) * SECOND_NS * fps.denominator // fps.numerator

    def _frame_at(self, time_ns: int) -> int:
        if self._start_ns is None:
            return self._frames.first
        return self._frames.first + math.floor((time_ns - self._start_ns) * self._timeline.fps / SECOND_NS)

    def _skip_what_is_past(self) -> None:
        current = self._frame_at(self._clock.now_ns() - self._latest_ns)
        if self._frames.last is not None:
            current = min(current, self._frames.last)
        if current > self._next_frame:
            self._skipped += current - self._next_frame
            self._next_frame = current

    async def _render(self, length_s: float) -> Octets:
        stop = self._next_frame + math.ceil(length_s * self._timeline.fps)
        frames = range(self._next_frame, stop if self._frames.last is None else min(stop, self._frames.last + 1))
        return await asyncio.to_thread(self._timeline.gather, frames)

    def _hand_over(self, states: Octets) -> None:
        changed = self._timeline.changed_parts(self._last_states, states)
        parts = self._timeline.outline.rig.parts
        rows = [(self._due_ns(self._next_frame + row), frame.tobytes()) for row, frame in enumerate(states)]
        for writer in self._writers:
            for lane in writer.lanes:
                own = changed[:, [parts.index(driver.part) for driver in lane.drivers]]
                news = [(rows[row][0] + lane.delay_ns, rows[row][1]) for row in np.flatnonzero(own.any(axis=1))]
                lane.handed += len(news)
                lane.waiting.extend(news)
                if news:
                    writer.wake()
        self._last_states = states[-1]
        self._next_frame += len(states)

    def _raise_failure(self) -> None:
        for writer in self._writers:
            if writer.failure:
                raise writer.failure
