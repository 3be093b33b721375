"""Tells whether live sound is music with a beat, and not silence, noise or talk."""

import math

import numpy as np

from elscene.media.audio.bands import CENTRES_HZ
from elscene.media.audio.live_accents import BLOCK_HOPS, HISTORY_HOPS
from elscene.model.arrays import Samples

_HISTORY_BLOCKS = HISTORY_HOPS // BLOCK_HOPS
_LEVEL_CHANGE = 15
"""A passage begins or ends where the power changes by this factor."""
_REST_BLOCKS = 30
_MIN_ATTACK_POWER = 1e-7
_MIN_ATTACKS = 3

_TEXTURE_BLOCKS = 60
_PITCHED = slice(*np.searchsorted(CENTRES_HZ, (150, 2500)).tolist())
_NOTE_BLOCKS = 3
_MAX_STEADINESS = 0.45
"""Notes count only up to this, since steady notes alone are no beat."""

# The odds of music are a logistic model. Its weights are rounded from a fit to music, talk and noise.
_SALIENCE = 17.0
_CHANCE_SALIENCE = 0.7
_FULL_BLOCKS = 80
_STEADINESS = 16.0
_EVENNESS = 11.0
_MIN_TEXTURE = 9.0
"""Drums alone have gaps and no notes, but are no less like music than talk is."""
_BIAS = -14.7


class MusicDetector:
    """Follows where a passage of sound begins and ends, and weighs the evidence that it is music."""

    def __init__(self) -> None:
        self._block_count = 0
        self._powers = np.zeros(_HISTORY_BLOCKS)
        self._is_attack = np.zeros(_HISTORY_BLOCKS, np.bool_)
        self._partials = np.zeros((_TEXTURE_BLOCKS, len(CENTRES_HZ[_PITCHED]) - 2))

    @property
    def passage_hops(self) -> int:
        """The present passage has lasted this long, as far as the history reaches."""
        return self._block_count * BLOCK_HOPS

    @property
    def has_attacks(self) -> bool:
        """It is true if enough notes or hits have begun in the passage to show a tempo."""
        return int(np.count_nonzero(self._is_attack[: self._block_count])) >= _MIN_ATTACKS

    def add(self, bands: Samples, *, has_attack: bool, may_restart: bool) -> None:
        """Adds a block's mean band powers, and whether a note or a hit has begun.

        If `may_restart` is true, sound that is much louder than the passage so far begins a new one.
        """
        for history in self._powers, self._is_attack, self._partials:
            history[1:] = history[:-1]
        self._powers[0] = bands.sum()
        # An attack can reach into two blocks. It counts once, and its power may be in either.
        self._is_attack[0] = has_attack and not self._is_attack[1] and self._powers[:2].max() > _MIN_ATTACK_POWER
        # The second difference keeps the peaks of partials, and drops the spectrum's broad shape.
        self._partials[0] = np.diff(bands[_PITCHED] ** 0.25, 2)
        self._block_count = min(self._block_count + 1, _HISTORY_BLOCKS)
        powers = self._powers[: self._block_count]
        if self._is_over():
            self._block_count = 0
        elif may_restart and len(powers) > 2 and powers[0] > _LEVEL_CHANGE * powers[1:].max():
            self._block_count = 1

    def log_odds(self, salience: float) -> float:
        """Returns the log odds that the passage is music, given the salience of its pulse."""
        # Chance gives a short passage a pulse more easily than a long one.
        pulse = (salience - _CHANCE_SALIENCE) * math.sqrt(min(self._block_count / _FULL_BLOCKS, 1))
        texture = _STEADINESS * self._steadiness() + _EVENNESS * self._evenness()
        return _SALIENCE * pulse + max(texture, _MIN_TEXTURE) + _BIAS

    def _is_over(self) -> bool:
        """Returns whether the last three seconds have had no attack, or have been much quieter than the rest."""
        if not self._is_attack[: min(self._block_count, _REST_BLOCKS)].any():
            return True
        earlier = self._powers[_REST_BLOCKS : self._block_count]
        return len(earlier) > 0 and _LEVEL_CHANGE * self._powers[:_REST_BLOCKS].max() < earlier.mean()

    def _steadiness(self) -> float:
        """Returns how well partials keep their pitch, as those of notes do and those of talk do not."""
        partials = self._partials[: self._block_count]
        held = np.vdot(partials[_NOTE_BLOCKS:], partials[:-_NOTE_BLOCKS]) / (np.vdot(partials, partials) + 1e-20)
        # Hum keeps its pitch too, so the partials that come and go must also last.
        changes = partials - partials.mean(axis=0)
        lasting = np.vdot(changes[1:], changes[:-1]) / (np.vdot(changes, changes) + 1e-20)
        return min(float(held), float(lasting), _MAX_STEADINESS)

    def _evenness(self) -> float:
        """Returns 1 for sound of one level, and less for sound with gaps, such as those between words."""
        powers = self._powers[: min(self._block_count, _TEXTURE_BLOCKS)]
        return float(np.sqrt(powers).sum() ** 2 / (len(powers) * powers.sum() + 1e-20))
