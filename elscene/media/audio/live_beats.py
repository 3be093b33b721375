"""Predicts the next beat of live sound from the tempo and the phase of its last few seconds."""

import math

import numpy as np

from elscene.media.audio.bands import BAND_COUNT
from elscene.media.audio.live_accents import BLOCK_HOPS, LOOKAHEAD_HOPS, AccentHistory
from elscene.media.audio.live_music import MusicDetector
from elscene.media.audio.live_phase import find_grid
from elscene.media.audio.live_tempo import TempoFinder
from elscene.model.arrays import Samples

_DELAY_HOPS = LOOKAHEAD_HOPS + 0.5
"""An attack is this old when the middle of its accent is the latest one known."""
_LOUD_DECAY = 0.97
_MIN_LOUD_POWER = 1e-7
_MIN_PASSAGE_HOPS = 120
_TRUSTED_HOPS = 500
"""The first guesses at the tempo and the phase are easily given up. Those from a passage this long are not."""
_LOG_ODDS_TO_LOCK = 2.5
_LOG_ODDS_TO_HOLD = 0.5
_MIN_GAP_BEATS = 0.6
_MAX_LATE_HOPS = 4
"""A beat that a new estimate moves this far into the past is given at once, and not skipped."""


class BeatPredictor:
    """Predicts the next beat from each hop's band powers, for as long as the sound is music."""

    def __init__(self, tempo_bpm: float | None) -> None:
        self._accents = AccentHistory()
        self._music = MusicDetector()
        self._tempo = TempoFinder(tempo_bpm)
        self._block = np.zeros((BLOCK_HOPS, BAND_COUNT), np.float32)
        self._row = 0
        self._loud = _MIN_LOUD_POWER
        self._period_hops = 0.0
        self._next_hops: float | None = None
        self._last_hops = -math.inf

    def update(self, powers: Samples) -> float | None:
        """Adds a hop, and returns how many hops later the next beat is expected, or None if no beat is found."""
        self._last_hops -= 1
        if self._next_hops is not None:
            self._next_hops -= 1
            if self._next_hops < 0:
                self._last_hops = self._next_hops
                self._next_hops += self._period_hops
        self._block[self._row] = powers
        self._row = (self._row + 1) % BLOCK_HOPS
        if not self._row:
            self._add_block()
            self._next_hops = self._predict()
        return self._next_hops

    def _add_block(self) -> None:
        bands = self._block.mean(axis=0)
        if not math.isfinite(bands.sum()):
            # One bad hop would spoil the whole history.
            self._block[:] = bands[:] = 0
        self._loud = max(2 * float(bands.sum()), self._loud * _LOUD_DECAY, _MIN_LOUD_POWER)
        has_attack = self._accents.add(self._block, self._loud)
        self._music.add(bands, has_attack=has_attack, may_restart=self._next_hops is None)

    def _predict(self) -> float | None:
        """Estimates the tempo and the phase again, and returns how many hops later the next beat is."""
        passage_hops = self._music.passage_hops
        if passage_hops < _MIN_PASSAGE_HOPS or not self._music.has_attacks:
            return None
        is_locked = self._next_hops is not None
        trust = is_locked * min(passage_hops / _TRUSTED_HOPS, 1)
        strengths = self._accents.strengths(passage_hops)
        tempo = self._tempo.find(strengths.for_tempo, self._period_hops, trust)
        if self._music.log_odds(tempo.salience) < (_LOG_ODDS_TO_HOLD if is_locked else _LOG_ODDS_TO_LOCK):
            return None
        current_age_hops = -(self._next_hops or 0) - _DELAY_HOPS
        age_hops, self._period_hops = find_grid(strengths.for_phase, tempo.period_hops, current_age_hops, trust)
        earliest = max(-_MAX_LATE_HOPS * is_locked, self._last_hops + _MIN_GAP_BEATS * self._period_hops)
        return max(0.0, earliest + (-age_hops - _DELAY_HOPS - earliest) % self._period_hops)
