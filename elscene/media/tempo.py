"""The beat's period from moment to moment: a tempogram of autocorrelations, and the best path through it."""

import numpy as np

from elscene.media.curves import around
from elscene.model.arrays import Floats, Samples
from elscene.model.sound import HOPS_A_SECOND

HOPS_A_MINUTE = 60 * HOPS_A_SECOND

_SLOWEST_BPM, _FASTEST_BPM = 48, 220
_STEP = 0.01
"""From one candidate tempo to the next, in natural logarithms, as all ratios of tempos here are."""
_USUAL_BPM = 118.0
_PRIOR = 0.6
_STATED_RANGE, _STATED_PRIOR = 0.14, 12.0

_FRAME_HOPS, _STRIDE_HOPS, _TRANSFORM_HOPS = 800, 100, 1536
_FRAMES_AT_ONCE = 64
_LONGEST_LAG = _TRANSFORM_HOPS - _FRAME_HOPS - 200

# A pulse is the beat if its bars repeat too, and if it divides evenly.
_OWN, _BAR, _DIVISION = 1.0, 1.0, 0.3
_EVEN_BPM, _EVEN_FROM, _EVEN_COST = 190, 0.85, 6.0

_DRIFT_COST, _JUMP_COST, _LEVEL_JUMP_COST = 4.0, 1.5, 5.0
_LEVEL_RATIOS, _LEVEL_TOLERANCE = (1.5, 2, 3), 0.04


def find_periods(curves: Samples, tempo_bpm: float | None) -> Floats:
    """The period in hops at each hop. The curves, a row each, have a mean of about 0."""
    if tempo_bpm is None:
        tempos_bpm = np.exp(np.arange(np.log(_SLOWEST_BPM), np.log(_FASTEST_BPM), _STEP))
        prior = -_PRIOR * np.square(np.log(tempos_bpm / _USUAL_BPM))
    else:
        reach = round(_STATED_RANGE / _STEP)
        offsets = _STEP * np.arange(-reach, reach + 1)
        tempos_bpm, prior = tempo_bpm * np.exp(offsets), -_STATED_PRIOR * np.square(offsets)
    periods = HOPS_A_MINUTE / tempos_bpm
    centres = np.arange(0, curves.shape[1], _STRIDE_HOPS)
    scores = np.empty((len(centres), len(periods)), np.float32)
    for first in range(0, len(centres), _FRAMES_AT_ONCE):
        frames = slice(first, first + _FRAMES_AT_ONCE)
        scores[frames] = _salience(_autocorrelations(curves, centres[frames]), periods) + prior
    return np.interp(np.arange(curves.shape[1]), centres, periods[_best_path(scores, periods)])


def _autocorrelations(curves: Samples, centres: np.ndarray[tuple[int], np.dtype[np.int64]]) -> Floats:
    """A row for each centre and a column a lag, 1 where the curves repeat exactly."""
    window = np.sqrt(np.hanning(_FRAME_HOPS + 1)).astype(np.float32)
    power = np.zeros((len(centres), _TRANSFORM_HOPS // 2 + 1))
    for curve in curves:
        spectrum = np.fft.rfft(around(curve, centres, -_FRAME_HOPS // 2, _FRAME_HOPS // 2) * window, _TRANSFORM_HOPS)
        power += np.square(spectrum.real) + np.square(spectrum.imag)
    sums = np.fft.irfft(power)[:, :_LONGEST_LAG]
    overlap = np.fft.irfft(np.square(np.abs(np.fft.rfft(window, _TRANSFORM_HOPS))))[:_LONGEST_LAG]
    return np.asarray(sums / (sums[:, :1] + 1e-6) * (overlap[0] / overlap))


def _salience(correlations: Floats, periods: Floats) -> Floats:
    def at(beats: float) -> Floats:
        lags = beats * periods
        whole = np.minimum(lags.astype(np.int64), _LONGEST_LAG - 2)
        below, above = correlations[:, whole], correlations[:, whole + 1]
        return np.where(lags < _LONGEST_LAG - 1, below + (above - below) * (lags - whole), 0)

    own, half = at(1), at(1 / 2)
    bar = np.maximum(at(2) + at(4), at(3) + at(6)) / 2
    division = np.maximum(np.maximum(half, at(1 / 3)), 0)
    # Where every other pulse is no weaker, as with a metronome, a listener taps them all.
    evenness = np.maximum(half - _EVEN_FROM * np.maximum(own, 0.6), 0) * (periods > 2 * HOPS_A_MINUTE / _EVEN_BPM)
    return _OWN * own + _BAR * bar + _DIVISION * division - _EVEN_COST * evenness


def _best_path(scores: Samples, periods: Floats) -> list[int]:
    """Viterbi's. A new section may have any tempo, but tapping the same music at another level costs more."""
    distances = np.abs(np.log(periods[:, None] / periods))
    is_level = (np.abs(distances[..., None] - np.log(_LEVEL_RATIOS)) < _LEVEL_TOLERANCE).any(axis=2)
    costs = np.where(is_level, _LEVEL_JUMP_COST, np.minimum(_DRIFT_COST * distances, _JUMP_COST))
    states = np.arange(len(periods))
    origins = np.empty(scores.shape, np.uint8)
    best = np.zeros(len(periods))
    for frame, row in enumerate(scores):
        ways = best - costs
        origins[frame] = origin = ways.argmax(axis=1)
        best = ways[states, origin] + row
    path = [int(best.argmax())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return path[::-1]
