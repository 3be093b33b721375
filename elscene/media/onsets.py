"""Picks onsets from the flux, and puts each on its attack."""

import numpy as np

from elscene.media.curves import around, sliding_max, sliding_mean
from elscene.media.flux import Flux
from elscene.model.arrays import Indices, Samples

_PEAK_HOPS = 3
_MEAN_HOPS = 10
_CONTEXT_HOPS = 100
_LEAST_RISE = 3.0
_ABOVE_MEAN = 1.3
_CONTEXT_SHARE = 0.5

_CLEAR_HOPS = 4
"""A window this far from a hop holds nothing of it."""
_LEFT_AFTER_END, _MOST_SWELL_AT_END = 0.02, 1.3

_SEARCH_HOPS = 3
_LEAST_ATTACK = 1.8
_ATTACK_SHARE = 0.2
"""An attack's hop is the first to climb this much of the way. A codec's pre-echo stays below it."""


def pick_onsets(flux: Flux, total: Samples) -> Indices:
    rises = flux.rises
    threshold = _LEAST_RISE + _ABOVE_MEAN * sliding_mean(rises, _MEAN_HOPS, _MEAN_HOPS)
    threshold += _CONTEXT_SHARE * sliding_mean(rises, _CONTEXT_HOPS, _CONTEXT_HOPS)
    peaks = np.flatnonzero((rises > threshold) & (rises == sliding_max(rises, _PEAK_HOPS, _PEAK_HOPS)))
    hops = np.unique(_on_attacks(peaks[_begins_sound(peaks, total)], flux.sharp))
    return hops[np.diff(hops, prepend=-_PEAK_HOPS) >= _PEAK_HOPS]


def _begins_sound(peaks: Indices, total: Samples) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    """Not in hiss, and not where a sound is cut off, which also splashes over every band."""
    powers = around(total, peaks, -_CLEAR_HOPS - 1, _CLEAR_HOPS)
    before, during, after = powers[:, :3].max(axis=1), powers[:, _CLEAR_HOPS:].max(axis=1), powers[:, -1]
    is_end = (after < _LEFT_AFTER_END * before) & (during < _MOST_SWELL_AT_END * before)
    return np.asarray((during > 0) & ~is_end)


def _on_attacks(peaks: Indices, sharp: Samples) -> Indices:
    """Log flux peaks as soon as the window's edge meets a loud attack, up to two hops early."""
    near = around(sharp, peaks, -_SEARCH_HOPS - 1, _SEARCH_HOPS)
    base, climb = near[:, :2].max(axis=1), near[:, 2:]
    top = climb.max(axis=1)
    first = (climb >= (base + _ATTACK_SHARE * (top - base))[:, None]).argmax(axis=1)
    hops = np.where(top > _LEAST_ATTACK * base, peaks + first + 1 - _SEARCH_HOPS, peaks)
    return hops.clip(0, len(sharp) - 1)
