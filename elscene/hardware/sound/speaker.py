"""The speaker, as the player sees it."""

import logging
from collections.abc import Callable, Iterable

from elscene.hardware.sound import speaker_child
from elscene.hardware.sound.device_process import DeviceProcess
from elscene.hardware.sound.speaker_child import SpeakerRequest, SpeakerTiming, Unplayable
from elscene.hardware.sound.voices import Voice
from elscene.model.sound import SoundFile

_log = logging.getLogger("elscene")


class Speaker:
    def __init__(self, order: SpeakerRequest, on_drift: Callable[[int], None]) -> None:
        self._order, self._on_drift = order, on_drift
        self._timing = SpeakerTiming(order.drift_ns, 0, is_ready=False)
        meanwhile = "The lights play without sound"
        self.process = DeviceProcess(speaker_child.__name__, "the speaker", meanwhile, self._current_order, self._take)

    @property
    def is_ready(self) -> bool:
        return self._timing.is_ready

    @property
    def lead_ns(self) -> int:
        return self._timing.lead_ns if self.process.is_open else 0

    def load(self, files: Iterable[SoundFile]) -> None:
        self._order = self._order._replace(files=frozenset(files))
        self.process.reorder()

    def play(self, voices: tuple[Voice, ...]) -> None:
        if voices != self._order.voices:
            self._order = self._order._replace(voices=voices)
            self.process.reorder()

    def _current_order(self) -> SpeakerRequest:
        """A new process goes on from the clock that the last one left."""
        return self._order._replace(drift_ns=self._timing.drift_ns)

    def _take(self, news: object) -> None:
        if isinstance(news, Unplayable):
            _log.warning("%s", news.cause)
        elif isinstance(news, SpeakerTiming):
            self._timing = news
            self._on_drift(news.drift_ns)
