"""Onsets and beats of sound that is still coming."""

from typing import NamedTuple

from elscene.media.audio.live_beats import BeatPredictor
from elscene.media.audio.live_onsets import OnsetFinder
from elscene.model.arrays import Floats, Samples


class Pulse(NamedTuple):
    """What is known after a hop."""

    is_onset: bool
    next_beat_hops: float | None
    """How many hops after this one the next beat is expected; None if no beat is heard."""


class RhythmFollower:
    def __init__(self, tempo_bpm: float | None) -> None:
        self._onsets, self._beats = OnsetFinder(), BeatPredictor(tempo_bpm)

    def hear(self, powers: Samples, floor: Floats, loud: float) -> Pulse:
        """Takes one hop's bands, what noise can reach in each, and the power of recent loud passages."""
        attack = self._onsets.hear(powers, floor, loud)
        return Pulse(attack.is_onset, self._beats.hear(attack))
