"""Finds the tempo and the phase of the last few seconds of live sound, and predicts the next beat from them."""

import math

import numpy as np

from elscene.media.audio.bands import HOPS_A_MINUTE
from elscene.media.audio.live_onsets import DELAY_HOPS, REGISTER_COUNT, Attack
from elscene.model.arrays import Floats

_MEMORY_HOPS = 820
"""The history holds four beats at the slowest tempo that a scene can state."""
_AGES = np.arange(_MEMORY_HOPS, dtype=np.float64)
_ESTIMATE_EVERY_HOPS = 10
_MAX_REST_HOPS = 320
_SETTLED_HOPS = 8
"""A predicted beat that is as near as this is no longer moved."""

_SLOWEST_BPM, _FASTEST_BPM = 55.0, 210.0
_LIKELIEST_BPM = 115.0
_PRIOR_OCTAVES = 0.9
_STATED_LEEWAY = 1.12
_STATED_OCTAVES = 0.2
_PERIOD_STEP = 0.004
_MULTIPLES = np.arange(1, 5)
_FILL_OFFSET = 0.2
"""This lowers the score of a period that has had little time to repeat."""
_MEAN_HOPS = 70
_TEMPO_HOPS = 400
_SAME_TEMPO_BONUS = 0.25
_SAME_TEMPO = 0.05
_SLOW_HOPS = HOPS_A_MINUTE / _LIKELIEST_BPM * math.sqrt(2)
"""Beyond this period, twice the tempo is the likelier."""
_DOUBLING_BONUS = 0.4
_FLUX_KNEE = 3.0
_SUBDIVISION_WEIGHT = 0.3
_QUARTER_WEIGHT = 0.2
_METRES = np.array([[1.0, 1, 0.5, 1.5], [1, 0.5, 1.5, 0.5]])
"""These weigh a repeat after one, two, three and four beats. The rows are for four-four and three-four time."""

_MIN_HISTORY_HOPS = 150
_MIN_ONSETS = 4
_CLARITY_TO_LOCK = 0.17
_CLARITY_TO_HOLD = 0.1

_ACCENT_WEIGHTS = np.array([1.5, 1.0, 1.0, 0.3])
"""These weigh the registers from the bass up.

Bass and chords mark the beat, while hi-hats as often fall between beats.
"""
_AMPLITUDE_WEIGHT = 14.0
"""Plain amplitude counts too, since on a log scale a hi-hat in a gap rises as far as a kick drum does."""
_PHASE_HOPS = 500
_SAME_PHASE_BONUS = 0.35
_SAME_PHASE = 0.12
_FIT_HOPS = 120
_FIT_REACH_HOPS = 4.5
_FIT_STIFFNESS = 1.0


def _gaussian(distance: Floats, width: float) -> Floats:
    return np.exp(-0.5 * np.square(distance / width))


_LAG_BLUR = _gaussian(np.arange(-4.0, 5), 1.5)
_PHASE_BLUR = _gaussian(np.arange(-6.0, 7), 2.5)


class TempoFinder:
    """Finds the tempo by scoring a decaying autocorrelation of the flux with a comb filter for each period."""

    def __init__(self, tempo_bpm: float | None) -> None:
        if tempo_bpm is None:
            slowest, fastest, likeliest, octaves = _SLOWEST_BPM, _FASTEST_BPM, _LIKELIEST_BPM, _PRIOR_OCTAVES
        else:
            slowest, fastest = tempo_bpm / _STATED_LEEWAY, tempo_bpm * _STATED_LEEWAY
            likeliest = tempo_bpm
            octaves = _STATED_OCTAVES
        self._periods = HOPS_A_MINUTE / np.exp(np.arange(math.log(slowest), math.log(fastest), _PERIOD_STEP))
        self._prior = _gaussian(np.log2(self._periods * likeliest / HOPS_A_MINUTE), octaves)
        self._lags = np.outer(_MULTIPLES, self._periods)
        self._deviations = np.zeros((_MEMORY_HOPS, REGISTER_COUNT))
        self._mean = np.zeros(REGISTER_COUNT)
        self._correlation = np.zeros(_MEMORY_HOPS)
        self._history_hops = 0

    def update(self, strengths: Floats) -> None:
        """Adds one hop's flux in each register."""
        self._history_hops = min(self._history_hops + 1, 4 * _MEMORY_HOPS)
        # Without the 1, an empty register's mean would fade into denormal numbers, which are slow.
        strengths = strengths + 1
        self._mean += (strengths - self._mean) / min(self._history_hops, _MEAN_HOPS)
        self._deviations[1:] = self._deviations[:-1]
        self._deviations[0] = strengths - self._mean
        self._correlation *= 1 - 1 / _TEMPO_HOPS
        self._correlation += self._deviations @ self._deviations[0]

    def best(self, current_hops: float | None) -> tuple[float, float]:
        """Returns the beat's period in hops, and how clearly the sound repeats at it, from 0 to about 1.

        Periods near `current_hops` are favoured.
        """
        if self._history_hops < _MIN_HISTORY_HOPS:
            return 0.0, 0.0
        both_ways = np.concatenate([self._correlation[len(_LAG_BLUR) // 2 : 0 : -1], self._correlation])
        blurred = np.convolve(both_ways, _LAG_BLUR, "valid")
        # At first the long lags have had little time to fill.
        filled = 1 - np.exp(-np.maximum(self._history_hops - _AGES[: len(blurred)], 0) / _TEMPO_HOPS)
        similarity = blurred / (blurred[0] + 1e-9) * filled[0]
        lags = _AGES[: len(blurred)]
        teeth = np.interp(self._lags, lags, similarity, right=0)
        fills = np.interp(self._lags, lags, filled, right=0)
        combs = (_METRES @ teeth / (_METRES @ fills + _FILL_OFFSET)).max(axis=0)
        # A true beat divides evenly, which a dotted figure's period does not.
        halves, thirds, quarters = (np.interp(self._periods / parts, lags, similarity) for parts in (2, 3, 4))
        halves += _QUARTER_WEIGHT * quarters
        scores = (combs + _SUBDIVISION_WEIGHT * np.maximum(np.maximum(halves, thirds), 0)) * self._prior
        if current_hops is not None:
            scores *= 1 + _SAME_TEMPO_BONUS * (np.abs(self._periods / current_hops - 1) < _SAME_TEMPO)
            if current_hops > _SLOW_HOPS:
                # The end of the previous song can make half the new tempo win at first. This lets the true one take
                # over.
                scores *= 1 + _DOUBLING_BONUS * (np.abs(2 * self._periods / current_hops - 1) < _SAME_TEMPO)
        best = scores.argmax()
        return float(self._periods[best]), float(combs[best] * math.sqrt(fills[:, best].mean()))


class BeatPredictor:
    """Predicts the next beat from each hop's attack. It starts afresh after a long time without an onset."""

    def __init__(self, tempo_bpm: float | None) -> None:
        self._tempo_bpm = tempo_bpm
        self._reset()

    def _reset(self) -> None:
        self._tempo = TempoFinder(self._tempo_bpm)
        self._accents = np.zeros(_MEMORY_HOPS)
        self._rest_hops = _MAX_REST_HOPS
        self._hops_since_estimate = 0
        self._onset_count = 0
        self._period_hops = 0.0
        self._next_hops: float | None = None
        self._last_hops = -math.inf

    def update(self, attack: Attack) -> float | None:
        """Adds a hop, and returns how many hops later the next beat is expected, or None if no beat is found."""
        if attack.is_onset:
            self._rest_hops = 0
            self._onset_count = min(self._onset_count + 1, _MIN_ONSETS)
        elif self._rest_hops == _MAX_REST_HOPS:
            return None
        else:
            self._rest_hops += 1
            if self._rest_hops == _MAX_REST_HOPS:
                self._reset()
                return None
        strengths = np.log1p(attack.flux / _FLUX_KNEE)
        self._tempo.update(strengths)
        self._accents[1:] = self._accents[:-1]
        self._accents[0] = strengths @ _ACCENT_WEIGHTS + _AMPLITUDE_WEIGHT * attack.amplitude
        if self._next_hops is not None:
            self._next_hops -= 1
            self._last_hops -= 1
            if self._next_hops < 0:
                self._last_hops = self._next_hops
                self._next_hops = self._next_hops + self._period_hops
        self._hops_since_estimate = (self._hops_since_estimate + 1) % _ESTIMATE_EVERY_HOPS
        if not self._hops_since_estimate and self._onset_count == _MIN_ONSETS:
            self._estimate()
        return self._next_hops

    def _estimate(self) -> None:
        """Estimates the period and the phase again, and moves the next beat to match."""
        is_locked = self._next_hops is not None
        if self._next_hops is not None and (self._next_hops < _SETTLED_HOPS or self._rest_hops > self._period_hops):
            return
        period_hops, clarity = self._tempo.best(self._period_hops if is_locked else None)
        if clarity < (_CLARITY_TO_HOLD if is_locked else _CLARITY_TO_LOCK):
            self._next_hops = None
            self._last_hops = -math.inf
            return
        age_hops, self._period_hops = self._fit(self._phase(period_hops), period_hops)
        earliest = max(0.0, self._last_hops + self._period_hops / 2)
        self._next_hops = earliest + (-age_hops - DELAY_HOPS - earliest) % self._period_hops

    def _phase(self, period_hops: float) -> float:
        """Returns roughly how many hops ago the latest beat's accent was."""
        blurred = np.convolve(self._accents, _PHASE_BLUR, "same")
        ages = _AGES[: math.ceil(period_hops)]
        teeth = ages + np.arange(0, _MEMORY_HOPS, period_hops)[:, None]
        weights = np.exp(-teeth / _PHASE_HOPS)
        scores = np.interp(teeth, _AGES, blurred, right=0)
        scores = (scores * weights).sum(axis=0) / weights.sum(axis=0)
        if self._next_hops is not None:
            turns = (ages + DELAY_HOPS + self._next_hops) / period_hops
            scores *= 1 + _SAME_PHASE_BONUS * _gaussian(turns - turns.round(), _SAME_PHASE)
        return float(scores.argmax())

    def _fit(self, age_hops: float, period_hops: float) -> tuple[float, float]:
        """Refines the age and the period with a line through the accents near the beats, to follow a drifting tempo."""
        masses = np.square(self._accents) * np.exp(-_AGES / _FIT_HOPS)
        for _ in range(2):
            beats = ((_AGES - age_hops) / period_hops).round()
            errors = _AGES - age_hops - beats * period_hops
            weights = masses * _gaussian(errors, _FIT_REACH_HOPS)
            weights /= weights.sum() + 1e-9
            middle = weights @ beats
            error = weights @ errors
            beats -= middle
            slope = (weights * beats) @ errors / (weights @ np.square(beats) + _FIT_STIFFNESS)
            age_hops = age_hops + float(error - slope * middle)
            period_hops = period_hops + float(slope)
        return age_hops, period_hops
