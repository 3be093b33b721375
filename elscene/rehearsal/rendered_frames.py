"""The frames and the sound of a rehearsal, as a timeline that `dump`'s output and the preview's files can take."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from elscene.engine.mixer import Mixer
from elscene.engine.playback_state import PlaybackState
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.time_base import FrameGrid
from elscene.errors import TimelineError
from elscene.hardware.sound.voices import sample_at
from elscene.model.arrays import Octets
from elscene.model.live import Live
from elscene.model.scene import Ending
from elscene.model.sound import SoundFile, Track
from elscene.render.cycles import Cycle
from elscene.render.renderer import frames_per_block
from elscene.timeline.soundtracks import mixed_sound
from elscene.timeline.timeline import Outline, Timeline


class RehearsalTimeline(Timeline):
    """Has the daemon's mixer render each stretch of frames from the playback state that held during it."""

    def __init__(
        self,
        name: str,
        prepared: PreparedShow,
        history: Mapping[int, PlaybackState],
        length_s: Fraction,
        *,
        joins_late: bool,
    ) -> None:
        """`history` has each playback state by its first frame, in order, from frame 0."""
        show = prepared.show
        self.starts_in_the_middle = joins_late
        self._mixer = Mixer(prepared)
        self._first_frames = list(history)
        self._playbacks = list(history.values())
        self._live: set[Live] = set()
        self._has_sound = flashing = False
        for playlist in (each for playback in self._playbacks for each in prepared.playlists_in(playback)):
            self._live |= playlist.live
            self._has_sound |= bool(playlist.tracks)
            flashing |= playlist.flashing or any(entry.scene.flashing for entry in playlist.entries)
        outline = Outline(name, show.fps, show.beat_s, length_s, Ending.PLAIN, flashing, show.rig, show.groups)
        super().__init__(outline, frames_per_block(show.rig))

    def states(self, first_frame: int, count: int) -> Octets:
        return np.vstack([self._mixer.states(*each) for each in self._stretches(first_frame, first_frame + count)])

    def cycle(self) -> Cycle:
        raise TimelineError("a rehearsal does not repeat")

    @property
    def live(self) -> Collection[Live]:
        return self._live

    def tracks(self) -> Sequence[Track]:
        """Returns one track with all the sound mixed, since a track alone cannot be stopped, paused or faded."""
        return [Track(self._mixed_sound, Fraction(0))] if self._has_sound else []

    def _stretches(self, first: int, stop: int) -> Iterator[tuple[PlaybackState, range]]:
        place = bisect_right(self._first_frames, first) - 1
        while first < stop:
            end = min([stop, *self._first_frames[place + 1 : place + 2]])
            yield self._playbacks[place], range(first, end)
            first = end
            place += 1

    @cached_property
    def _mixed_sound(self) -> SoundFile:
        grid = FrameGrid(self.fps)
        stretches = []
        for playback, frames in self._stretches(0, math.ceil(self.length_s * self.fps) + 1):
            first, end = (sample_at(grid.time_ns(frame)) for frame in (frames.start, frames.stop))
            stretches.append((list(self._mixer.voices(playback, grid, frames)), first, end))
        return mixed_sound(stretches)
