"""Computes sliding means and maxima of curves that have a value for each hop or band."""

from typing import TypeVar

import numpy as np

from elscene.model.arrays import Floats, Indices, Samples

_Bands = TypeVar("_Bands", Samples, Floats)


def sliding_mean(curve: Samples, before: int, after: int) -> Samples:
    """Returns the mean of each value with `before` earlier and `after` later ones. Values beyond the ends are zero."""
    width = before + after + 1
    sums = np.pad(curve, (before + 1, after)).cumsum(dtype=np.float64)
    return np.asarray((sums[width:] - sums[:-width]) / width, np.float32)


def sliding_max(curve: Samples, before: int, after: int) -> Samples:
    """Returns the maximum of each value with `before` earlier and `after` later ones.

    Values beyond the ends are zero.
    """
    padded = np.pad(curve, (before, after))
    greatest = curve.copy()
    for shift in range(before + after + 1):
        np.maximum(greatest, padded[shift : shift + len(curve)], out=greatest)
    return greatest


def with_neighbours(bands: _Bands) -> _Bands:
    """Returns the maximum of each band, which is a row, and the two beside it. Vibrato moves power only that far."""
    greatest = bands.copy()
    np.maximum(greatest[1:], bands[:-1], out=greatest[1:])
    np.maximum(greatest[:-1], bands[1:], out=greatest[:-1])
    return greatest


def smoothed(curve: Samples, reach: int) -> Samples:
    """Returns the curve smoothed by a Hann window that takes in `reach` values on each side."""
    window = np.hanning(2 * reach + 3)[1:-1]
    return np.convolve(np.pad(curve, reach), (window / window.sum()).astype(np.float32), "valid")


def around(curve: Samples, hops: Indices, first: int, last: int) -> Samples:
    """Returns a row for each hop, of the values from offset `first` to offset `last`.

    Values beyond the ends are zero.
    """
    places = hops[:, None] + np.arange(first, last + 1)
    return np.where((places >= 0) & (places < len(curve)), curve.take(places, mode="clip"), np.float32(0))
