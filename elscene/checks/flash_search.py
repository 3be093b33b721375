"""Finds whether the frames that a preview shows break the rule for flashes, whatever they were made from."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import cycle

from elscene.checks.flashes_and_budgets import needs_emulation
from elscene.checks.transition_counter import TransitionCounter
from elscene.hardware.chips.encoding import rig_codes
from elscene.model.arrays import Octets
from elscene.model.scene import Ending
from elscene.preview.emulation import Emulation
from elscene.preview.page_data import Flashing
from elscene.preview.time_range import TimeRange
from elscene.render.flash_regions import FlashRegions
from elscene.timeline.rendered import RenderedTimeline
from elscene.timeline.timeline import split_frames

# Flashes are counted per second, so this much after a seam shows any that it causes.
_SEAM_S = 2


class FlashSearch:
    """Goes through a time range a block at a time, so that other work can go between.

    Unlike `check`, it skips no frame and heeds no `# allow:`, and it takes the inputs and the clock as they are shown.
    """

    def __init__(self, time_range: TimeRange, loop_from_s: Fraction | None) -> None:
        """`loop_from_s` is the time to which the preview goes back at its end, if it repeats."""
        self.verdict: Flashing | None = None
        self.frames_done = 0
        self._time_range = time_range
        self._timeline = timeline = time_range.timeline
        self._loop_from_s = loop_from_s
        self._regions = FlashRegions(timeline.outline.rig)
        self._counter = TransitionCounter(self._regions.fulls, float(timeline.fps))
        self._emulation = Emulation(timeline)
        self._steps = self._search()

    def advance(self) -> None:
        """Looks at one more block, and sets `verdict` once it is known. Raises `ElsceneError` if rendering fails."""
        self.verdict = self.verdict or next(self._steps)

    def finish(self, on_progress: Callable[[int, int], None]) -> Flashing:
        total = len(self._time_range.frames)
        while self.verdict is None:
            self.advance()
            on_progress(min(self.frames_done, total), total)
        return self.verdict

    def _search(self) -> Iterator[Flashing | None]:
        """Yields None for each block that decides nothing. Only its first verdict counts."""
        if self._timeline.outline.flashing:
            yield Flashing.DECLARED
        frames, repeated = self._passes()
        for codes in self._blocks(frames):
            self._count(codes)
            yield Flashing.UNDECLARED if self._counter.bursts else None
        fps = self._timeline.fps
        if repeated:
            stop = len(frames) + math.ceil((_SEAM_S + 1) * fps)
            for codes in cycle(self._blocks(repeated)):
                self._count(codes[: stop - self.frames_done])
                if self.frames_done == stop:
                    break
                yield None
        # In the last second, a rise or a fall may seem quick only because the search stops within it.
        ends = [burst.last for burst in self._counter.finish() if burst.last < len(frames) + _SEAM_S * fps]
        if not ends:
            yield Flashing.NONE
        yield Flashing.UNDECLARED if self._timeline.endless or min(ends) < len(frames) else Flashing.WHEN_REPEATED

    def _passes(self) -> tuple[range, range]:
        """Returns the frames of the first pass, and those of each later one."""
        frames, fps = self._time_range.frames, self._timeline.fps
        if self._loop_from_s is None:
            return frames, range(0)
        if self._timeline.outline.ending is Ending.LOOP:
            # A loop's last frame already belongs to its next pass.
            frames = frames[: max(1, math.ceil(self._time_range.length_s * fps))]
        return frames, frames[math.floor(self._loop_from_s * fps) :]

    def _blocks(self, frames: range) -> Iterator[Octets]:
        timeline = self._timeline
        for block in split_frames(frames, timeline.block_frames):
            if isinstance(timeline, RenderedTimeline) and not needs_emulation(timeline):
                yield rig_codes(timeline.outline.rig, timeline.values(block))
            else:
                yield self._emulation.codes(block)

    def _count(self, codes: Octets) -> None:
        self._counter.add(self.frames_done, self._regions.totals(codes))
        self.frames_done += len(codes)
