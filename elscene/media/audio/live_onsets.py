"""Detects where notes and hits begin in live sound."""

import math

import numpy as np

from elscene.media.audio.bands import BAND_COUNT, BIN_COUNTS, BIN_HZ, CENTRES_HZ
from elscene.media.audio.sliding_windows import with_neighbours
from elscene.model.arrays import Floats, Samples

_MIN_BAND_SHARE = 1e-5
"""A band with less than this share of the loud passages' power hardly counts."""
_PAST_HOPS = 4
_MIN_FLUX = 3.5
_MEAN_WEIGHT = 1.0
_MEAN_HOPS = 20
_PEAK_DECAY = 0.8
"""The threshold jumps to each peak and decays by this factor each hop, so that a ragged attack counts once."""
_MIN_GAP_HOPS = 5
_SPLATTER_OF_HELD = 0.03
_SPLATTER_OF_LOST = 0.5
_NOISE_VARIATION = 2 / np.sqrt(BIN_COUNTS)
"""Noise can rise by this share in each band by chance. A band of few bins varies more."""

# A tone that is cut off clicks, with power that falls as the square of the distance from it.
_DISTANCE_BINS = np.abs(CENTRES_HZ[:, None] - CENTRES_HZ) / BIN_HZ
_SPLATTER = BIN_COUNTS / np.square(np.maximum(_DISTANCE_BINS, 1))


class OnsetFinder:
    """Detects onsets by comparing the spectral flux, on a log scale, with an adaptive threshold."""

    def __init__(self) -> None:
        self._past = np.zeros((_PAST_HOPS, BAND_COUNT))
        self._mean_flux = 0.0
        self._recent_peak = 0.0
        self._wait_hops = 0

    def update(self, powers: Samples, floor: Floats, loud: float) -> bool:
        """Adds one hop's band powers, and returns whether a note or a hit begins in it."""
        if not math.isfinite(float(powers.sum()) + loud):
            # One bad hop would stay in the running means for good.
            return False
        expected = np.maximum(self._expect(powers), floor)
        gains = np.maximum(powers - expected, 0)
        flux = float(np.log1p(gains / (expected + _MIN_BAND_SHARE * loud)).sum())
        is_onset = not self._wait_hops and flux > max(_MIN_FLUX + _MEAN_WEIGHT * self._mean_flux, self._recent_peak)
        self._wait_hops = _MIN_GAP_HOPS - 1 if is_onset else max(0, self._wait_hops - 1)
        self._mean_flux += (flux - self._mean_flux) / _MEAN_HOPS
        self._recent_peak = max(flux, self._recent_peak * _PEAK_DECAY)
        return is_onset

    def _expect(self, powers: Samples) -> Floats:
        """Records the hop, and returns the power that each band could hold if no new sound had begun."""
        # Windows overlap, so the hop just before already holds part of an attack, and is left out.
        before = self._past[:-1].max(axis=0)
        self._past[:-1] = self._past[1:]
        self._past[-1] = powers
        ending = _SPLATTER_OF_HELD * before + _SPLATTER_OF_LOST * np.maximum(before - powers, 0)
        expected: Floats = with_neighbours(before) * (1 + _NOISE_VARIATION) + ending @ _SPLATTER
        return expected
