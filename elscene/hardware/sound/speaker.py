"""Controls the speaker's child process from the main process."""

import logging
from collections.abc import Callable, Iterable

from elscene.hardware.sound import speaker_child
from elscene.hardware.sound.device_process import DeviceProcess
from elscene.hardware.sound.speaker_child import SpeakerRequest, SpeakerTiming, Unplayable
from elscene.hardware.sound.voices import Voice
from elscene.model.sound import SoundFile

_log = logging.getLogger("elscene")


class Speaker:
    """Plays voices through a child process, and reports the drift of the show's clock to `on_drift`."""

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
        """Returns whether the files are decoded and the latency has settled."""
        return self._timing.is_ready

    @property
    def lead_ns(self) -> int:
        """Returns how long a change takes to be heard, or 0 if the device is not open."""
        return self._timing.lead_ns if self.process.is_open else 0

    def load(self, files: Iterable[SoundFile]) -> None:
        """Sets which files the child keeps ready to play."""
        self._request = self._request._replace(files=frozenset(files))
        self.process.reorder()

    def play(self, voices: tuple[Voice, ...]) -> None:
        """Replaces the voices that are playing."""
        if voices != self._request.voices:
            self._request = self._request._replace(voices=voices)
            self.process.reorder()

    def _current_request(self) -> SpeakerRequest:
        """Returns the request with the latest drift, so that a new process continues the last one's clock."""
        return self._request._replace(drift_ns=self._timing.drift_ns)

    def _on_message(self, message: object) -> None:
        if isinstance(message, Unplayable):
            _log.warning("%s", message.cause)
        elif isinstance(message, SpeakerTiming):
            self._timing = message
            self._on_drift(message.drift_ns)
