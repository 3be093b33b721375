"""Mixes the scenes that play into frames and into sound. Both are pure functions of a playback state and the time."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from elscene.engine.playback_state import Dimmer, PlaybackState, Run
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.time_base import FrameGrid
from elscene.hardware.chips.encoding import encode, lowest_lit_level, rig_codes
from elscene.hardware.sound.voices import Ramp, Voice
from elscene.model.arrays import EVERY, Floats, Octets, Selection
from elscene.model.readings import UNIX_TIME
from elscene.model.show import name_key
from elscene.model.signal import InputValues
from elscene.model.units import SECOND_NS
from elscene.render.playlist_renderer import Crossfader, by_second
from elscene.render.renderer import Renderer
from elscene.timeline.soundtracks import entry_voices


class _HeldScenes(NamedTuple):
    """The scenes that some runs show for ever from `frame` on, from the lowest priority up."""

    runs: tuple[Run, ...]
    frame: int
    renderers: list[Renderer]


class _StillFrame(NamedTuple):
    """The values of held scenes that have come to rest, for as long as the inputs and the second stay the same."""

    inputs: InputValues
    unix_s: int | None
    values: Floats


class Mixer:
    """Paints the runs of each priority over those below it, crossfades them, and applies the zones and the master."""

    def __init__(self, prepared: PreparedShow) -> None:
        self.prepared = prepared
        self._rig = rig = prepared.show.rig
        self._resting = rig.resting_values()
        self._held: _HeldScenes | None = None
        self._still: _StillFrame | None = None
        self._crossfader = Crossfader(rig)
        self._zones = {name_key(name): lamps.selection for name, lamps in prepared.show.zones.items()}
        self._lowest_lit = np.empty(rig.lamp_count)
        for instance in rig.instances:
            self._lowest_lit[instance.channels] = lowest_lit_level(instance.chip)

    def states(self, playback: PlaybackState, frames: range, limit: Callable[[Octets], Octets] | None = None) -> Octets:
        """Returns the chips' states, a row a frame. `limit` may change the lamps' codes before they are packed."""
        grid = self.prepared.grid
        if any(each.reads_clock for each in self.prepared.playlists_in(playback)):
            seconds = by_second(frames, grid.fps, grid.origin_ns, playback.inputs)
            values = np.vstack([self._mixed(playback, *each) for each in seconds])
        else:
            values = self._mixed(playback, frames, playback.inputs)
        self._dim(values[:, : self._rig.lamp_count], playback, frames)
        return encode(self._rig, values, limit(rig_codes(self._rig, values)) if limit else None)

    def voices(self, playback: PlaybackState, sound_grid: FrameGrid, frames: range) -> Iterator[Voice]:
        """Yields the soundtracks of some frames. Those of all priorities sound together, and crossfade as lights do.

        `sound_grid` gives each frame's time on the clock that the sound is played by.
        """

        def start_of_frame_ns(time_ns: int) -> int:
            return sound_grid.time_ns(self.prepared.grid.frame_from(time_ns))

        def fade(run: Run, *, rises: bool) -> Ramp:
            return Ramp(start_of_frame_ns(run.start_ns), run.fade_ns, rises)

        def sound_time_ns(run: Run, time_s: Fraction) -> int:
            return start_of_frame_ns(run.start_ns) + round(time_s * SECOND_NS)

        for runs in playback.runs_by_priority.values():
            for place, run in enumerate(runs):
                if self.prepared.has_sound(run) and (timing := self.prepared.timing(run)):
                    ramps = [fade(run, rises=True), *(fade(later, rises=False) for later in runs[place + 1 :])]
                    if run.paused_ns is not None:
                        ramps.append(Ramp(start_of_frame_ns(run.paused_ns), 0, rises=False))
                    own_frames = (max(0, self.prepared.own_frame(run, each)) for each in (frames.start, frames.stop))
                    from_s, to_s = (frame / sound_grid.fps for frame in own_frames)
                    yield from entry_voices(timing, from_s, to_s, partial(sound_time_ns, run), ramps)

    def _mixed(self, playback: PlaybackState, frames: range, inputs: InputValues) -> Floats:
        """A sign stands still for most of its day, so such a frame is painted once and then repeated."""
        held = self._held
        if not (held and held.runs == playback.runs and held.frame <= frames.start):
            self._held = held = self._held_scenes(playback, frames.start)
            self._still = None
        if not held:
            return self._painted(playback, frames, inputs)
        still = self._still
        if not (still and still.inputs is playback.inputs and still.unix_s == inputs.get(UNIX_TIME)):
            if not all(renderer.rests_with(inputs) for renderer in held.renderers):
                return self._painted(playback, frames, inputs)
            values = self._resting[None, :].copy()
            for renderer in held.renderers:
                renderer.paint_at_rest(values, inputs)
            self._still = still = _StillFrame(playback.inputs, inputs.get(UNIX_TIME), values)
        return still.values.repeat(len(frames), axis=0)

    def _held_scenes(self, playback: PlaybackState, frame: int) -> _HeldScenes | None:
        """Returns None if any run still fades in, or has yet to reach the length of its last scene."""
        renderers = []
        for *_, run in playback.runs_by_priority.values():
            own_frame = self.prepared.own_frame(run, frame)
            if own_frame < self.prepared.fade_frames(run):
                return None
            if renderer := self.prepared.renderer(run):
                if not (held := renderer.held_scene(own_frame, renderer.timing(run.progress))):
                    return None
                renderers.append(held)
        return _HeldScenes(playback.runs, frame, renderers)

    def _painted(self, playback: PlaybackState, frames: range, inputs: InputValues) -> Floats:
        values = np.tile(self._resting, (len(frames), 1))
        for runs in playback.runs_by_priority.values():
            values = self._crossfade(runs, frames, inputs, values)
        return values

    def _dim(self, levels: Floats, playback: PlaybackState, frames: range) -> None:
        """Scales the lamps' levels in place, by the product of the master and their zones."""
        dimmers: list[tuple[Dimmer, Selection]] = [(playback.master, EVERY)]
        dimmers += [(zone.dimmer, self._zones[key]) for key, zone in playback.zones.items() if key in self._zones]
        kept_lit = None
        for dimmer, lamps in dimmers:
            times_ns = map(self.prepared.grid.time_ns, frames)
            gains = np.array(list(map(dimmer.level_at, times_ns)) if dimmer.fade_ns else [dimmer.level])[:, None]
            if dimmer.keeps_lit:
                kept_lit = np.ones_like(levels) if kept_lit is None else kept_lit
                kept_lit[:, lamps] *= gains
            else:
                levels[:, lamps] *= gains
        if kept_lit is not None:
            levels *= np.where(kept_lit > 0, np.maximum(kept_lit, self._lowest_lit), 0.0)

    def _crossfade(self, runs: list[Run], frames: range, inputs: InputValues, below: Floats) -> Floats:
        """Paints each run of one priority over what lies below that priority, and mixes it with the runs before it."""
        shown = below
        for run in runs:
            first, last = (self.prepared.own_frame(run, frame) for frame in (frames[0], frames[-1]))
            paint = partial(self._paint, run, range(first, last + 1), inputs)
            fade_frames = self.prepared.fade_frames(run)
            if first >= fade_frames:
                paint(shown := below.copy())
                continue
            own_frames = np.minimum(first + np.arange(len(frames)), last)[:, None]
            k: Floats = (own_frames / fade_frames).clip(0, 1) if fade_frames else (own_frames >= 0).astype(np.float64)
            shown = self._crossfader.mixed(below, shown, k, paint)
        return shown

    def _paint(self, run: Run, own_frames: range, inputs: InputValues, canvas: Floats) -> None:
        """Paints a run's own frames. If the canvas has more rows, the run is paused there, and its last frame stays."""
        if not (renderer := self.prepared.renderer(run)):
            return
        timing = renderer.timing(run.progress)
        first = max(0, own_frames.start)
        stop = int(min(own_frames.stop, self.prepared.frame_count(run)))
        if first < stop:
            renderer.paint(canvas[first - own_frames.start : stop - own_frames.start], first, timing, inputs)
        if 0 < stop == own_frames.stop and len(canvas) > len(own_frames):
            renderer.paint_still(canvas[len(own_frames) :], stop - 1, timing, inputs)
