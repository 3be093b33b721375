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
    def __init__(self, request: SpeakerRequest, on_drift: Callable[[int], None]) -> None:
        self._request = request
        self._on_drift = on_drift
        self._timing = SpeakerTiming(request.drift_ns, 0, is_ready=False)
        consequence = "The lights play without sound"
        self.process = DeviceProcess(
            speaker_child.__name__, "the speaker", consequence, self._current_request, self._on_message
        )

    @property
    def is_ready(self) -> bool:
        return self._timing.is_ready

    @property
    def lead_ns(self) -> int:
        return self._timing.lead_ns if self.process.is_open else 0

    def load(self, files: Iterable[SoundFile]) -> None:
        self._request = self._request._replace(files=frozenset(files))
        self.process.reorder()

    def play(self, voices: tuple[Voice, ...]) -> None:
        if voices != self._request.voices:
            self._request = self._request._replace(voices=voices)
            self.process.reorder()

    def _current_request(self) -> SpeakerRequest:
        """A new process goes on from the clock that the last one left."""
        return self._request._replace(drift_ns=self._timing.drift_ns)

    def _on_message(self, message: object) -> None:
        if isinstance(message, Unplayable):
            _log.warning("%s", message.cause)
        elif isinstance(message, SpeakerTiming):
            self._timing = message
            self._on_drift(message.drift_ns)
