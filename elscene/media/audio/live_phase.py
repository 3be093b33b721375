"""Finds where the beats of a known tempo fall in the last few seconds of live sound."""

from typing import NamedTuple

import numpy as np

from elscene.media.audio.live_accents import HISTORY_HOPS
from elscene.model.arrays import Floats

_AGES = np.arange(HISTORY_HOPS, dtype=np.float64)
_PHASE_COUNT = 48
_PHASES = np.arange(_PHASE_COUNT) / _PHASE_COUNT
_A_THIRD_LATER = np.arange(_PHASE_COUNT) - _PHASE_COUNT // 3
_MEMORY_HOPS = 700
_CAUTION = 0.5
"""This lowers the score of a phase that rests on few beats."""
_SWING = 0.4
_SAME_PHASE_BEATS = 0.1
_SAME_PHASE_BONUS = 0.5

_FIT_MEMORY_HOPS = 120
_FIT_DECAY = np.exp(-_AGES[: 4 * _FIT_MEMORY_HOPS] / _FIT_MEMORY_HOPS)
_FIT_REACH_HOPS = 3.5
_FIT_STIFFNESS = 1.5


class BeatGrid(NamedTuple):
    """Evenly spaced beats."""

    age_hops: float
    """One of the beats is this many hops before the latest accent."""
    period_hops: float


def find_grid(strengths: Floats, period_hops: float, current_age_hops: float, trust: float) -> BeatGrid:
    """Returns the beats that best match `strengths`, which has the latest hop first, at about this period.

    Those with a beat near `current_age_hops` are favoured, as far as `trust` says, from 0 to 1.
    """
    count = len(strengths)
    beats = np.arange(count / period_hops)
    teeth = (beats[:, None] + _PHASES) * period_hops
    # All the phases of one beat weigh the same. Otherwise the latest accent would always be favoured.
    weights = np.exp(-teeth[:, 0] / _MEMORY_HOPS)
    combs = weights @ np.interp(teeth, _AGES[:count], strengths, right=0) / (weights @ (teeth < count) + _CAUTION)
    # A swung note leads into a beat, and does not follow one.
    scores = combs - _SWING * combs[_A_THIRD_LATER]
    shifts = (_PHASES - current_age_hops / period_hops + 0.5) % 1 - 0.5
    scores += trust * _SAME_PHASE_BONUS * _gaussian(shifts, _SAME_PHASE_BEATS)
    return _refined(strengths[: len(_FIT_DECAY)], float(_PHASES[scores.argmax()]) * period_hops, period_hops)


def _refined(strengths: Floats, age_hops: float, period_hops: float) -> BeatGrid:
    """Fits a line through the latest accents that are near beats, to follow a drifting tempo."""
    ages = np.flatnonzero(strengths > 0)
    masses = np.square(strengths[ages]) * _FIT_DECAY[ages]
    for _ in range(2):
        beats = ((ages - age_hops) / period_hops).round()
        errors = ages - age_hops - beats * period_hops
        weights = masses * _gaussian(errors, _FIT_REACH_HOPS)
        weights /= weights.sum() + 1e-9
        middle = weights @ beats
        beats -= middle
        slope = (weights * beats) @ errors / (weights @ np.square(beats) + _FIT_STIFFNESS)
        age_hops += float(weights @ errors - slope * middle)
        period_hops += float(slope)
    return BeatGrid(age_hops, period_hops)


def _gaussian(distance: Floats, width: float) -> Floats:
    return np.exp(np.square(distance) * (-0.5 / width**2))
