"""Finds the statement behind something that lamps do."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from elscene.model.arrays import Floats
from elscene.model.lamps import Lamps
from elscene.model.scene import Cue
from elscene.model.source import Span
from elscene.render.renderer import Renderer
from elscene.render.resolved_cue import ResolvedCue


class StatementLookup:
    def __init__(self, renderer: Renderer) -> None:
        self._renderer = renderer

    def busiest(self, frames: range, lamps: Lamps) -> tuple[Cue, float]:
        """The one that changes these lamps most in these frames, and the frame until which it has them."""
        changes: Counter[Span] = Counter()
        takes: dict[Span, ResolvedCue] = {}
        for take, levels in self._shown(range(max(0, frames.start - 1), frames.stop), lamps):
            # A start or an end counts a little too, so that a line which darkens a lit ground is found.
            steps = np.abs(np.diff(np.nan_to_num(levels))).sum() + np.diff(np.isnan(levels)).sum() / 2
            changes[take.cue.span] += round(steps * 1000)
            takes[take.cue.span] = take
        if not takes:
            return self._any_cue(), frames.stop
        take = takes[max(reversed(takes), key=changes.__getitem__)]
        lasts_s = float(take.ends_s.max() - take.begins_s[0])
        return take.cue, frames.start + lasts_s * float(self._renderer.fps) if lasts_s < math.inf else math.inf

    def brightest(self, frame: int, lamps: Lamps) -> Cue:
        shown = list(self._shown(range(frame, frame + 1), lamps))
        return max(reversed(shown), key=lambda each: np.nansum(each[1]))[0].cue if shown else self._any_cue()

    def _shown(self, frames: range, lamps: Lamps) -> Iterator[tuple[ResolvedCue, Floats]]:
        """What each cue gives the mean of these lamps, frame by frame: no number where it has none of them."""
        for hold in self._renderer.holds(frames.start, len(frames)):
            take, places = hold.take, hold.take.cue.lamps.places_of(lamps.channels)
            if len(places := places[places >= 0]):
                own, rows = np.full(len(frames), np.nan), hold.rows
                firsts, stops = (each[places] if len(each) > 1 else each for each in (hold.firsts, hold.stops))
                numbers = np.arange(len(frames))[rows, None]
                held = np.broadcast_to((firsts <= numbers) & (numbers < stops), (len(numbers), len(places)))
                levels = take.shown(hold.when, hold.when.seconds(), places).covered_level
                own[rows] = np.where(held.any(axis=1), (levels * held).sum(axis=1) / len(lamps), np.nan)
                yield take, own

    def _any_cue(self) -> Cue:
        """For lamps that no statement holds, which leaves a chip setting such as `aux` as the cause."""
        layers = sorted(self._renderer.scene.layers, key=lambda layer: not layer.holds_settings)
        return layers[0].cues[0]
