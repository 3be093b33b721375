"""Runs in a microphone's child process: it records, analyses, and sends the results to the parent."""

from typing import NamedTuple, NoReturn

from elscene.hardware.sound import child_protocol
from elscene.hardware.sound.capture import captured_blocks
from elscene.hardware.sound.devices import NOUNS, find_device
from elscene.media.audio.bands import mono
from elscene.media.audio.live_analysis import LiveAnalyser
from elscene.model.sound import Feature, Microphone


class MicrophoneRequest(NamedTuple):
    """Tells the child which microphone to open and which features to measure."""

    microphone: Microphone
    features: tuple[Feature, ...]


class MicrophoneReading(NamedTuple):
    """The analysis of one hop. Its times are seconds on the system's monotonic clock."""

    levels: list[list[float]]
    is_onset: bool
    time_s: float
    next_beat_s: float | None


def _listen(request: MicrophoneRequest) -> None:
    """Records and analyses until the device stops delivering sound."""
    device = find_device(request.microphone.device, "input", NOUNS["input"])
    analyser = LiveAnalyser(request.microphone, request.features, device.rate_hz)
    for block, origin_s in captured_blocks(device, min(2, device.channels)):
        for analysis in analyser.push(mono(block)):
            next_beat_s = None if analysis.next_beat_s is None else origin_s + analysis.next_beat_s
            levels = [each.tolist() for each in analysis.levels]
            child_protocol.send(MicrophoneReading(levels, analysis.is_onset, origin_s + analysis.time_s, next_beat_s))


def main() -> NoReturn:
    request = child_protocol.first_request()
    child_protocol.serve(NOUNS["input"], lambda: _listen(request), lambda request: None)
