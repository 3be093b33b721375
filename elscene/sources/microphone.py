"""A microphone as a source of live values: loudness, and the time since the last beat or onset."""

import math
import threading
from collections.abc import Callable, Collection
from typing import Any, cast

import numpy as np

from elscene.clock import Clock
from elscene.hardware.sound import microphone_child
from elscene.hardware.sound.device_process import DeviceProcess
from elscene.hardware.sound.microphone_child import MicrophoneReading, MicrophoneRequest
from elscene.media.audio.live_analysis import BeatDebouncer
from elscene.model.live import Live
from elscene.model.sound import Feature, Loudness, Microphone, SoundEvent
from elscene.sources.live_values import LiveSource

_STALE_S = 0.5


class MicrophoneSource(LiveSource):
    """The microphones that a show follows. One whose signals stay the same stays open."""

    def __init__(self, clock: Clock, wake: Callable[[], None]) -> None:
        super().__init__(clock, wake)
        self._open: dict[tuple[Microphone, frozenset[Live]], _OpenMicrophone] = {}

    def follow(self, signals: Collection[Live]) -> None:
        wanted = {
            (microphone, frozenset(signal for signal in signals if signal.source == microphone))
            for microphone in {cast(Microphone, signal.source) for signal in signals}
        }
        for key in self._open.keys() - wanted:
            self._open.pop(key).close(wait=False)
        for key in wanted - self._open.keys():
            self._open[key] = _OpenMicrophone(*key)

    @property
    def is_opening(self) -> bool:
        return any(microphone.is_opening for microphone in self._open.values())

    @property
    def failures(self) -> dict[str, str]:
        return {each.title: failure for each in self._open.values() if (failure := each.failure)}

    def values(self, due_s: float) -> dict[Live, Any]:
        return {signal: value for each in self._open.values() for signal, value in each.values(due_s).items()}

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close(wait=True)


class _OpenMicrophone:
    """Keeps the latest measurements of a child process, which records and analyses the sound."""

    def __init__(self, microphone: Microphone, signals: Collection[Live]) -> None:
        self._signals = list(signals)
        self._lock = threading.Lock()
        self._latest: MicrophoneReading | None = None
        self._beats = BeatDebouncer()
        self._is_onset_new = False
        self._beat_s = self._shown_beat_s = self._shown_onset_s = -math.inf
        request = MicrophoneRequest(microphone, tuple(cast(Feature, signal.feature) for signal in self._signals))
        self.title = f"the microphone `{microphone.device}`" if microphone.device else "the microphone"
        meanwhile = "It counts as silent until it is there"
        self._process = DeviceProcess(microphone_child.__name__, self.title, meanwhile, lambda: request, self._receive)

    @property
    def is_opening(self) -> bool:
        return not (self._process.is_open or self._process.has_failed)

    @property
    def failure(self) -> str | None:
        return self._process.failure

    def values(self, due_s: float) -> dict[Live, Any]:
        """A beat or an onset counts from the first frame that shows it, so that this frame is at its full height."""
        with self._lock:
            if self._latest is None or due_s - self._latest.time_s > _STALE_S:
                return {}
            if self._is_onset_new:
                self._is_onset_new = False
                self._shown_onset_s = due_s
            if (beat_s := self._beats.last_before(due_s)) != self._beat_s:
                self._beat_s = beat_s
                self._shown_beat_s = due_s
            levels = iter(self._latest.levels)
        values: dict[Live, Any] = {}
        for signal in self._signals:
            if isinstance(signal.feature, Loudness):
                bands = np.array(next(levels))
                values[signal] = bands[0] if signal.feature.band_hz else bands[None, None, :]
            else:
                since_s = self._shown_onset_s if signal.feature is SoundEvent.ONSET else self._shown_beat_s
                values[signal] = np.float64(max(0, due_s - since_s))
        return values

    def close(self, *, wait: bool) -> None:
        self._process.close(wait=wait)

    def _receive(self, reading: Any) -> None:
        with self._lock:
            self._latest = reading
            self._is_onset_new |= reading.is_onset
            self._beats.expect(reading.time_s, reading.next_beat_s)
