"""Analyses sound as it arrives, with no look-ahead. The sound is a microphone's, or a file's that stands in for it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from elscene.media.audio.bands import BAND_COUNT, BandSplitter
from elscene.media.audio.live_beats import BeatPredictor
from elscene.media.audio.live_onsets import OnsetFinder
from elscene.media.audio.loudness import LevelMeter
from elscene.media.audio.noise import SEGMENT_HOPS, ceiling, classify_segments
from elscene.model.arrays import Floats, Samples
from elscene.model.sound import HOPS_A_SECOND, Feature, Loudness, Microphone, SoundEvent

_HALF_LIFE_S = 8
_DECAY = 0.5 ** (1 / (_HALF_LIFE_S * HOPS_A_SECOND))
# Powers are mean squares. The automatic gain rises only until `_MIN_LOUD_POWER` reads as full.
_MIN_LOUD_POWER = 1e-4
_MIN_NOISE_POWER = 1e-7
_MAX_HISS_POWER = 1e-2
_QUIET_POWER = 10**-3.6
_CLASSIFY_EVERY_HOPS = 10
# Loud hiss and quiet hum count as noise only after this many classifications in a row.
_HISS_STREAK = 10
_HUM_STREAK = 20
_MIN_BEAT_S = 0.15


class HopAnalysis(NamedTuple):
    """The result of analysing one hop of live sound."""

    time_s: float
    """The hop's time counts from the first sample."""
    levels: list[Samples]
    """There is an array for each `Loudness` among the features, in their order."""
    is_onset: bool
    next_beat_s: float | None


class RhythmState(NamedTuple):
    """The onset and the predicted beat after one hop."""

    is_onset: bool
    next_beat_hops: float | None
    """The next beat is expected this many hops later. It is None if no beat is found."""


class RhythmFollower:
    """Finds onsets and predicts beats in live sound."""

    def __init__(self, tempo_bpm: float | None) -> None:
        self._onsets = OnsetFinder()
        self._beats = BeatPredictor(tempo_bpm)

    def update(self, powers: Samples, floor: Floats, loud: float, *, is_noise: bool = False) -> RhythmState:
        """Analyses one hop's band powers.

        `floor` is the power that noise can reach in each band, and `loud` is the power of recent loud passages.
        A hop that `is_noise` has no onset. It still counts for the beat, since dense music in a room can pass for hiss.
        """
        is_onset = self._onsets.update(0 * powers if is_noise else powers, floor, loud)
        return RhythmState(is_onset, self._beats.update(powers))


class _NoiseEstimator:
    """Estimates the background noise from sound that is steady, and either has no tone or is faint."""

    def __init__(self) -> None:
        self.noise = np.full(BAND_COUNT, _MIN_NOISE_POWER / BAND_COUNT)
        self.is_known = False
        self._recent = np.zeros((SEGMENT_HOPS, BAND_COUNT), np.float32)
        self._hiss_streak = _HISS_STREAK
        self._hum_streak = _HUM_STREAK

    def update(self, powers: Samples, hop: int) -> bool:
        """Adds a hop, and returns whether the noise was estimated again.

        The first hops do not count, since their windows are half empty.
        """
        self._recent[hop % SEGMENT_HOPS] = powers
        if hop <= SEGMENT_HOPS or (hop + 5) % _CLASSIFY_EVERY_HOPS:
            return False
        (means,), (is_steady,), (is_hiss,) = classify_segments(self._recent)
        total = means.sum()
        self._hiss_streak = self._hiss_streak + 1 if is_hiss and total < _MAX_HISS_POWER else 0
        self._hum_streak = self._hum_streak + 1 if is_steady and total < _QUIET_POWER else 0
        needed_hiss_streak = _HISS_STREAK if total > _QUIET_POWER else 0
        is_noise = self._hiss_streak > needed_hiss_streak or self._hum_streak > _HUM_STREAK
        if is_noise or total < self.noise.sum() / 2:
            self.noise = means + _MIN_NOISE_POWER / BAND_COUNT
        self.is_known = True
        return True


class LiveAnalyser:
    """Measures the requested features of live sound, with automatic gain and without the background noise."""

    def __init__(self, microphone: Microphone, features: Sequence[Feature], rate_hz: int) -> None:
        self._splitter = BandSplitter(rate_hz, live=True)
        self._gain = np.float32(microphone.gain)
        self._meters = [LevelMeter(feature) for feature in features if isinstance(feature, Loudness)]
        tempo_bpm = None if microphone.tempo_bpm is None else float(microphone.tempo_bpm)
        self._rhythm = RhythmFollower(tempo_bpm) if any(isinstance(each, SoundEvent) for each in features) else None
        self._noise_estimator = _NoiseEstimator()
        self._hop = 0
        self._peak = _MIN_NOISE_POWER
        self._update_floors()
        self._own_peaks = [np.zeros_like(floor) for floor in self._floors]

    def push(self, samples: Samples) -> Iterator[HopAnalysis]:
        """Adds mono samples, and yields the analysis of each hop that they complete."""
        for powers in self._splitter.push(samples * self._gain).powers:
            yield self._analyse_hop(powers)
            self._hop += 1

    def _update_floors(self) -> None:
        noise = self._noise_estimator.noise
        self._floors = [meter.floor(noise) for meter in self._meters]
        self._band_floor = ceiling(noise, np.eye(BAND_COUNT))
        self._total_floor = (
            float(ceiling(noise, np.ones((BAND_COUNT, 1)))[0]) if self._noise_estimator.is_known else _MAX_HISS_POWER
        )

    def _analyse_hop(self, powers: Samples) -> HopAnalysis:
        if self._noise_estimator.update(powers, self._hop):
            self._update_floors()
        total = float(powers.sum()) - self._total_floor
        is_sound = total > 0
        sound = powers * is_sound
        self._peak = max(total, self._peak * _DECAY, _MIN_NOISE_POWER)
        loud = max(self._peak, _MIN_LOUD_POWER)
        levels = []
        for meter, floor, own_peak in zip(self._meters, self._floors, self._own_peaks, strict=True):
            own = meter.powers(sound[None, :], floor)
            np.maximum(own_peak * _DECAY, own[0] + _MIN_NOISE_POWER * 1e-6, out=own_peak)
            # A band's gain stops rising where the overall gain does. Otherwise a faint sound would fill its band.
            levels.append(meter.levels(own, own_peak * (loud / self._peak), loud)[0])
        is_onset, wait_hops = (
            self._rhythm.update(powers, self._band_floor, loud, is_noise=not is_sound)
            if self._rhythm
            else RhythmState(False, None)
        )
        next_beat_s = None if wait_hops is None else (self._hop + wait_hops) / HOPS_A_SECOND
        return HopAnalysis(self._hop / HOPS_A_SECOND, levels, is_onset, next_beat_s)


class BeatDebouncer:
    """Turns predictions of the next beat, which are refined at every hop, into beats that each occur once."""

    def __init__(self) -> None:
        self._last_s = -np.inf
        self._next_s = np.inf

    def expect(self, now_s: float, next_beat_s: float | None) -> None:
        """Replaces the prediction. One that is too close to the last beat is the same beat, and is dropped."""
        self.last_before(now_s)
        is_repeat = next_beat_s is not None and next_beat_s <= self._last_s + _MIN_BEAT_S
        self._next_s = np.inf if next_beat_s is None or is_repeat else next_beat_s

    def last_before(self, time_s: float) -> float:
        """Returns the time of the last beat up to `time_s`, or minus infinity if there has been none."""
        if self._next_s <= time_s:
            self._last_s = self._next_s
            self._next_s = np.inf
        return self._last_s
