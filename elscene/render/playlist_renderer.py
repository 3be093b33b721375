"""Renders a run of a playlist or of a scene: each entry at its speed, with the crossfades between them."""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from elscene.model.arrays import Floats
from elscene.model.playlist import Playable, Progress, as_playlist
from elscene.model.readings import UNIX_TIME
from elscene.model.rig import Rig
from elscene.model.scene import Ending, Scene
from elscene.model.signal import InputValues
from elscene.model.units import SECOND_NS
from elscene.render.instants import progression
from elscene.render.layers import CueFrames
from elscene.render.playlist_timing import PlaylistTiming, TimedEntry
from elscene.render.renderer import Renderer

_MAX_KEPT_TIMINGS = 16
# A frame that lies this little before a whole second counts as on it, as it does when a start is put on a frame.
_SLACK_NS = 1_000


def unix_second(time_ns: int) -> int:
    """Returns the whole second of Unix time that a frame at this time shows."""
    return (time_ns + _SLACK_NS) // SECOND_NS


def by_second(frames: range, fps: Fraction, origin_ns: int, inputs: InputValues) -> Iterator[tuple[range, InputValues]]:
    """Splits frames where the clock's second changes, and yields each part with the inputs and its Unix time.

    `origin_ns` is the Unix time of frame 0.
    """
    while frames:
        second = unix_second(origin_ns + math.floor(frames.start * SECOND_NS / fps))
        stop = math.ceil(((second + 1) * SECOND_NS - _SLACK_NS - origin_ns) * fps / SECOND_NS)
        yield frames[: stop - frames.start], {**inputs, UNIX_TIME: second}
        frames = frames[stop - frames.start :]


class Crossfader:
    """Mixes what is coming in with what is shown, for entries of a playlist and for the runs of a priority alike."""

    def __init__(self, rig: Rig) -> None:
        # These are the channels of settings that have fixed choices, and so cannot be crossfaded.
        self._choices = [
            channel
            for instance in rig.instances
            for control in instance.chip.wired_controls
            if not control.within
            for channel in range(rig.channel_count)[instance.control_channels[control.name]]
        ]

    def mixed(self, below: Floats, shown: Floats, k: Floats, paint: Callable[[Floats], None]) -> Floats:
        """Paints something new over `below`, and returns its mix with `shown`. `k` is its share in each row."""
        canvas = below.copy()
        # The old scene's choices stand until it has faded out, unless the new one makes its own.
        canvas[:, self._choices] = np.where(k < 1, shown[:, self._choices], below[:, self._choices])
        paint(canvas)
        mixed: Floats = shown * (1 - k) + canvas * k
        mixed[:, self._choices] = canvas[:, self._choices]
        return mixed


class Stretch(NamedTuple):
    """Rows of a block in which no entry begins."""

    rows: range
    start_s: Fraction
    """The run's time at the first of them."""
    entries: list[TimedEntry]


class PlaylistRenderer:
    """Renders as a pure function of a run's timing and its own frames."""

    def __init__(self, playable: Playable, rig: Rig, fps: Fraction, known: dict[Scene, Renderer] | None = None) -> None:
        """`known` has renderers to share, and gets those that are made here."""
        self.playlist = as_playlist(playable)
        self.fps = fps
        known = {} if known is None else known
        for entry in self.playlist.entries:
            if entry.scene not in known:
                known[entry.scene] = Renderer(entry.scene, rig, fps)
        self.renderers: Mapping[Scene, Renderer] = {entry.scene: known[entry.scene] for entry in self.playlist.entries}
        self._crossfader = Crossfader(rig)
        self._timings: dict[Progress, PlaylistTiming] = {}

    def timing(self, progress: Progress) -> PlaylistTiming:
        if (timing := self._timings.get(progress)) is None:
            if len(self._timings) >= _MAX_KEPT_TIMINGS:
                self._timings.clear()
            timing = self._timings[progress] = PlaylistTiming(self.playlist, progress)
        return timing

    def paint(self, values: Floats, first_frame: int, timing: PlaylistTiming, inputs: InputValues) -> None:
        """Lays some of the run's frames over what `values` holds, in place."""
        for stretch in self.stretches(first_frame, len(values), timing):
            self._paint(values[stretch.rows.start : stretch.rows.stop], stretch, 1 / self.fps, inputs)

    def paint_still(self, values: Floats, frame: int, timing: PlaylistTiming, inputs: InputValues) -> None:
        """Lays one of the run's frames over every row of `values`."""
        for stretch in self.stretches(frame, 1, timing):
            self._paint(values, stretch, Fraction(0), inputs)

    def held_scene(self, frame: int, timing: PlaylistTiming) -> Renderer | None:
        """Returns the renderer of the scene that the run stays in for ever, if that has reached its length."""
        time_s = frame / self.fps
        (timed, *later), next_s = timing.showing(time_s)
        scene = timed.entry.scene
        is_last = not later and next_s is None and timing.end_s is None
        return self.renderers[scene] if is_last and timed.scene_time_s(time_s) >= scene.length_s else None

    def cue_frames(self, first_frame: int, count: int, timing: PlaylistTiming) -> Iterator[CueFrames]:
        """Yields the frames in which each cue has its lamps. In a crossfade, it is the cues of the newest entry."""
        for rows, start_s, (*_, timed) in self.stretches(first_frame, count, timing):
            yield from (own.moved(rows.start) for own in self.entry_cue_frames(timed, start_s, len(rows)))

    def entry_cue_frames(self, timed: TimedEntry, start_s: Fraction, count: int) -> Iterator[CueFrames]:
        """Yields the frames in which each cue of one entry has its lamps, counted from a time of the run."""
        shown_count = self.shown_rows(timed, start_s, count)
        renderer = self.renderers[timed.entry.scene]
        return renderer.stack.cue_frames(timed.scene_time_s(start_s), timed.speed / self.fps, shown_count)

    def stretches(self, first_frame: int, count: int, timing: PlaylistTiming) -> Iterator[Stretch]:
        done = 0
        while done < count:
            time_s = (first_frame + done) / self.fps
            entries, until_s = timing.showing(time_s)
            if until_s is None and entries[-1].entry.length_s is not None and timing.end_s is not None:
                # The last entry's `for` ends it, as it ends a `set`.
                if time_s >= timing.end_s:
                    return
                until_s = timing.end_s
            stop = count if until_s is None else min(count, done + max(1, math.ceil((until_s - time_s) * self.fps)))
            yield Stretch(range(done, stop), time_s, entries)
            done = stop

    def shown_rows(self, timed: TimedEntry, start_s: Fraction, count: int) -> int:
        """Returns in how many frames from a time an entry's scene still shows. A plain one is gone after its last."""
        scene = timed.entry.scene
        if scene.ending is not Ending.PLAIN:
            return count
        left_s = scene.length_s - timed.scene_time_s(start_s)
        if not timed.speed:
            return count if left_s >= 0 else 0
        return max(0, min(count, math.ceil(left_s * self.fps / timed.speed) + 1))

    def _paint(self, values: Floats, stretch: Stretch, step_s: Fraction, inputs: InputValues) -> None:
        def paint_entry(timed: TimedEntry, canvas: Floats) -> None:
            count = self.shown_rows(timed, stretch.start_s, len(canvas))
            rows = canvas[:count] if step_s or not count else canvas
            self.renderers[timed.entry.scene].stack.paint(
                rows, timed.scene_time_s(stretch.start_s), step_s * timed.speed, inputs
            )

        oldest, *later = stretch.entries
        below = values.copy() if later else values
        paint_entry(oldest, values)
        for timed in later:
            counts = np.arange(len(values))[:, None]
            k = progression((stretch.start_s - timed.start_s) / timed.fade_s, step_s / timed.fade_s, counts).clip(0, 1)
            values[:] = self._crossfader.mixed(below, values, k, partial(paint_entry, timed))
