"""From a look to the chips' states, for any block of frames."""

from collections.abc import Callable

import numpy as np

from elscene.engine.playback_state import PlaybackState, Run
from elscene.engine.prepared_show import PreparedShow
from elscene.hardware.chips.encoding import encode, rig_codes
from elscene.model.arrays import Floats, Octets


class Mixer:
    def __init__(self, prepared: PreparedShow) -> None:
        self.prepared = prepared
        self._rig = rig = prepared.show.rig
        self._resting = rig.resting_values()
        # The channels of settings that have fixed choices, and so cannot be crossfaded.
        self._choices = [
            channel
            for instance in rig.instances
            for control in instance.chip.controls
            if not control.within
            for channel in range(rig.channel_count)[instance.control_channels[control.name]]
        ]

    def states(
        self, playback: PlaybackState, frames: range, restrain: Callable[[Octets], Octets] | None = None
    ) -> Octets:
        """`restrain` may change the lamps' codes."""
        values = np.tile(self._resting, (len(frames), 1))
        for slot in playback.runs_by_priority.values():
            values = self._crossfade(playback, slot, frames, values)
        master, grid = playback.master, self.prepared.grid
        levels = [master.level_at(grid.time_ns(frame)) for frame in frames] if master.fade_ns else [master.level]
        values[:, : self._rig.lamp_count] *= np.array(levels)[:, None]
        return encode(self._rig, values, restrain(rig_codes(self._rig, values)) if restrain else None)

    def _crossfade(self, playback: PlaybackState, slot: list[Run], frames: range, below: Floats) -> Floats:
        """Each run is painted over what lies below its priority, and mixed with the runs before it."""
        shown = below
        for run in slot:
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
        """Rows beyond `own_frames` are those of a pause."""
        if not (renderer := self.prepared.renderer(run)):
            return
        first, stop = max(0, own_frames.start), int(min(own_frames.stop, self.prepared.frame_count(run)))
        if first < stop:
            renderer.paint(canvas[first - own_frames.start : stop - own_frames.start], first, playback.inputs)
        if 0 < stop == own_frames.stop and len(canvas) > len(own_frames):
            renderer.paint(canvas[len(own_frames) :], stop - 1, playback.inputs, still=True)
