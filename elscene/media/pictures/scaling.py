"""Fits a picture to its lamps. Each lamp gets the mean of the area that it covers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from elscene.model.arrays import Floats, Samples
from elscene.model.picture import Fit, Plane, Size

_STRIP_PIXELS = 2**18

Box = tuple[int, int, int, int]
"""A box is its left, top, right and bottom edges, in pixels."""


@dataclass(frozen=True)
class Framing:
    """How a picture is reduced: to which size of lamps, with which fit, and which plane of it."""

    size: Size
    fit: Fit
    plane: Plane

    def scaled(self, width: Fraction | int, height: Fraction | int) -> Size:
        """Returns how many lamps a whole picture spans. They are whole numbers, which keeps its edges sharp."""
        across, down = Fraction(self.size.columns, width), Fraction(self.size.rows, height)
        if self.fit is not Fit.STRETCH:
            across = down = {Fit.CONTAIN: min(across, down), Fit.COVER: max(across, down)}.get(self.fit, Fraction(1))
        return Size(*(max(1, math.floor(side + Fraction(1, 2))) for side in (width * across, height * down)))

    def reduce(self, pixels: Samples, scaled: Size | None = None) -> Floats:
        """Returns the lamps' values for a picture that is in memory."""
        height, width = pixels.shape
        return self.reduce_in_strips(lambda box: pixels[box[1] : box[3], box[0] : box[2]], width, height, scaled)

    def reduce_in_strips(
        self, read: Callable[[Box], Samples], width: int, height: int, scaled: Size | None = None
    ) -> Floats:
        """Returns the lamps' values.

        It calls `read` for a few rows of the visible pixels at a time, so that a large photo is never held as floats.
        """
        scaled = scaled or self.scaled(width, height)
        columns, across = _edges(width, scaled.columns, self.size.columns)
        rows, down = _edges(height, scaled.rows, self.size.rows)
        left, right, top, bottom = int(across[0]), math.ceil(across[-1]), int(down[0]), math.ceil(down[-1])
        step = max(1, _STRIP_PIXELS // (right - left))
        strips = (read((left, row, right, min(bottom, row + step))) for row in range(top, bottom, step))
        narrowed = np.vstack([_means(strip, across - left) for strip in strips])
        levels = np.zeros((self.size.rows, self.size.columns))
        levels[rows, columns] = _means(narrowed.T, down - top).T.clip(0, 1)
        return levels


def _edges(pixel_count: int, scaled_count: int, lamp_count: int) -> tuple[slice, Floats]:
    """Returns, along one side, the lamps that the centred picture covers, and their edges in its pixels."""
    offset = (lamp_count - scaled_count) // 2
    first, stop = max(0, offset), min(lamp_count, offset + scaled_count)
    return slice(first, stop), np.arange(first - offset, stop - offset + 1) * pixel_count / scaled_count


def _means(rows: Samples | Floats, edges: Floats) -> Floats:
    """Returns the means of each row between the edges, which may cut through pixels."""
    cut = np.minimum(edges.astype(np.int64), rows.shape[1] - 1)
    totals = rows.cumsum(axis=1, dtype=np.float64)[:, cut] - rows[:, cut] * (cut + 1 - edges)
    return np.asarray(np.diff(totals) / np.diff(edges), np.float64)
