"""Finds how a whole file's tempo changes, as the best path through a tempogram of autocorrelations."""

import numpy as np

from elscene.media.audio.bands import HOPS_A_MINUTE
from elscene.media.audio.sliding_windows import around
from elscene.model.arrays import Floats, Samples

_SLOWEST_BPM, _FASTEST_BPM = 48, 220
_STEP = 0.01
"""Candidate tempos are this far apart. All distances between tempos here are in natural logarithms."""
_USUAL_BPM = 115.0
_PRIOR = 0.65
_STATED_RANGE = 0.14
_STATED_PRIOR = 12.0

_FRAME_HOPS = 800
_STRIDE_HOPS = 100
_TRANSFORM_HOPS = 2048
_FRAMES_AT_ONCE = 64
_WINDOW = np.sqrt(np.hanning(_FRAME_HOPS + 1)).astype(np.float32)
# This is how much of a frame overlaps itself at each lag. Long lags rest on too little data to be corrected in full.
_OVERLAP = np.maximum(np.correlate(_WINDOW, _WINDOW, "full")[_FRAME_HOPS:] / np.square(_WINDOW).sum(), 0.25)
_MIN_ENERGY = 1.0

# A period is the beat's if its bars repeat too and if it divides evenly. The weights are rounded from a fit to music.
_OWN = 0.55
_BAR = 0.3
_PHRASE = 0.3
_PULSE = 0.3
_DIVISION = 0.5
_SIXTEENTHS = 0.45

# A tempo is too slow if the pulses halfway between its beats are as strong as its beats, with nothing finer.
_EVEN_UP_TO_BPM = 190
_EVEN_SHARE = 0.9
_EVEN_COST = 10.0
_CLEAR_CORRELATION = 0.6
_FAINT_CORRELATION = 0.1
# A tempo is too fast if every other beat is empty, with nothing finer.
_SPARSE_FROM = 0.35
_SPARSE_SHARE = 0.45
_SPARSE_COST = 3.0

_DRIFT_COST = 6.0
_JUMP_COST = 1.5
_LEVEL_JUMP_COST = 6.0
_LEVEL_RATIOS = (1.5, 2, 3)
_LEVEL_TOLERANCE = 0.04


def find_periods(strength: Samples, tempo_bpm: float | None) -> Floats:
    """Returns the beat's period in hops at each hop. `strength` must have a mean of about 0."""
    if tempo_bpm is None:
        tempos_bpm = np.exp(np.arange(np.log(_SLOWEST_BPM), np.log(_FASTEST_BPM), _STEP))
        prior = -_PRIOR * np.square(np.log(tempos_bpm / _USUAL_BPM))
    else:
        reach = round(_STATED_RANGE / _STEP)
        offsets = _STEP * np.arange(-reach, reach + 1)
        tempos_bpm = tempo_bpm * np.exp(offsets)
        prior = -_STATED_PRIOR * np.square(offsets)
    periods = HOPS_A_MINUTE / tempos_bpm
    centres = np.arange(0, len(strength), _STRIDE_HOPS)
    scores = np.empty((len(centres), len(periods)), np.float32)
    for first in range(0, len(centres), _FRAMES_AT_ONCE):
        frames = slice(first, first + _FRAMES_AT_ONCE)
        scores[frames] = (
            _salience(around(strength, centres[frames], -_FRAME_HOPS // 2, _FRAME_HOPS // 2), periods) + prior
        )
    return np.asarray(np.interp(np.arange(len(strength)), centres, periods[_best_path(scores, periods)]))


def _salience(frames: Samples, periods: Floats) -> Floats:
    """Returns a score for each period in each frame.

    Autocorrelation also favours a period's multiples, and the spectrum its fractions, so a true beat scores in both
    (after Peeters).
    """
    spectra = np.abs(np.fft.rfft(frames * _WINDOW, _TRANSFORM_HOPS))
    sums = np.fft.irfft(np.square(spectra))[:, : len(_OVERLAP)]
    energy = sums[:, :1] + _MIN_ENERGY
    correlations = sums / energy / _OVERLAP
    spectra /= np.sqrt(energy * _FRAME_HOPS / 4)

    def repeats(beats: float) -> Floats:
        return _columns(correlations, beats * periods)

    def pulses(times_a_beat: int) -> Floats:
        return _columns(spectra, times_a_beat * _TRANSFORM_HOPS / periods)

    own, two, four = repeats(1), repeats(2), repeats(4)
    halves, thirds, quarters = pulses(2), pulses(3), pulses(4)
    salience: Floats = _OWN * own + _PULSE * pulses(1)
    salience += _BAR * np.maximum(two + four, repeats(3) + repeats(6)) / 2 + _PHRASE * (four + repeats(8))
    salience += _DIVISION * (np.maximum(halves, thirds) + np.maximum(halves, quarters)) + _SIXTEENTHS * quarters
    # A listener taps every tick of a metronome, and nothing between them, whatever the prior says.
    half = repeats(1 / 2)
    may_be_even = (periods > 2 * HOPS_A_MINUTE / _EVEN_UP_TO_BPM) & (repeats(1 / 4) < _FAINT_CORRELATION)
    salience -= _EVEN_COST * may_be_even * np.maximum(half - _EVEN_SHARE * np.maximum(own, _CLEAR_CORRELATION), 0)
    is_sparse = (own < _SPARSE_SHARE * two) & (half < 0)
    salience -= _SPARSE_COST * is_sparse * np.maximum(two - _SPARSE_FROM, 0)
    return salience


def _columns(table: Samples, places: Floats) -> Floats:
    """Returns the table's columns at fractional places, by interpolation. Places beyond the end get the last column."""
    places = np.minimum(places, table.shape[1] - 1)
    whole = np.minimum(places.astype(np.int64), table.shape[1] - 2)
    below, above = table[:, whole], table[:, whole + 1]
    return np.asarray(below + (above - below) * (places - whole))


def _best_path(scores: Samples, periods: Floats) -> list[int]:
    """Returns the index of each frame's period, by the Viterbi algorithm.

    A new section may have any tempo, but a jump to another metrical level of the same tempo costs more.
    """
    distances = np.abs(np.log(periods[:, None] / periods))
    is_level = (np.abs(distances[..., None] - np.log(_LEVEL_RATIOS)) < _LEVEL_TOLERANCE).any(axis=2)
    costs = np.where(is_level, _LEVEL_JUMP_COST, np.minimum(_DRIFT_COST * distances, _JUMP_COST))
    states = np.arange(len(periods))
    origins = np.empty(scores.shape, np.uint8)
    best = np.zeros(len(periods))
    for frame, row in enumerate(scores):
        candidates = best - costs
        origins[frame] = origin = candidates.argmax(axis=1)
        best = candidates[states, origin] + row
    path = [int(best.argmax())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return path[::-1]
