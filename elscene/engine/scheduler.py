"""Plays a timeline: renders ahead, and hands the frames over with their deadlines."""

import asyncio
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from elscene.clock import Clock
from elscene.engine.sound import LIVE_LEAD_NS, Sound
from elscene.hardware.buses.link import Link
from elscene.hardware.sound.voices import Ramp, Voice
from elscene.model.arrays import Octets
from elscene.model.chip import Health
from elscene.model.scene import Ending
from elscene.model.sound import Track
from elscene.model.units import SECOND_NS
from elscene.output.outputs import AHEAD_S, Outputs
from elscene.timeline.timeline import Frames, Timeline

_BLOCK_S = 0.25
_LEAD_NS = 20_000_000
# Sound that starts or stops in the middle would click without it.
_SOFTENING_NS = 3_000_000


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

    def __init__(
        self, timeline: Timeline, frames: Frames, links: Mapping[str, Link], clock: Clock, sound: Sound
    ) -> None:
        self._timeline, self._frames, self._clock, self._sound = timeline, frames, clock, sound
        self._outputs = Outputs(timeline.outline.rig, timeline.fps, links, clock)
        self._start_ns: int | None = None
        self._stop_ns: int | None = None
        self._next_frame, self._skipped = frames.first, 0

    async def run(self) -> None:
        """Sets the chips up, plays, and turns them off however it ends."""
        try:
            await self._outputs.start(patient=False)
            if self._frames.first:
                self._outputs.join_late()
            await self._play()
        finally:
            self.stop()
        self._outputs.raise_failure()

    def stop(self) -> None:
        """Blocks until the lamps are dark, so that nothing can cancel it halfway."""
        if self._stop_ns is None:
            self._stop_ns = self._clock.now_ns()
        self._outputs.stop()

    @property
    def frame(self) -> int:
        """The frame that is showing."""
        now_ns = self._clock.now_ns() if self._stop_ns is None else self._stop_ns
        return max(self._frames.first, min(self._frame_at(now_ns), self._next_frame - 1))

    def report(self) -> Report:
        played = 0 if self._start_ns is None else self.frame + 1 - self._frames.first
        dropped = min(played, self._skipped + self._outputs.dropped)
        faults = {name: health.value for name, health in self._outputs.health.items() if health is not Health.OK}
        return Report(played - dropped, self._outputs.late, dropped, faults)

    async def _play(self) -> None:
        timeline, last = self._timeline, self._frames.last
        tracks = () if self._sound.is_mute else await asyncio.to_thread(timeline.tracks)
        self._sound.need({track.sound for track in tracks}, timeline.live)
        opening = None if timeline.live else await self._render(AHEAD_S)
        await self._sound.ready()
        self._start_ns = self._clock.now_ns() + max(_LEAD_NS - self._outputs.least_delay_ns, self._sound.lead_ns)
        self._sound.play(self._voices(tracks))
        lead_ns = LIVE_LEAD_NS
        if opening is not None:
            self._hand_over(opening)
            # Rendering competes with the writers for the interpreter, so it starts a little after a frame.
            lead_ns = round((math.ceil(AHEAD_S * timeline.fps * 3 / 4) - 0.25) / timeline.fps * SECOND_NS)
        while last is None or self._next_frame <= last:
            await self._clock.sleep(self._due_ns(self._next_frame) + self._outputs.least_delay_ns - lead_ns)
            self._outputs.raise_failure()
            self._skip_what_is_past()
            if timeline.live:
                self._hand_over(timeline.live_state(self._next_frame, self._sound.hear(self._due_ns(self._next_frame))))
                await asyncio.sleep(0)
            else:
                self._hand_over(await self._render(_BLOCK_S))
        # The last frame shows for as long as any other.
        await self._clock.sleep(self._due_ns(last + 1) + self._outputs.most_delay_ns)

    def _voices(self, tracks: Sequence[Track]) -> Iterator[Voice]:
        (first, last), outline = self._frames, self._timeline.outline
        ramps = [Ramp(self._due_ns(first), _SOFTENING_NS * bool(first), rises=True)]
        if last is not None:
            ramps.append(Ramp(self._due_ns(last + 1) - _SOFTENING_NS, _SOFTENING_NS, rises=False))
        loop_s = outline.length_s if outline.ending is Ending.LOOP else None
        yield Voice(tuple(tracks), self._due_ns(0), loop_s, tuple(ramps))

    def _due_ns(self, frame: int) -> int:
        fps = self._timeline.fps
        return (self._start_ns or 0) + (frame - self._frames.first) * SECOND_NS * fps.denominator // fps.numerator

    def _frame_at(self, time_ns: int) -> int:
        if self._start_ns is None:
            return self._frames.first
        return self._frames.first + math.floor((time_ns - self._start_ns) * self._timeline.fps / SECOND_NS)

    def _skip_what_is_past(self) -> None:
        current = self._frame_at(self._clock.now_ns() - self._outputs.most_delay_ns)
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
        frames = range(self._next_frame, self._next_frame + len(states))
        self._outputs.hand_over([self._due_ns(frame) for frame in frames], states)
        self._next_frame = frames.stop
