"""Lays beats on the accents by dynamic programming, after Ellis, with a period that moves."""

from itertools import pairwise

import numpy as np

from elscene.media.curves import sliding_mean, smoothed
from elscene.media.flux import Flux
from elscene.media.tempo import HOPS_A_MINUTE, find_periods
from elscene.model.arrays import Floats, Indices, Samples

# In the order of Flux.accents. Bass and harmony outweigh the top, where hi-hats play off the beat.
_WEIGHTS = (0.35, 0.6, 1.4, 0.7, 1.3, 1.1)
_SCALE_HOPS = 300
_LEAST_SPREAD = 0.3
_TREND_HOPS = 30
_BLUR_HOPS = 3
_ATTACK = 0.3
_SWING, _HALFWAY = 0.35, 0.5

_TIGHTNESS = 150.0
_STRETCH = 0.3
"""A step from beat to beat may differ from the period by this share of it."""
_SNAP_HOPS = 4

_SILENT_GAP_HOPS, _SOUNDING_GAP_HOPS = 220, 600
_GAP_BEATS = 2.2
_FADED = 1e-4


def track_beats(flux: Flux, onsets: Indices, total: Samples, tempo_bpm: float | None) -> Indices:
    """Total is each hop's power, as a share of the loud passages'. The flux's accents are overwritten."""
    _standardise(flux.accents)
    strength = np.asarray(_WEIGHTS, np.float32) @ flux.accents / np.float32(np.linalg.norm(_WEIGHTS))
    periods = find_periods(strength + _ATTACK * flux.accents[:4].sum(axis=0), tempo_bpm)
    strength = _in_context(strength, flux.accents[:4].mean(axis=0), periods)
    runs = []
    for first, last in _passages(onsets, total, tempo_bpm):
        start, stop = max(first - _SNAP_HOPS, 0), last + _SNAP_HOPS + 1
        runs.append(start + _best_beats(strength[start:stop], periods[start:stop]))
    return _snapped(np.concatenate(runs), onsets) if runs else onsets[:0]



def _in_context(strength: Samples, attacks: Samples, periods: Floats) -> Samples:
    """A beat has a note halfway to the next, or a swung one leading into it rather than just after it."""

    def at(beats: float) -> Samples:
        return attacks.take((np.arange(len(periods)) + beats * periods + 0.5).astype(np.int64), mode="clip")

    return strength + _SWING * (at(-1 / 3) - at(1 / 3)) + _HALFWAY * at(1 / 2)


def _standardise(accents: Samples) -> None:
    """Each kind of accent has a like say in loud and quiet passages, unless there is hardly any of it."""
    for curve in accents:
        curve[:] = smoothed(curve, _BLUR_HOPS) - sliding_mean(curve, _TREND_HOPS, _TREND_HOPS)
    spreads = np.array([curve.std() for curve in accents])
    for curve, spread in zip(accents, spreads, strict=True):
        curve /= np.sqrt(sliding_mean(np.square(curve), _SCALE_HOPS, _SCALE_HOPS) + np.square(0.5 * spread) + 1e-12)


def _passages(onsets: Indices, total: Samples, tempo_bpm: float | None) -> list[tuple[int, int]]:
    """The first and last onset of each stretch without a long gap. A lone sound has no beat."""
    least_gap = max(_SILENT_GAP_HOPS, _GAP_BEATS * HOPS_A_MINUTE / tempo_bpm if tempo_bpm else 0)
    cuts = [0]
    for index in np.flatnonzero(np.diff(onsets) > least_gap).tolist():
        gap = total[onsets[index] : onsets[index + 1]]
        if len(gap) > _SOUNDING_GAP_HOPS or np.median(gap) < _FADED:
            cuts.append(index + 1)
    return [(int(onsets[a]), int(onsets[b - 1])) for a, b in pairwise([*cuts, len(onsets)]) if b - a > 1]


def _best_beats(strength: Samples, periods: Floats) -> Indices:
    count, lead = len(strength), int(periods.max() * (1 + _STRETCH)) + 2
    # A first beat follows an imagined one before the start, at no cost.
    scores, steps = np.zeros(lead + count), np.zeros(count, np.int16)
    start = 0
    while start < count:
        period = periods[start]
        choices = np.arange(int(period * (1 - _STRETCH)), int(period * (1 + _STRETCH)) + 2)
        # No hop of a block this short can follow another of it.
        stop = min(start + choices[0], count)
        hops = np.arange(lead + start, lead + stop)
        ways = scores[hops[:, None] - choices] - _TIGHTNESS * np.square(np.log(choices / period))
        steps[start:stop] = choices[ways.argmax(axis=1)]
        scores[lead + start : lead + stop] = ways.max(axis=1) + strength[start:stop]
        start = stop
    ending = min(count, round(periods[-1]))
    hop, beats = count - ending + int(scores[-ending:].argmax()), []
    while hop >= 0:
        beats.append(hop)
        hop -= int(steps[hop])
    return np.array(beats[::-1], np.int64)


def _snapped(beats: Indices, onsets: Indices) -> Indices:
    """Each beat moves to the nearest onset, if that is near."""
    nearest = onsets[np.searchsorted((onsets[:-1] + onsets[1:]) / 2, beats)]
    return np.unique(np.where(np.abs(nearest - beats) <= _SNAP_HOPS, nearest, beats))
