"""Any block of a scene's frames, without those before it."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from elscene.model.arrays import EVERY, Floats, Indices
from elscene.model.rig import Rig
from elscene.model.scene import Blend, Ending, Layer, Scene
from elscene.model.signal import InputValues
from elscene.render.cue_resolution import resolve
from elscene.render.instants import Instants
from elscene.render.resolved_cue import Paint, ResolvedCue, Shared
from elscene.render.sampling import lamp_keys

# Values in one block: few enough for the processor's cache, enough to spread the cost of Python.
_BLOCK_VALUES = 65_536
_DECLARED: InputValues = {}


class Hold(NamedTuple):
    """The frames of a block in which a cue has its lamps. Each array has a value a lamp, or one for all."""

    layer: int
    take: ResolvedCue
    firsts: Indices
    stops: Indices
    rows: slice
    """Those in which it may have any."""
    when: Instants
    """Of those rows."""


class Renderer:
    """A scene as a pure function of time.

    A loop is written out twice. The second pass starts from what the first left, and so does every later one, which
    is why they are all drawn from the second.
    """

    def __init__(self, scene: Scene, rig: Rig, fps: Fraction) -> None:
        self.scene, self.fps = scene, fps
        self.block_frames = max(4, min(1024, _BLOCK_VALUES // max(1, rig.channel_count)))
        self.keys = lamp_keys(rig)
        self._resting = rig.resting_values()
        loop_s = scene.length_s if scene.ending is Ending.LOOP else None
        self._layers = [_Painter(layer, Shared(self.keys, loop_s)) for layer in scene.layers]

    @property
    def takes(self) -> Iterator[ResolvedCue]:
        return (take for layer in self._layers for take in layer.takes)

    def takes_of(self, layer: int, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[ResolvedCue]:
        """In order of their start, and at least those that have a lamp between the two times."""
        painter = self._layers[layer]
        return map(painter.takes.__getitem__, range(*painter.between(from_s, to_s)))

    def render(self, first_frame: int, count: int, inputs: InputValues = _DECLARED) -> Floats:
        """Every channel of the rig, a row a frame."""
        values = np.tile(self._resting, (count, 1))
        self.paint(values, first_frame, inputs)
        return values

    def paint(self, values: Floats, first_frame: int, inputs: InputValues, *, still: bool = False) -> None:
        """Lays the scene over what `values` holds, in place. If `still`, every row gets the first frame.

        `inputs` is known by its identity, so new values need a new mapping.
        """
        done, count = 0, len(values)
        while done < count:
            when = self._instants(first_frame + done, count - done)
            if still:
                when = Instants.frames(when.origin_s, Fraction(0), count)
            now_s = when.seconds()
            for layer in self._layers:
                layer.paint(values[done : done + len(now_s)], when, now_s, inputs)
            done += len(now_s)

    def holds(self, first_frame: int, count: int) -> Iterator[Hold]:
        """Of two that have a lamp in one layer, the later one hides the other."""
        done = 0
        while done < count:
            when = self._instants(first_frame + done, count - done)
            now_s = when.seconds()[:, 0]
            for number, layer in enumerate(self._layers):
                for take, rows in layer.visible(now_s):
                    ends_s = take.ends_s if take.cue.signal else np.minimum(take.ends_s, take.arrives_s)
                    firsts, stops = (done + np.searchsorted(now_s, each) for each in (take.begins_s, ends_s))
                    own = slice(done + rows.start, done + rows.stop)
                    yield Hold(number, take, firsts, stops, own, when.of_frames(rows))
            done += len(now_s)

    def _instants(self, frame: int, count: int) -> Instants:
        """The scene's own time from `frame` on, for `count` frames or up to the seam of a loop."""
        time_s, length_s = frame / self.fps, self.scene.length_s
        if self.scene.ending is Ending.LOOP:
            if time_s >= length_s:
                time_s = length_s + time_s % length_s
            count = min(count, math.ceil((length_s - time_s % length_s) * self.fps))
        return Instants.frames(time_s, 1 / self.fps, count)


class _Painter:
    """One layer."""

    def __init__(self, layer: Layer, shared: Shared) -> None:
        self._shared, passes_s = shared, [Fraction(0), shared.loop_s] if shared.loop_s else [Fraction(0)]
        self.takes = resolve(((offset + cue.start_s, cue) for offset in passes_s for cue in layer.cues), shared)
        self._blend = layer.blend
        self._first_s = np.array([take.begins_s[0] for take in self.takes])
        self._last_s = np.array([take.ends_s.max() for take in self.takes])
        self._over_by_s = np.maximum.accumulate(self._last_s)

    def paint(self, below: Floats, when: Instants, now_s: Floats, inputs: InputValues) -> None:
        """Lays this layer over `below`, in place."""
        self._shared.inputs = inputs
        visible = list(self.visible(now_s[:, 0]))
        if not visible:
            return
        if self._blend is Blend.OVER and all(take.is_opaque for take, _ in visible):
            for take, rows in visible:
                below[rows, take.cue.lamps.selection] = take.target(when.of_frames(rows), EVERY).covered_level
            return
        paint = Paint(np.zeros_like(below), np.zeros_like(below))
        for take, rows in visible:
            shown = take.shown(when.of_frames(rows), now_s[rows], EVERY)
            cells = rows, take.cue.lamps.selection
            if len(take.begins_s) == len(take.ends_s) == 1:
                paint.covered_level[cells], paint.cover[cells] = shown
            else:
                held = (take.begins_s <= now_s[rows]) & (now_s[rows] < take.ends_s)
                for plane, values in zip(paint, shown, strict=True):
                    plane[cells] = np.where(held, values, plane[cells])
        _blend(self._blend, below, paint)

    def between(self, from_s: float, to_s: float) -> tuple[int, int]:
        """The first take that is not over by one time, and the first that has not begun by the other."""
        return int(self._over_by_s.searchsorted(from_s, "right")), int(self._first_s.searchsorted(to_s, "right"))

    def visible(self, now_s: Floats) -> Iterator[tuple[ResolvedCue, slice]]:
        earliest, begun = self.between(now_s[0], now_s[-1])
        numbers = earliest + np.flatnonzero(self._last_s[earliest:begun] > now_s[0])
        starts = np.searchsorted(now_s, self._first_s[numbers]).tolist()
        stops = np.searchsorted(now_s, self._last_s[numbers]).tolist()
        for number, start, stop in zip(numbers.tolist(), starts, stops, strict=True):
            if start < stop:
                yield self.takes[number], slice(start, stop)


def _blend(blend: Blend, below: Floats, paint: Paint) -> None:
    """mix(below, blend(below, level), cover), multiplied out so that nothing is divided by the cover."""
    level, cover = paint
    if blend is Blend.MULTIPLY:
        level = below * level
    elif blend is Blend.ADD:
        level = np.minimum(cover, below * cover + level)
    elif blend is Blend.MAX:
        level = np.maximum(below * cover, level)
    below *= 1 - cover
    below += level
