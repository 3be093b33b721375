"""Sliding means, maxima and shifts of curves that have a value a hop or a band."""

from typing import TypeVar

import numpy as np

from elscene.model.arrays import Floats, Indices, Samples

_Bands = TypeVar("_Bands", Samples, Floats)


def sliding_mean(curve: Samples, before: int, after: int) -> Samples:
    """The mean from so many values before each to so many after. Beyond the ends lie zeros."""
    width = before + after + 1
    sums = np.pad(curve, (before + 1, after)).cumsum(dtype=np.float64)
    return np.asarray((sums[width:] - sums[:-width]) / width, np.float32)


def sliding_max(curve: Samples, before: int, after: int) -> Samples:
    """Likewise the greatest."""
    padded = np.pad(curve, (before, after))
    greatest = curve.copy()
    for shift in range(before + after + 1):
        np.maximum(greatest, padded[shift : shift + len(curve)], out=greatest)
    return greatest


def with_neighbours(bands: _Bands) -> _Bands:
    """The greatest of each band and the two beside it, with a row a band. Vibrato only moves power that far."""
    greatest = bands.copy()
    np.maximum(greatest[1:], bands[:-1], out=greatest[1:])
    np.maximum(greatest[:-1], bands[1:], out=greatest[:-1])
    return greatest


def smoothed(curve: Samples, reach: int) -> Samples:
    """Under a Hann window that takes in so many values on each side."""
    window = np.hanning(2 * reach + 3)[1:-1]
    return np.convolve(np.pad(curve, reach), (window / window.sum()).astype(np.float32), "valid")


def around(curve: Samples, hops: Indices, first: int, last: int) -> Samples:
    """A row for each hop, of the values from the first offset to the last. Beyond the ends lie zeros."""
    places = hops[:, None] + np.arange(first, last + 1)
    return np.where((places >= 0) & (places < len(curve)), curve.take(places, mode="clip"), np.float32(0))
