"""Mixes the scenes that play into frames and into sound. Both are pure functions of a playback state and the time."""

from collections.abc import Callable, Iterator

import numpy as np

from elscene.engine.playback_state import PlaybackState, Run
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.time_base import FrameGrid
from elscene.hardware.chips.encoding import encode, rig_codes
from elscene.hardware.sound.voices import Ramp, Voice
from elscene.model.arrays import Floats, Octets
from elscene.model.scene import Ending


class Mixer:
    """Paints the runs of each priority over those below it, crossfades them, and applies the master level."""

    def __init__(self, prepared: PreparedShow) -> None:
        self.prepared = prepared
        self._rig = rig = prepared.show.rig
        self._resting = rig.resting_values()
        # These are the channels of settings that have fixed choices, and so cannot be crossfaded.
        self._choices = [
            channel
            for instance in rig.instances
            for control in instance.chip.controls
            if not control.within
            for channel in range(rig.channel_count)[instance.control_channels[control.name]]
        ]

    def states(self, playback: PlaybackState, frames: range, limit: Callable[[Octets], Octets] | None = None) -> Octets:
        """Returns the chips' states, a row a frame. `limit` may change the lamps' codes before they are packed."""
        values = np.tile(self._resting, (len(frames), 1))
        for runs in playback.runs_by_priority.values():
            values = self._crossfade(playback, runs, frames, values)
        master = playback.master
        grid = self.prepared.grid
        levels = [master.level_at(grid.time_ns(frame)) for frame in frames] if master.fade_ns else [master.level]
        values[:, : self._rig.lamp_count] *= np.array(levels)[:, None]
        return encode(self._rig, values, limit(rig_codes(self._rig, values)) if limit else None)

    def voices(self, playback: PlaybackState, sound_grid: FrameGrid) -> Iterator[Voice]:
        """Yields the soundtracks of all priorities, which sound together and crossfade as their lights do.

        `sound_grid` gives each frame's time on the clock that the sound is played by.
        """

        def start_of_frame_ns(time_ns: int) -> int:
            return sound_grid.time_ns(self.prepared.grid.frame_from(time_ns))

        def fade(run: Run, *, rises: bool) -> Ramp:
            return Ramp(start_of_frame_ns(run.start_ns), run.fade_ns, rises)

        for runs in playback.runs_by_priority.values():
            for place, run in enumerate(runs):
                if (renderer := self.prepared.renderer(run)) and (scene := renderer.scene).tracks:
                    ramps = [fade(run, rises=True), *(fade(later, rises=False) for later in runs[place + 1 :])]
                    if run.paused_ns is not None:
                        ramps.append(Ramp(start_of_frame_ns(run.paused_ns), 0, rises=False))
                    loop_s = scene.length_s if scene.ending is Ending.LOOP else None
                    yield Voice(scene.tracks, start_of_frame_ns(run.start_ns), loop_s, tuple(ramps))

    def _crossfade(self, playback: PlaybackState, runs: list[Run], frames: range, below: Floats) -> Floats:
        """Paints each run of one priority over what lies below that priority, and mixes it with the runs before it."""
        shown = below
        for run in runs:
            first, last = (self.prepared.own_frame(run, frame) for frame in (frames[0], frames[-1]))
            own_frames = np.minimum(first + np.arange(len(frames)), last)[:, None]
            fade_frames = self.prepared.fade_frames(run)
            canvas = below.copy()
            if first >= fade_frames:
                self._paint(playback, run, range(first, last + 1), canvas)
                shown = canvas
                continue
            k = (own_frames / fade_frames).clip(0, 1) if fade_frames else 1.0 * (own_frames >= 0)
            # The old scene's choices stand until it has faded out, unless the new one makes its own.
            canvas[:, self._choices] = np.where(k < 1, shown[:, self._choices], below[:, self._choices])
            self._paint(playback, run, range(first, last + 1), canvas)
            shown = shown * (1 - k) + canvas * k
            shown[:, self._choices] = canvas[:, self._choices]
        return shown

    def _paint(self, playback: PlaybackState, run: Run, own_frames: range, canvas: Floats) -> None:
        """Paints a run's own frames. If the canvas has more rows, the run is paused there, and its last frame stays."""
        if not (renderer := self.prepared.renderer(run)):
            return
        first = max(0, own_frames.start)
        stop = int(min(own_frames.stop, self.prepared.frame_count(run)))
        if first < stop:
            renderer.paint(canvas[first - own_frames.start : stop - own_frames.start], first, playback.inputs)
        if 0 < stop == own_frames.stop and len(canvas) > len(own_frames):
            renderer.paint(canvas[len(own_frames) :], stop - 1, playback.inputs, still=True)
