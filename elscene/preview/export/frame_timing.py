"""Maps a show's frames to those of a GIF or a video, whose frame rate may be lower."""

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
"""Takes the number of frames done and the total."""


class OutputFrame(NamedTuple):
    """One frame of the file, timed in the file's own ticks."""

    start_ticks: int
    length_ticks: int
    levels: Octets


def lasting_frame_count(time_range: TimeRange) -> int:
    """Returns the number of frames that start before the range's end, or 1 if the range has no length."""
    return max(1, math.ceil(time_range.length_s * time_range.timeline.fps))


def shown_frame_count(time_range: TimeRange) -> int:
    """Returns the number of frames to show.

    The frame at a scene's own end counts too, since its last fade arrives there. In a loop it does not, since that
    frame starts the next pass.
    """
    timeline = time_range.timeline
    reaches_end = (
        timeline.outline.ending is not Ending.LOOP and time_range.start_s + time_range.length_s >= timeline.length_s
    )
    runs_on = time_range.start_s + time_range.length_s > timeline.length_s and timeline.endless
    return len(time_range.frames) if reaches_end and not runs_on else lasting_frame_count(time_range)


def shown_levels(time_range: TimeRange, on_progress: ProgressCallback) -> Iterator[Octets]:
    """Yields all lamps' levels for each frame that is shown."""
    frames = time_range.frames[: shown_frame_count(time_range)]
    for block in Emulation(time_range.timeline).blocks(frames):
        for done, levels in enumerate(block.levels, block.first - frames.start + 1):
            yield levels
            on_progress(done, len(frames))


def output_frames(
    time_range: TimeRange, start_ticks: Callable[[int], int], end_ticks: int, on_progress: ProgressCallback
) -> Iterator[OutputFrame]:
    """Yields the file's frames.

    `start_ticks` returns the start of each of the show's frames, counted from 0. Frames with the same start are merged.
    """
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
    """Merges several frames into one, so that no flash or gap is lost.

    A lamp that goes beyond its levels in `before` and `after` gets its extreme. The others get their `default` level.
    """
    if len(frames) == 1:
        return default
    highest, lowest = frames.max(axis=0), frames.min(axis=0)
    rise = highest.astype(int) - np.maximum(before, after)
    dip = np.minimum(before, after) - lowest.astype(int)
    return np.where(np.maximum(rise, dip) > 0, np.where(rise >= dip, highest, lowest), default)
