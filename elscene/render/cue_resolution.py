"""Works out, once for a layer, which cue has each lamp when, and what each fade starts from."""

import heapq
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from elscene.model.arrays import EVERY, Floats, Indices, Selection
from elscene.model.scene import Cue
from elscene.pause_points import pause_point, with_pause_points
from elscene.render.resolved_cue import NO_CUE, LayerContext, ResolvedCue, groups, pick


def resolve(cues: Iterable[tuple[Fraction, Cue]], context: LayerContext) -> list[ResolvedCue]:
    """Returns the resolved cues in order of their start, from pairs of a start and a cue in reading order.

    Only a `set ... for` overlaps another cue on a lamp, and it comes later in the list than the cue that it hides.
    """
    resolved_cues = [ResolvedCue(cue, start_s, context) for start_s, cue in with_pause_points(cues)]
    _OwnershipSweep(resolved_cues, len(context.keys)).run()
    first_s = [float(resolved.begins_s[0]) for resolved in with_pause_points(resolved_cues)]
    return [resolved_cues[number] for number in np.argsort(first_s, kind="stable").tolist()]


class _OwnershipSweep:
    """Goes through time, and hands each lamp from one cue to the next. A cue's number is its place in reading order."""

    def __init__(self, resolved_cues: list[ResolvedCue], channel_count: int) -> None:
        self._resolved_cues = resolved_cues
        self._owners = np.full(channel_count, NO_CUE)
        self._timed_sets: list[tuple[float, int]] = []
        """The end and the number of each `set ... for` that may still be running."""

    def run(self) -> None:
        queue: list[tuple[float, int, int]] = []
        for number, resolved in enumerate(with_pause_points(self._resolved_cues)):
            heapq.heappush(queue, (float(resolved.begins_s[0]), number, 0))
        while queue:
            pause_point()
            now_s, number, first = heapq.heappop(queue)
            resolved = self._resolved_cues[number]
            if resolved.cue.lasts_s is not None:
                self._timed_sets.append((float(resolved.ends_s[0]), number))
                continue
            self._timed_sets = [timed_set for timed_set in self._timed_sets if timed_set[0] > now_s]
            count = len(resolved.begins_s)
            if count == 1:
                self._assign(number, EVERY)
                continue
            # A stagger takes as many lamps as it can before another cue has its turn.
            stop = max(first + 1, int(np.searchsorted(resolved.begins_s, queue[0][0]))) if queue else count
            self._assign(number, np.arange(first, stop))
            if stop < count:
                heapq.heappush(queue, (float(resolved.begins_s[stop]), number, stop))

    def _assign(self, number: int, places: Selection) -> None:
        """Gives some of a cue's lamps to it, which ends the cues that had them."""
        resolved = self._resolved_cues[number]
        lamps = resolved.cue.lamps
        channels = lamps.channels[places]
        times_s = pick(resolved.begins_s, places)
        owners = self._owners[channels]
        self._owners[channels] = number
        for owner, where in groups(owners):
            held = self._resolved_cues[owner]
            their_places = resolved.places_in(held, resolved.narrow(places, where))
            held.ends_s = held.put(held.ends_s, their_places, pick(times_s, where))
        for _, timed_set in self._timed_sets:
            theirs = self._resolved_cues[timed_set].cue.lamps.extent
            if theirs.start < lamps.extent.stop and lamps.extent.start < theirs.stop:
                owners[self._cut_short(self._resolved_cues[timed_set], channels, times_s)] = timed_set
        if resolved.cue.fade_s:
            for owner, where in groups(owners):
                resolved.fade_from(self._resolved_cues[owner], resolved.narrow(places, where))

    @staticmethod
    def _cut_short(timed_set: ResolvedCue, channels: Indices, times_s: Floats) -> Indices:
        """Ends a `set ... for` on those of `channels` that it still has, and returns their positions in `channels`."""
        places = timed_set.cue.lamps.places_of(channels)
        where = np.flatnonzero((places >= 0) & (pick(timed_set.ends_s, places) > times_s))
        if len(where):
            timed_set.ends_s = timed_set.put(timed_set.ends_s, places[where], pick(times_s, where))
        return where
