"""Finds the beats of a whole file by dynamic programming, after Ellis, with a tempo that may change."""

from itertools import pairwise

import numpy as np

from elscene.media.audio.bands import HOPS_A_MINUTE
from elscene.media.audio.onsets import pick_onsets
from elscene.media.audio.sliding_windows import sliding_mean, smoothed
from elscene.media.audio.spectral_flux import Accent, Flux, measure_flux
from elscene.media.audio.spectrogram import Spectrogram
from elscene.media.audio.tempo import find_periods
from elscene.model.arrays import Floats, Indices, Samples

# Bass and harmony together outweigh the plain rise, which is greatest on off-beat hi-hats.
_WEIGHTS = {
    Accent.RISE: 1.0,
    Accent.LOUDNESS_RISE: 1.4,
    Accent.BASS_RISE: 0.6,
    Accent.NEW_NOTES: 1.3,
    Accent.OLD_NOTES: 1.8,
}
_ATTACKS = slice(Accent.RISE, Accent.BASS_RISE + 1)
_ATTACKS_IN_TEMPO = 1.2
"""Attacks get this extra weight in finding the tempo.

They are shorter than changes of harmony, so they show the beat's subdivisions better.
"""
_SWING = 0.35
_HALFWAY = 0.5
_STEADY_KICK = 0.5

_BLUR_HOPS = 3
_TREND_HOPS = 30
_SCALE_HOPS = 300
_MIN_VARIANCE_SHARE = 0.25

_TIGHTNESS = 120.0
_STEP_TOLERANCE = 0.3
"""The step from one beat to the next may differ from the period by this share of it."""
_SNAP_HOPS = 4
_FIRST_SNAP_HOPS = 9

# Beats stop where there is no onset for this long, or in silence for a shorter time.
_SOUNDING_GAP_HOPS = 800
_SILENT_GAP_HOPS = 220
_SILENT_GAP_BEATS = 2.2
_SILENT_POWER = 1e-4


def find_beats(spectrogram: Spectrogram, tempo_bpm: float | None) -> Indices:
    """Returns the hops on which a listener would tap, in order.

    If `tempo_bpm` is given, the beats keep near that tempo.
    """
    if not spectrogram.loud:
        return np.zeros(0, np.int64)
    flux = measure_flux(spectrogram, with_accents=True)
    return _track_beats(flux, pick_onsets(flux, spectrogram.total), spectrogram.total / spectrogram.loud, tempo_bpm)


def _track_beats(flux: Flux, onsets: Indices, total: Samples, tempo_bpm: float | None) -> Indices:
    """Returns the hops of the beats, and overwrites the flux's accents.

    `total` is each hop's power, as a share of the power of the loud passages.
    """
    passages = _passages(onsets, total, tempo_bpm)
    if not passages:
        return np.zeros(0, np.int64)
    _standardise(flux.accents)
    weights = np.array([_WEIGHTS[accent] for accent in Accent], np.float32)
    strength = weights / np.linalg.norm(weights) @ flux.accents
    attacks = flux.accents[_ATTACKS].mean(axis=0)
    periods = find_periods(strength + _ATTACKS_IN_TEMPO * attacks, tempo_bpm)
    strength += _support(attacks, flux.accents[Accent.BASS_RISE], periods)
    runs = []
    for first, last in passages:
        hops = slice(max(first - _SNAP_HOPS, 0), last + _SNAP_HOPS + 1)
        run = hops.start + _best_beats(strength[hops], periods[hops])
        # The start of the file cuts off part of the accent of a hit there, which would make its beat late.
        if run[0] <= first + _FIRST_SNAP_HOPS:
            run[0] = first
        runs.append(run)
    return _snapped(np.concatenate(runs), onsets)


def _support(attacks: Samples, bass_rises: Samples, periods: Floats) -> Samples:
    """Returns, for each hop, how strongly the rhythm around it suggests a beat on it."""

    def at(curve: Samples, beats: float) -> Samples:
        return curve.take((np.arange(len(periods)) + beats * periods + 0.5).astype(np.int64), mode="clip")

    # A swung note leads into a beat, and does not follow one.
    support: Samples = _SWING * (at(attacks, -1 / 3) - at(attacks, 1 / 3)) + _HALFWAY * at(attacks, 1 / 2)
    # A bass drum is often syncopated, but not when it comes every period.
    support += _STEADY_KICK * np.minimum(bass_rises, np.minimum(at(bass_rises, -1), at(bass_rises, 1))).clip(0)
    return support


def _standardise(accents: Samples) -> None:
    """Scales each kind of accent in place, so that it weighs the same in loud and quiet passages.

    A passage that has hardly any of a kind is not scaled up in full.
    """
    for curve in accents:
        curve[:] = smoothed(curve, _BLUR_HOPS) - sliding_mean(curve, _TREND_HOPS, _TREND_HOPS)
        variances = sliding_mean(np.square(curve), _SCALE_HOPS, _SCALE_HOPS)
        curve /= np.sqrt(variances + _MIN_VARIANCE_SHARE * curve.var() + np.finfo(np.float32).eps ** 2)


def _passages(onsets: Indices, total: Samples, tempo_bpm: float | None) -> list[tuple[int, int]]:
    """Returns the first and last onset of each passage without a long gap.

    A lone onset has no beat, and is left out.
    """
    least_gap = max(_SILENT_GAP_HOPS, _SILENT_GAP_BEATS * HOPS_A_MINUTE / tempo_bpm if tempo_bpm else 0)
    cuts = [0]
    for index in np.flatnonzero(np.diff(onsets) > least_gap).tolist():
        gap = total[onsets[index] : onsets[index + 1]]
        if len(gap) > _SOUNDING_GAP_HOPS or np.median(gap) < _SILENT_POWER:
            cuts.append(index + 1)
    return [(int(onsets[a]), int(onsets[b - 1])) for a, b in pairwise([*cuts, len(onsets)]) if b - a > 1]


def _best_beats(strength: Samples, periods: Floats) -> Indices:
    """Returns the hops with the greatest total strength, less a cost for each step that is not the period."""
    count = len(strength)
    lead = int(periods.max() * (1 + _STEP_TOLERANCE)) + 2
    # A first beat follows an imagined one before the start.
    scores = np.zeros(lead + count)
    steps = np.zeros(count, np.int16)
    start = 0
    while start < count:
        period = periods[start]
        choices = np.arange(int(period * (1 - _STEP_TOLERANCE)), int(period * (1 + _STEP_TOLERANCE)) + 2)
        # The block is shorter than any step, so its hops do not depend on each other.
        stop = min(start + choices[0], count)
        hops = np.arange(lead + start, lead + stop)
        candidates = scores[hops[:, None] - choices] - _TIGHTNESS * np.square(np.log(choices / period))
        steps[start:stop] = choices[candidates.argmax(axis=1)]
        scores[lead + start : lead + stop] = candidates.max(axis=1) + strength[start:stop]
        start = stop
    ending = min(count, round(periods[-1]))
    hop = count - ending + int(scores[-ending:].argmax())
    beats = []
    while hop >= 0:
        beats.append(hop)
        hop -= int(steps[hop])
    return np.array(beats[::-1], np.int64)


def _snapped(beats: Indices, onsets: Indices) -> Indices:
    """Moves each beat to the nearest onset, if that is near enough."""
    nearest = onsets[np.searchsorted((onsets[:-1] + onsets[1:]) / 2, beats)]
    return np.unique(np.where(np.abs(nearest - beats) <= _SNAP_HOPS, nearest, beats))
