"""Holds back a lamp's seventh rise or fall in a second, until the second is over."""

import logging
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elscene.model.arrays import Floats, Indices, Octets
from elscene.model.rig import Rig
from elscene.model.units import SECOND_NS
from elscene.render.flash_regions import MAX_TRANSITIONS_A_SECOND, MIN_CHANGE, FlashRegions

_log = logging.getLogger("elscene")

_LONG_AGO_NS = -(2**62)
# Frames are never revised from further back than this.
_REMEMBERED_NS = 3 * SECOND_NS
_QUIET_NS = 60 * SECOND_NS


class _Snapshot(NamedTuple):
    """What the limiter knows after one frame. Each array but `codes` has an entry for each flash region."""

    time_ns: int
    codes: Octets
    rises: NDArray[np.bool_]
    extremes: Floats
    ends_ns: Indices
    """When each of the region's latest rises and falls ended. The one that is under way comes last."""


class FlashLimiter:
    """Keeps a lamp at its last level while a change would be one flash too many.

    A panel, or a chip with a budget, is held as a whole, since a mix of two frames could tear, or draw too much.
    """

    def __init__(self, rig: Rig, earlier: "FlashLimiter | None" = None) -> None:
        """It goes on from the history of an `earlier` limiter, if that was for the same chips."""
        self._regions = FlashRegions(rig)
        self._logged_ns = _LONG_AGO_NS
        self._units = np.arange(rig.lamp_count)
        for instance in rig.instances:
            if instance.chip.budget < 1 or instance.chip.is_matrix:
                self._units[instance.channels] = instance.channels.start
        count = len(self._regions.all)
        self._chips = [(instance.name, instance.chip) for instance in rig.instances]
        ends_ns = np.full((count, MAX_TRANSITIONS_A_SECOND), _LONG_AGO_NS)
        dark = _Snapshot(
            _LONG_AGO_NS, np.zeros(rig.lamp_count, np.uint8), np.zeros(count, bool), np.zeros(count), ends_ns
        )
        self._snapshots: deque[_Snapshot] = (
            earlier._snapshots if earlier and earlier._chips == self._chips else deque([dark])
        )

    def limit(self, due_ns: Sequence[int], codes: Octets) -> Octets:
        """Returns the codes that may be shown. These frames replace all that it was given for their time and after."""
        self._rewind(due_ns[0])
        limited = np.empty_like(codes)
        for row, (time_ns, wanted) in enumerate(zip(due_ns, codes, strict=True)):
            if not np.array_equal(wanted, self._snapshots[-1].codes):
                self._note(time_ns, self._allowed(time_ns, wanted))
            limited[row] = self._snapshots[-1].codes
        return limited

    def let_through(self, now_ns: int, codes: Octets) -> Octets:
        """Notes the frame of a blackout, which nothing may hold back."""
        self._rewind(now_ns)
        self._note(now_ns, codes[0])
        self._snapshots = deque([self._snapshots[-1]])
        return codes

    def _rewind(self, time_ns: int) -> None:
        snapshots = self._snapshots
        while len(snapshots) > 1 and snapshots[-1].time_ns >= time_ns:
            snapshots.pop()
        while len(snapshots) > 1 and snapshots[1].time_ns < time_ns - _REMEMBERED_NS:
            snapshots.popleft()

    def _allowed(self, time_ns: int, wanted: Octets) -> Octets:
        last = self._snapshots[-1]
        is_held = (self._ahead(wanted)[1] <= -MIN_CHANGE) & (last.ends_ns[:, 0] > time_ns - SECOND_NS)
        if not is_held.any():
            return wanted.copy()
        if time_ns > self._logged_ns + _QUIET_NS:
            _log.warning("limiting flashes on `%s`", self._regions.all[int(is_held.argmax())].instance.name)
        self._logged_ns = time_ns
        held_units = np.zeros(len(wanted), bool)
        held_units[self._units[self._regions.middles[is_held]]] = True
        return np.where(held_units[self._units], last.codes, wanted)

    def _ahead(self, codes: Octets) -> tuple[Floats, Floats]:
        """Returns each region's level, and how far that is beyond its extreme in the way that it is going."""
        last = self._snapshots[-1]
        levels = self._regions.totals(codes[None])[0] / self._regions.fulls
        return levels, np.where(last.rises, levels - last.extremes, last.extremes - levels)

    def _note(self, time_ns: int, codes: Octets) -> None:
        last = self._snapshots[-1]
        levels, ahead = self._ahead(codes)
        turns = ahead <= -MIN_CHANGE
        moves = turns | (ahead > 0)
        ends_ns = last.ends_ns.copy()
        ends_ns[turns, :-1] = ends_ns[turns, 1:]
        ends_ns[moves, -1] = time_ns
        self._snapshots.append(
            _Snapshot(time_ns, codes, last.rises ^ turns, np.where(moves, levels, last.extremes), ends_ns)
        )
