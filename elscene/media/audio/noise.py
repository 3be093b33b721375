"""Tells hiss from music, and works out how much power the hiss can reach."""

from typing import NamedTuple

import numpy as np

from elscene.media.audio.bands import BIN_COUNTS, CENTRES_HZ
from elscene.model.arrays import Floats, Samples

SEGMENT_HOPS = 40
SILENCE = 1e-9
"""This is the mean square of a 16-bit file's last bit."""

_LOW_HZ, _HIGH_HZ = 300, 3600
_UPPER = CENTRES_HZ > _LOW_HZ
_MIDDLE = _UPPER & (CENTRES_HZ < _HIGH_HZ)
_MAX_VARIATION_DB = 1.6
_MAX_ROUGHNESS_DB = 2.4
_MIN_UPPER_SHARE = 2e-4


class Segments(NamedTuple):
    """The classification of a sound's segments of 0.4 s. Each array has an entry for each segment."""

    powers: Floats
    """It holds each band's mean power."""
    is_steady: np.ndarray[tuple[int], np.dtype[np.bool_]]
    is_hiss: np.ndarray[tuple[int], np.dtype[np.bool_]]
    """Hiss is steady, and has no tone in the middle of the range. Hum and rumble may lie under it."""


def classify_segments(powers: Samples) -> Segments:
    """Finds which segments are steady and which are hiss. Hops at the end that do not fill a segment are left out."""
    count = len(powers) // SEGMENT_HOPS
    segments = powers[: count * SEGMENT_HOPS].reshape(count, SEGMENT_HOPS, powers.shape[1])
    means = segments.mean(axis=1, dtype=np.float64)
    upper = segments[:, :, _UPPER].sum(axis=2)
    is_steady = _decibels(upper).std(axis=1) < _MAX_VARIATION_DB
    density_db = _decibels(means[:, _MIDDLE] / BIN_COUNTS[_MIDDLE])
    is_smooth = np.sqrt(np.square(np.diff(density_db)).mean(axis=1)) < _MAX_ROUGHNESS_DB
    is_wide = upper.mean(axis=1) > _MIN_UPPER_SHARE * means.sum(axis=1)
    return Segments(means, is_steady, is_steady & is_smooth & is_wide)


def ceiling(noise: Floats, weights: Floats) -> Floats:
    """Returns a power that this noise hardly ever reaches, for each weighted sum of bands.

    A band of few bins varies more, and so gets a wider margin.
    """
    mean = noise @ weights
    spread = np.sqrt((np.square(noise) / BIN_COUNTS) @ np.square(weights))
    return np.asarray(2 * mean + 16 * spread, np.float64)


def _decibels(power: Floats | Samples) -> Floats:
    return np.asarray(10 * np.log10(power + 1e-20), np.float64)
