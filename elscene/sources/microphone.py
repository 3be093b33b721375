"""A microphone, as the player sees it."""

import math
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from elscene.hardware.sound import microphone_child
from elscene.hardware.sound.device_process import DeviceProcess
from elscene.hardware.sound.microphone_child import MicrophoneReading, MicrophoneRequest
from elscene.media.audio.live_analysis import BeatDebouncer
from elscene.model.sound import Feature, Live, Loudness, Microphone, SoundEvent

_STALE_S = 0.5


class Listener:
    def __init__(self, microphone: Microphone, features: Iterable[Feature]) -> None:
        self._order = MicrophoneRequest(microphone, tuple(features))
        self._lock = threading.Lock()
        self._heard: MicrophoneReading | None = None
        self._beats, self._onset_s, self._is_onset_new = BeatDebouncer(), -math.inf, False
        self._shown_beat_s = self._beat_s = -math.inf
        title = f"the microphone `{microphone.device}`" if microphone.device else "the microphone"
        meanwhile = "It counts as silent until it is there"
        self.process = DeviceProcess(microphone_child.__name__, title, meanwhile, lambda: self._order, self.take)

    def take(self, heard: Any) -> None:
        with self._lock:
            self._heard = heard
            self._is_onset_new |= heard.is_onset
            self._beats.expect(heard.time_s, heard.next_beat_s)

    def values(self, due_s: float) -> dict[Live, Any]:
        """For a frame due at that time of the system's. A beat or an onset is at its height on its first frame."""
        with self._lock:
            if self._heard is None or due_s - self._heard.time_s > _STALE_S:
                return {}
            if self._is_onset_new:
                self._onset_s, self._is_onset_new = due_s, False
            if (beat_s := self._beats.last_before(due_s)) != self._beat_s:
                self._beat_s, self._shown_beat_s = beat_s, due_s
            levels = iter(self._heard.levels)
        microphone, values = self._order.microphone, dict[Live, Any]()
        for feature in self._order.features:
            if isinstance(feature, Loudness):
                bands = np.array(next(levels))
                values[Live(microphone, feature)] = bands[0] if feature.band_hz else bands[None, None, :]
            else:
                since_s = self._onset_s if feature is SoundEvent.ONSET else self._shown_beat_s
                values[Live(microphone, feature)] = np.float64(max(0, due_s - since_s))
        return values
