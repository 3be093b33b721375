"""Works out the frames that a microcontroller needs in order to play a scene, for as long as that plays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from elscene.errors import ElsceneError, TimelineError
from elscene.model.arrays import Flags, Octets
from elscene.model.rig import Rig
from elscene.model.scene import Ending
from elscene.render.cycles import Cycle, lasting_period_s
from elscene.timeline.rendered import RenderedTimeline
from elscene.timeline.sleep import SleepTracker
from elscene.timeline.timeline import Timeline

_MAX_STATE_BYTES = 1 << 27
_MAX_EXACT_CYCLE_BYTES = 1 << 21


@dataclass(frozen=True)
class BoardScene:
    """A scene's frames for the chips of one bus, with a row for each."""

    name: str
    fps: Fraction
    states: Octets
    asleep: Flags
    """It has a column for each chip."""
    cycle_frames: int
    """How many of the last frames repeat for ever, or 0 if it ends. The frame before them is the same as the last."""


def pass_s(timeline: RenderedTimeline) -> Fraction | None:
    """Returns the length of a loop, or the time in which a `hold` scene's signals come round, if they have periods."""
    if timeline.outline.ending is Ending.LOOP:
        return timeline.length_s
    renderer = timeline.scene_renderer() if timeline.endless else None
    if renderer and (period_s := lasting_period_s(renderer)):
        return period_s * renderer.fps / timeline.fps
    return None


def in_whole_frames(timeline: RenderedTimeline) -> RenderedTimeline:
    """Returns a timeline at the next frame rate up at which a pass is a whole number of frames, and as long as ever.

    If it would repeat no sooner at that rate, the timeline is returned as it is.
    """
    length_s = pass_s(timeline)
    if length_s is None or length_s * timeline.fps < 1:
        return timeline
    other = timeline.at_rate(math.ceil(length_s * timeline.fps) / length_s)
    return other if _cycle_frames(other) < _cycle_frames(timeline) else timeline


def _cycle_frames(timeline: Timeline) -> float:
    try:
        return timeline.cycle().length
    except TimelineError:
        return math.inf


def storable(timeline: RenderedTimeline, rig: Rig) -> RenderedTimeline:
    """Returns the timeline, or else `in_whole_frames` of it if its own cycle is far too long for this rig.

    Raises `TimelineError` if it never ends and never repeats.
    """
    if timeline.endless and _cycle_frames(timeline) * rig.frame_size > _MAX_EXACT_CYCLE_BYTES:
        timeline = in_whole_frames(timeline)
        timeline.cycle()
    return timeline


def board_scene(timeline: Timeline, rig: Rig, on_progress: Callable[[int, int], None]) -> BoardScene:
    """Renders a timeline that is `storable`, for a rig that has some of its chips.

    Raises `ElsceneError` if it is too long.
    """
    opening, length = cycle = timeline.cycle() if timeline.endless else Cycle(len(timeline.own_frames()), 0)
    states = _rendered(timeline, rig, opening + length, on_progress)
    tracker = SleepTracker(rig, timeline.fps)
    if not length:
        return BoardScene(timeline.name, timeline.fps, states, tracker.advance(states, states[:0]), 0)
    # A chip's sleep repeats with the frames only once a wait that began before their first cycle is over.
    settled = opening + length + tracker.longest_wait_frames(states)
    states = states[cycle.stored_frames(np.arange(settled + length + 1 + tracker.lead_frames))]
    asleep = tracker.advance(states[: settled + length + 1], states[settled + length + 1 :])
    rows = np.hstack([states[: len(asleep)], asleep])
    unrepeated = np.flatnonzero((rows[:-length] != rows[length:]).any(axis=1))
    count = (int(unrepeated[-1]) + 1 if len(unrepeated) else 0) + length + 1
    return BoardScene(timeline.name, timeline.fps, states[:count], asleep[:count], length)


def _rendered(timeline: Timeline, rig: Rig, count: int, on_progress: Callable[[int, int], None]) -> Octets:
    if count * rig.frame_size > _MAX_STATE_BYTES:
        raise ElsceneError(f"`{timeline.name}` is too long to export", "export less of it, such as `--for 10min`")
    names = {instance.name for instance in rig.instances}
    own = [each.state_bytes for each in timeline.outline.rig.instances if each.name in names]
    blocks = []
    for first, states in timeline.blocks(range(count)):
        blocks.append(np.hstack([states[:, columns] for columns in own]))
        on_progress(first + len(states), count)
    return np.vstack(blocks)
