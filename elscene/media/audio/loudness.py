"""Turns band powers into levels between 0 and 1, for files and microphones alike."""

import numpy as np

from elscene.media.audio.bands import BIN_COUNTS, CENTRES_HZ, EDGES_HZ
from elscene.media.audio.noise import ceiling
from elscene.media.audio.spectrogram import Spectrogram, loud_power
from elscene.model.arrays import Floats, Samples
from elscene.model.sound import HOPS_A_SECOND, SPECTRUM_BANDS, SPECTRUM_HZ, Loudness

# Perceived loudness goes by the 0.3rd power. This is a little steeper, so that lamps move more.
_EXPONENT = 0.35
# A band is dark at these shares of the power of its loud passages.
_BAND_RANGE = 10**-4.5
_SPECTRUM_RANGE = 10**-3.0
# A band's full scale is never less than this share of the whole sound's power.
_MIN_BAND_SHARE = 10**-3.5
# In a spectrum, a band's full scale is also never less than this share of its neighbour's.
_NEIGHBOUR = 0.5
# The window may leak these shares of a tone's power to these distances from it.
_LEAKAGE_HZ, _LEAKAGE = (10, 30, 50, 110, 250, 1000), (0.5, 0.25, 0.03, 0.004, 4e-4, 3e-5)
_MIN_LOUD_POWER = 10**-6.6


class LevelMeter:
    """Measures one `Loudness` feature.

    Its arrays have a row for each hop, and a column for each band of the feature.
    """

    def __init__(self, feature: Loudness) -> None:
        self._feature = feature
        edges_hz = np.array(feature.band_hz) if feature.band_hz else np.geomspace(*SPECTRUM_HZ, SPECTRUM_BANDS + 1)
        low_hz, high_hz = EDGES_HZ[:-1, None], EDGES_HZ[1:, None]
        inside = (np.minimum(high_hz, edges_hz[1:]) - np.maximum(low_hz, edges_hz[:-1])).clip(0) / (high_hz - low_hz)
        self._inside = inside
        self._weights = inside
        if feature.band_hz:
            away_hz = np.maximum(edges_hz[0] - CENTRES_HZ, CENTRES_HZ - edges_hz[1])
            # A narrow band catches only its share of the leakage.
            caught = min(1.0, float(inside[:, 0] @ BIN_COUNTS) / 4)
            self._weights = (
                inside - (inside == 0) * caught * np.exp(np.interp(away_hz, _LEAKAGE_HZ, np.log(_LEAKAGE)))[:, None]
            )
        self._weights = self._weights.astype(np.float32)
        places = np.arange(inside.shape[1])
        self._spread = _NEIGHBOUR ** np.abs(places[:, None] - places)
        self._darkest = (_BAND_RANGE if feature.band_hz else _SPECTRUM_RANGE) ** _EXPONENT
        self._before_attack = self._before_release = np.zeros(len(places), np.float32)

    def floor(self, noise: Floats) -> Floats:
        """Returns the power that this noise can reach in each band of the feature."""
        return ceiling(noise, self._inside)

    def powers(self, bands: Samples, floor: Floats) -> Samples:
        """Returns the power in each band of the feature, less the noise floor and the leakage from other bands."""
        return np.asarray(np.maximum(bands @ self._weights - floor, 0), np.float32)

    def levels(self, powers: Samples, own_loud: Floats, all_loud: float) -> Samples:
        """Returns levels from 0 to 1, scaled by the loud passages of each band and of the whole sound.

        Hops must come in order, since attack and release carry over from call to call.
        """
        full = np.maximum((own_loud * self._spread).max(axis=1), max(all_loud * _MIN_BAND_SHARE, 1e-30))
        levels = (((powers / full) ** _EXPONENT - self._darkest) / (1 - self._darkest)).clip(0, 1)
        if self._feature.release_s:
            levels = _falling_slowly(levels, self._before_release, self._feature.release_s)
            self._before_release = levels[-1]
        if self._feature.attack_s:
            levels = -_falling_slowly(-levels, -self._before_attack, self._feature.attack_s)
            self._before_attack = levels[-1]
        return np.asarray(levels, np.float32)


def _falling_slowly(levels: Floats, before: Samples, full_fall_s: float) -> Floats:
    """Limits how fast the levels fall, so that a fall from 1 to 0 takes `full_fall_s`."""
    fallen = np.arange(1, len(levels) + 1)[:, None] * min(1.0, 1 / (full_fall_s * HOPS_A_SECOND))
    return np.asarray(np.maximum(np.maximum.accumulate(levels + fallen), before) - fallen).round(9)


def file_levels(spectrogram: Spectrogram, feature: Loudness) -> np.ndarray[tuple[int, int], np.dtype[np.uint8]]:
    """Returns a whole file's levels in 255ths. Each band is scaled by its own loud passages, anywhere in the file."""
    meter = LevelMeter(feature)
    floor = meter.floor(spectrogram.noise)
    # The powers are kept as fourth roots in half floats, so that an hour's spectrum stays small.
    roots = np.empty((spectrogram.hop_count, len(floor)), np.float16)
    done = 0
    for piece in spectrogram.pieces():
        rows = slice(done, done + len(piece.powers))
        done = rows.stop
        roots[rows] = np.sqrt(np.sqrt(meter.powers(piece.powers, floor))) * (spectrogram.total[rows, None] > 0)
    all_loud = max(spectrogram.loud, _MIN_LOUD_POWER)
    own_loud = np.array([loud_power(column.astype(np.float32) ** 4) for column in roots.T])
    if spectrogram.loud < _MIN_LOUD_POWER:
        own_loud[:] = all_loud
    levels = np.empty(roots.shape, np.uint8)
    for start in range(0, len(roots), 10 * HOPS_A_SECOND):
        rows = slice(start, start + 10 * HOPS_A_SECOND)
        levels[rows] = meter.levels(np.square(np.square(roots[rows], dtype=np.float32)), own_loud, all_loud) * 255 + 0.5
    return levels
