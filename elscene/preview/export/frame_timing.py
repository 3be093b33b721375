"""Fits a show's frames into those of a file, which may have room for fewer."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from elscene.model.arrays import Octets
from elscene.model.scene import Ending
from elscene.preview.emulation import Emulation
from elscene.preview.time_range import TimeRange

ProgressCallback = Callable[[int, int], None]
"""Takes the frames done and the frames in all."""


class OutputFrame(NamedTuple):
    start_ticks: int
    length_ticks: int
    levels: Octets


def lasting_frame_count(time_range: TimeRange) -> int:
    """Of the frames that start before its end, or of the one frame of a scene with no length."""
    return max(1, math.ceil(time_range.length_s * time_range.timeline.fps))


def shown_frame_count(time_range: TimeRange) -> int:
    """The frame at a scene's own end counts too, since its last fade arrives there. A loop's starts the next pass."""
    timeline = time_range.timeline
    reaches_end = (
        timeline.outline.ending is not Ending.LOOP and time_range.start_s + time_range.length_s >= timeline.length_s
    )
    runs_on = time_range.start_s + time_range.length_s > timeline.length_s and timeline.endless
    return len(time_range.frames) if reaches_end and not runs_on else lasting_frame_count(time_range)


def shown_levels(time_range: TimeRange, on_progress: ProgressCallback) -> Iterator[Octets]:
    """A frame at a time."""
    frames = time_range.frames[: shown_frame_count(time_range)]
    for block in Emulation(time_range.timeline).blocks(frames):
        for done, levels in enumerate(block.levels, block.first - frames.start + 1):
            yield levels
            on_progress(done, len(frames))


def output_frames(
    time_range: TimeRange, start_ticks: Callable[[int], int], end_ticks: int, on_progress: ProgressCallback
) -> Iterator[OutputFrame]:
    """`start_ticks` places each frame, counted from 0. Frames that it gives the same start become one shot."""
    numbered = enumerate(shown_levels(time_range, on_progress))
    slots = (
        (start, np.array([levels for _, levels in frames]))
        for start, frames in itertools.groupby(numbered, lambda frame: start_ticks(frame[0]))
    )
    start, frames = next(slots)
    shown = np.zeros_like(frames[0])
    for next_start, next_frames in slots:
        shown = _merged(frames, frames[0], shown, next_frames[0])
        yield OutputFrame(start, next_start - start, shown)
        start, frames = next_start, next_frames
    yield OutputFrame(start, end_ticks - start, _merged(frames, frames[-1], shown, frames[-1]))


def _merged(frames: Octets, default: Octets, before: Octets, after: Octets) -> Octets:
    """A lamp that goes beyond its levels before and after shows how far, so that no flash or gap is lost."""
    if len(frames) == 1:
        return default
    highest, lowest = frames.max(axis=0), frames.min(axis=0)
    rise = highest.astype(int) - np.maximum(before, after)
    dip = np.minimum(before, after) - lowest.astype(int)
    return np.where(np.maximum(rise, dip) > 0, np.where(rise >= dip, highest, lowest), default)
