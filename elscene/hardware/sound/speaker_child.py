"""Runs in the speaker's child process: it mixes the voices, feeds the sound card, and reports its timing."""

import threading
import time
from typing import IO, Any, NamedTuple, NoReturn

import numpy as np

from elscene.errors import ElsceneError
from elscene.hardware.sound import child_protocol
from elscene.hardware.sound.card_clock import CardClock
from elscene.hardware.sound.devices import NOUNS, find_device, portaudio
from elscene.hardware.sound.voices import Voice, is_sounding, mixed
from elscene.media.audio.soundtrack import playable, read_playable
from elscene.model.arrays import Samples
from elscene.model.sound import CHANNELS, RATE_HZ, SoundFile
from elscene.model.units import SECOND_NS

_LATENCY_S = 0.08
_BLOCK_SAMPLES = 960
_REPORT_EVERY_S = 0.25
# Sound servers take a while to report a true latency.
_SETTLING_BLOCKS = 20
_STALL_TIMEOUT_NS = 3 * SECOND_NS
_MAX_LATENCY_S = 5


class SpeakerRequest(NamedTuple):
    """Tells the child all that it needs: the device, the clock, the files to keep ready and the voices to play."""

    device: str
    delay_ns: int
    may_lead: bool
    drift_ns: int
    files: frozenset[SoundFile]
    voices: tuple[Voice, ...]


class SpeakerTiming(NamedTuple):
    """The child's regular report to the parent."""

    drift_ns: int
    lead_ns: int
    """A request can be heard this long after it is sent."""
    is_ready: bool
    """This is true once the files are decoded and the latency has settled."""


class Unplayable(NamedTuple):
    """Tells the parent that a file cannot be played."""

    cause: str


class _SpeakerOutput:
    """Plays the latest request on the sound card."""

    def __init__(self, request: SpeakerRequest) -> None:
        self.request = request
        self._last_voices = request.voices
        self._card = CardClock(request.drift_ns)
        self._files: dict[SoundFile, IO[bytes] | None] = {}
        self._has_request = threading.Event()
        self._blocks = 0
        self._called_ns = 0
        self._ahead_s = _LATENCY_S

    def set_request(self, request: SpeakerRequest) -> None:
        self.request = request
        self._has_request.set()

    def run(self) -> None:
        """Opens the device, and reports its timing until it stops asking for sound."""
        device = find_device(self.request.device, "output", NOUNS["output"])
        channels = min(CHANNELS, device.channels)
        self._stream = portaudio().OutputStream(
            RATE_HZ, _BLOCK_SAMPLES, device.number, channels, "float32", _LATENCY_S, callback=self._fill
        )
        self._stream.start()
        child_protocol.send(child_protocol.Opened(device.name))
        threading.Thread(target=self._keep_files_ready, daemon=True).start()
        self._called_ns = time.monotonic_ns()
        while self._stream.active and time.monotonic_ns() - self._called_ns < _STALL_TIMEOUT_NS:
            is_ready = self._blocks > _SETTLING_BLOCKS and self.request.files <= self._files.keys()
            lead_ns = round((max(self._ahead_s, self._stream.latency) + 2 * _BLOCK_SAMPLES / RATE_HZ) * SECOND_NS)
            child_protocol.send(SpeakerTiming(self._card.drift_ns, max(0, lead_ns + self.request.delay_ns), is_ready))
            time.sleep(_REPORT_EVERY_S if is_ready else _BLOCK_SAMPLES / RATE_HZ)

    def _keep_files_ready(self) -> NoReturn:
        while True:
            files = {sound: file for sound, file in self._files.items() if sound in self.request.files}
            # A file that failed is tried again with each request, since it may have been put back.
            for sound in [each for each in self.request.files if not files.get(each)]:
                try:
                    files[sound] = playable(sound).open("rb")
                except (ElsceneError, OSError) as error:
                    if sound not in files:
                        child_protocol.send(
                            Unplayable(f"{sound.path} cannot be played: {getattr(error, 'message', error)}")
                        )
                    files[sound] = None
                self._files = dict(files)
            self._files = files
            self._has_request.wait()
            self._has_request.clear()

    def _fill(self, block: Samples, count: int, times: Any, status: object) -> None:
        """Fills the next block of output. PortAudio calls it from its own thread."""
        self._called_ns = time.monotonic_ns()
        self._blocks = self._blocks + 1
        request = self.request
        ahead_s = times.outputBufferDacTime - times.currentTime
        self._ahead_s = ahead_s if 0 < ahead_s < _MAX_LATENCY_S else self._stream.latency
        heard_ns = self._called_ns + round(self._ahead_s * SECOND_NS) + request.delay_ns
        leads = request.may_lead and is_sounding(request.voices, self._card.next_sample)
        first = self._card.place(heard_ns, count, leads=leads)
        samples = mixed(request.voices, first, count, self._read)
        if request.voices != self._last_voices:
            # The old voices fade into the new across one block, so that a stop or a pause makes no click.
            k = np.linspace(0, 1, count, dtype=np.float32)[:, None]
            samples = samples * k + mixed(self._last_voices, first, count, self._read) * (1 - k)
            self._last_voices = request.voices
        block[:] = samples if block.shape[1] == CHANNELS else samples.mean(axis=1, keepdims=True)

    def _read(self, sound: SoundFile, first: int, count: int) -> Samples:
        file = self._files.get(sound)
        return read_playable(file, first, count) if file else np.zeros((0, CHANNELS), np.float32)


def main() -> NoReturn:
    output = _SpeakerOutput(child_protocol.first_request())
    child_protocol.serve(NOUNS["output"], output.run, output.set_request)
