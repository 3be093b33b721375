"""Computes the values of a sound file's signals at given times."""

import numpy as np

from elscene.model.arrays import Floats
from elscene.model.sound import HOPS_A_SECOND, LevelCurve, TimeSinceEvent

# A beat that lies on a frame must not come out just after it.
_NUDGE_S = 1e-9


def recorded_value(signal: LevelCurve | TimeSinceEvent, time_s: Floats) -> Floats:
    """Returns the signal's value at each time. A curve with several bands gets a last axis for them."""
    is_inside = time_s < signal.length_s
    if isinstance(signal, TimeSinceEvent):
        passed = np.searchsorted(signal.times_s, time_s + _NUDGE_S, side="right")
        last_s = np.concatenate([[-np.inf], signal.times_s])[passed]
        return np.where(is_inside, np.maximum(time_s - last_s, 0), np.inf)
    hop = np.minimum(time_s * HOPS_A_SECOND, len(signal.levels) - 1)
    before = hop.astype(np.int64)
    k = (hop - before)[..., None]
    levels = signal.levels[before] * (1 - k) + signal.levels[np.minimum(before + 1, len(signal.levels) - 1)] * k
    levels *= is_inside[..., None] / 255
    return np.asarray(levels if levels.shape[-1] > 1 else levels[..., 0])
