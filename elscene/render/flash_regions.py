"""Defines what counts as flashing, after WCAG 2.3.1, and the regions of a rig in which it is looked for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elscene.model.arrays import Octets
from elscene.model.lamps import Lamps
from elscene.model.rig import ChipInstance, Rig

MIN_CHANGE = 0.1 - 1e-9
"""A rise or fall of this share of full brightness is a transition, if its darker end is under `BRIGHT`."""
BRIGHT = 0.8 - 1e-9
MAX_TRANSITIONS_A_SECOND = 6


class FlashRegion(NamedTuple):
    """A rectangle of one chip's lamps whose mean level is watched: a single lamp, or a quarter of a matrix."""

    instance: ChipInstance
    left: int
    top: int
    width: int
    height: int

    @property
    def lamps(self) -> Lamps:
        return self.instance.lamps.area(self.left, self.top, self.width, self.height)

    @property
    def middle(self) -> int:
        """The channel of the lamp in the middle."""
        row, column = self.top + self.height // 2, self.left + self.width // 2
        return int(self.instance.channels.start + row * self.instance.chip.column_count + column)


class FlashRegions:
    """All the regions of a rig.

    A matrix has overlapping quarters, so that a flash in its middle is not missed. Any other chip has a region for each
    lamp.
    """

    def __init__(self, rig: Rig) -> None:
        lamp_by_lamp = [instance for instance in rig.instances if not instance.chip.is_matrix]
        self._matrices = {instance: _quarters(instance) for instance in rig.instances if instance.chip.is_matrix}
        self.all = [
            FlashRegion(instance, place % instance.chip.column_count, place // instance.chip.column_count, 1, 1)
            for instance in lamp_by_lamp
            for place in range(instance.chip.lamp_count)
        ]
        self._single_lamps = np.array(
            [lamp for instance in lamp_by_lamp for lamp in range(rig.lamp_count)[instance.channels]], np.int64
        )
        self.all += [region for quarters in self._matrices.values() for region in quarters]
        self.middles = np.array([region.middle for region in self.all])
        self.fulls = np.array(
            [region.instance.chip.top_code * region.width * region.height for region in self.all], np.float64
        )
        """Each region's total at full brightness."""

    def totals(self, codes: Octets) -> NDArray[np.int32] | Octets:
        """Returns the sum of each region's codes, from all the lamps' codes. Both have a row for each frame."""
        if not self._matrices:
            return codes
        columns = [codes[:, self._single_lamps].astype(np.int32)]
        for instance, quarters in self._matrices.items():
            pixels = codes[:, instance.channels].reshape(len(codes), -1, instance.chip.column_count)
            tops = {(region.top, region.height) for region in quarters}
            bands = {top: pixels[:, top : top + height].sum(axis=1, dtype=np.int32) for top, height in tops}
            sums = (bands[region.top][:, region.left : region.left + region.width].sum(axis=1) for region in quarters)
            columns += [each[:, None] for each in sums]
        return np.hstack(columns, dtype=np.int32)


def _quarters(instance: ChipInstance) -> list[FlashRegion]:
    columns, rows = instance.lamps.size
    across, down = (4, 1) if rows == 1 else (1, 4) if columns == 1 else (2, 2)
    width, height = max(1, columns // across), max(1, rows // down)
    lefts = sorted(set(np.linspace(0, columns - width, 2 * across - 1).round().astype(int).tolist()))
    tops = sorted(set(np.linspace(0, rows - height, 2 * down - 1).round().astype(int).tolist()))
    return [FlashRegion(instance, left, top, width, height) for top in tops for left in lefts]
