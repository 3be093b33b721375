"""Finds the tempo of the last few seconds of live sound, from the autocorrelation and the spectrum of its accents."""

import math
from typing import NamedTuple

import numpy as np

from elscene.media.audio.bands import HOPS_A_MINUTE
from elscene.media.audio.live_accents import HISTORY_HOPS
from elscene.model.arrays import Floats

_SLOWEST_BPM, _FASTEST_BPM = 55, 220
_STEP = 0.01
"""Candidate tempos are this far apart. All distances between tempos here are in natural logarithms."""
_USUAL_BPM = 110
_PRIOR = 0.52
_SLOW_BONUS = 0.3
"""A slow tempo has had fewer chances to repeat in a short history, and this makes up for them."""
_SHORT_HOPS = 800
_STATED_RANGE = 0.11
_STATED_PRIOR = 12.0
_SAME_TEMPO = 0.04
_SAME_TEMPO_BONUS = 0.15

_MEMORY_HOPS = 600
_TRANSFORM_HOPS = 2048
_LAGS = np.arange(HISTORY_HOPS, dtype=np.float64)
_BINS = np.arange(_TRANSFORM_HOPS // 2 + 1, dtype=np.float64)
_WINDOW = np.exp(-_LAGS / _MEMORY_HOPS)
_WINDOW_ENERGIES = np.square(_WINDOW).cumsum()
_MIN_OVERLAP = 0.4
"""A lag at which the history overlaps itself less than this rests on too little data to be corrected in full."""

# A period is the beat's if it and its bars repeat, and if it divides evenly. A repeat after a third of it shows a
# dotted figure more often than a beat. The weights are rounded from a fit to music.
_REPEAT_WEIGHTS = {1 / 4: 0.1, 1 / 3: -0.5, 1: 0.5, 2: 0.25, 4: 0.27, 8: 0.2}
_PULSES_A_BEAT = (1, 2, 3, 4)
_PULSE = 0.55
_DIVISION = 0.2
_SUBDIVISION = 0.75


class Tempo(NamedTuple):
    """The likeliest tempo of some sound."""

    period_hops: float
    salience: float
    """This is how clear the clearest pulse is: about 0.5 for ten seconds of talk, and 1 to 2 for music."""


class TempoFinder:
    """Scores every tempo, and chooses the best one. With a stated tempo, it chooses only among those near it."""

    def __init__(self, tempo_bpm: float | None) -> None:
        tempos_bpm = np.exp(np.arange(math.log(_SLOWEST_BPM), math.log(_FASTEST_BPM), _STEP))
        self._prior = -_PRIOR * np.square(np.log(tempos_bpm / _USUAL_BPM))
        if tempo_bpm is not None:
            # The others are still scored, since the sound may have a clear pulse only at another metrical level.
            offsets = np.arange(-_STATED_RANGE, _STATED_RANGE + _STEP / 2, _STEP)
            self._prior = np.concatenate([np.full(len(tempos_bpm), -np.inf), -_STATED_PRIOR * np.square(offsets)])
            tempos_bpm = np.concatenate([tempos_bpm, tempo_bpm * np.exp(offsets)])
        self._periods = HOPS_A_MINUTE / tempos_bpm
        self._slow_bonus = _SLOW_BONUS * np.log(self._periods)
        self._repeat_lags = np.outer(list(_REPEAT_WEIGHTS), self._periods)
        self._repeat_weights = np.array(list(_REPEAT_WEIGHTS.values()))
        self._pulse_bins = np.outer(_PULSES_A_BEAT, _TRANSFORM_HOPS / self._periods)

    def find(self, strengths: Floats, current_hops: float, trust: float) -> Tempo:
        """Returns the tempo of `strengths`, which has the latest hop first.

        Periods near `current_hops` are favoured, as far as `trust` says, from 0 to 1.
        """
        saliences = self._saliences(strengths)
        is_same = np.abs(self._periods - current_hops) < _SAME_TEMPO * current_hops
        shortness = max(1 - len(strengths) / _SHORT_HOPS, 0)
        best = (saliences + self._prior + shortness * self._slow_bonus + trust * _SAME_TEMPO_BONUS * is_same).argmax()
        return Tempo(float(self._periods[best]), float(saliences.max()))

    def _saliences(self, strengths: Floats) -> Floats:
        count = len(strengths)
        spectrum = np.abs(np.fft.rfft(strengths * _WINDOW[:count], _TRANSFORM_HOPS))
        sums = np.fft.irfft(np.square(spectrum))[:count]
        energy, window_energy = sums[0] + 1e-9, _WINDOW_ENERGIES[count - 1]
        overlaps = _WINDOW[:count] * _WINDOW_ENERGIES[count - 1 :: -1] / window_energy
        repeats = np.interp(self._repeat_lags, _LAGS[:count], sums / np.maximum(overlaps, _MIN_OVERLAP), right=0)
        beats, halves, thirds, quarters = np.interp(self._pulse_bins, _BINS, spectrum)
        pulses = _PULSE * (beats + halves)
        pulses += _DIVISION * np.maximum(halves, thirds) + _SUBDIVISION * np.maximum(thirds, quarters)
        return np.asarray(self._repeat_weights @ repeats / energy + pulses / math.sqrt(energy * window_energy))
