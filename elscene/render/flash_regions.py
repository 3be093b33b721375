"""What counts as flashing, after WCAG 2.3.1, and where it is looked for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elscene.model.arrays import Octets
from elscene.model.chip import I2cChip
from elscene.model.lamps import Lamps
from elscene.model.rig import Part, Rig

LEAST_CHANGE = 0.1 - 1e-9
"""A rise or a fall of so much of full is a transition, if its darker end is under `BRIGHT`."""
BRIGHT = 0.8 - 1e-9
MOST_TRANSITIONS_A_SECOND = 6


class Spot(NamedTuple):
    """A lamp, or a quarter of a panel."""

    part: Part
    left: int
    top: int
    width: int
    height: int

    @property
    def lamps(self) -> Lamps:
        return self.part.lamps.area(self.left, self.top, self.width, self.height)

    @property
    def middle(self) -> int:
        row, column = self.top + self.height // 2, self.left + self.width // 2
        return int(self.part.channels.start + row * self.part.chip.column_count + column)


class Spots:
    """A panel has overlapping quarters, so that one in its middle is not missed."""

    def __init__(self, rig: Rig) -> None:
        plain = [part for part in rig.parts if isinstance(part.chip, I2cChip)]
        self._panels = {part: _quarters(part) for part in rig.parts if not isinstance(part.chip, I2cChip)}
        self.all = [
            Spot(part, place % part.chip.column_count, place // part.chip.column_count, 1, 1)
            for part in plain
            for place in range(part.chip.lamp_count)
        ]
        self._singles = np.array([lamp for part in plain for lamp in range(rig.lamp_count)[part.channels]], np.int64)
        self.all += [spot for quarters in self._panels.values() for spot in quarters]
        self.middles = np.array([spot.middle for spot in self.all])
        self.fulls = np.array([spot.part.chip.top_code * spot.width * spot.height for spot in self.all], np.float64)

    def totals(self, codes: Octets) -> NDArray[np.int32] | Octets:
        """The sum of each spot's codes, from a row of all lamps' codes a frame."""
        if not self._panels:
            return codes
        columns = [codes[:, self._singles].astype(np.int32)]
        for part, quarters in self._panels.items():
            pixels = codes[:, part.channels].reshape(len(codes), -1, part.chip.column_count)
            tops = {(spot.top, spot.height) for spot in quarters}
            bands = {top: pixels[:, top : top + height].sum(axis=1, dtype=np.int32) for top, height in tops}
            sums = (bands[spot.top][:, spot.left : spot.left + spot.width].sum(axis=1) for spot in quarters)
            columns += [each[:, None] for each in sums]
        return np.hstack(columns, dtype=np.int32)


def _quarters(part: Part) -> list[Spot]:
    columns, rows = part.lamps.size
    across, down = (4, 1) if rows == 1 else (1, 4) if columns == 1 else (2, 2)
    width, height = max(1, columns // across), max(1, rows // down)
    lefts = sorted(set(np.linspace(0, columns - width, 2 * across - 1).round().astype(int).tolist()))
    tops = sorted(set(np.linspace(0, rows - height, 2 * down - 1).round().astype(int).tolist()))
    return [Spot(part, left, top, width, height) for top in tops for left in lefts]
