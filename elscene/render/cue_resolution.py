"""Works out, once for a layer, which cue has each lamp when, and what each fade starts from."""

import heapq
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from elscene.model.arrays import EVERY, Floats, Indices, Selection
from elscene.model.scene import Cue
from elscene.render.resolved_cue import NOBODY, ResolvedCue, Shared, groups, pick


def resolve(cues: Iterable[tuple[Fraction, Cue]], shared: Shared) -> list[ResolvedCue]:
    """Takes in order of their start, from cues in reading order, each with its start.

    Only a `set ... for` overlaps another take on a lamp, and it comes later in the list than what it hides.
    """
    takes = [ResolvedCue(cue, start_s, shared) for start_s, cue in cues]
    _Sweep(takes, len(shared.keys)).run()
    return sorted(takes, key=lambda take: float(take.begins_s[0]))


class _Sweep:
    """Goes through time. A take is known by its number, which is its place in reading order."""

    def __init__(self, takes: list[ResolvedCue], channel_count: int) -> None:
        self._takes = takes
        self._holders = np.full(channel_count, NOBODY)
        self._borrowers: list[tuple[float, int]] = []
        """Each `set ... for` that may still be running: its end, and its number."""

    def run(self) -> None:
        queue = [(float(take.begins_s[0]), number, 0) for number, take in enumerate(self._takes)]
        heapq.heapify(queue)
        while queue:
            now_s, number, first = heapq.heappop(queue)
            take = self._takes[number]
            if take.cue.lasts_s is not None:
                self._borrowers.append((float(take.ends_s[0]), number))
                continue
            self._borrowers = [borrower for borrower in self._borrowers if borrower[0] > now_s]
            count = len(take.begins_s)
            if count == 1:
                self._seize(number, EVERY)
                continue
            # A stagger takes as many lamps as it can before another cue has its turn.
            stop = max(first + 1, int(np.searchsorted(take.begins_s, queue[0][0]))) if queue else count
            self._seize(number, np.arange(first, stop))
            if stop < count:
                heapq.heappush(queue, (float(take.begins_s[stop]), number, stop))

    def _seize(self, number: int, places: Selection) -> None:
        take = self._takes[number]
        lamps = take.cue.lamps
        channels, times_s = lamps.channels[places], pick(take.begins_s, places)
        owners = self._holders[channels]
        self._holders[channels] = number
        for owner, where in groups(owners):
            held = self._takes[owner]
            their_places = take.places_in(held, take.narrow(places, where))
            held.ends_s = held.put(held.ends_s, their_places, pick(times_s, where))
        for _, borrower in self._borrowers:
            theirs = self._takes[borrower].cue.lamps.extent
            if theirs.start < lamps.extent.stop and lamps.extent.start < theirs.stop:
                owners[self._cut_short(self._takes[borrower], channels, times_s)] = borrower
        if take.cue.fade_s:
            for owner, where in groups(owners):
                take.fade_from(self._takes[owner], take.narrow(places, where))

    @staticmethod
    def _cut_short(borrower: ResolvedCue, channels: Indices, times_s: Floats) -> Indices:
        """Ends a `set ... for` on those of `channels` that it still has, and says which they are."""
        places = borrower.cue.lamps.places_of(channels)
        where = np.flatnonzero((places >= 0) & (pick(borrower.ends_s, places) > times_s))
        if len(where):
            borrower.ends_s = borrower.put(borrower.ends_s, places[where], pick(times_s, where))
        return where
