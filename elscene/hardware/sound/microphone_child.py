"""Runs in a microphone's child process: it records, analyses, and sends the results to the parent."""

import queue
import time
from typing import Any, NamedTuple, NoReturn

from elscene.hardware.sound import child_protocol
from elscene.hardware.sound.devices import find_device, portaudio
from elscene.media.audio.bands import mono
from elscene.media.audio.live_analysis import LiveAnalyser
from elscene.model.arrays import Samples
from elscene.model.sound import Feature, Microphone

_LATENCY_S = 0.01
_BLOCK_S = 0.005
_STALL_TIMEOUT_S = 3
_MAX_WAITING_BLOCKS = 40
_MAX_LATENCY_S = 1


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
    device = find_device(request.microphone.device, "input")
    blocks: queue.SimpleQueue[tuple[Samples, float]] = queue.SimpleQueue()

    def on_block(block: Samples, count: int, times: Any, status: object) -> None:
        age_s = times.currentTime - times.inputBufferAdcTime
        if blocks.qsize() < _MAX_WAITING_BLOCKS:
            blocks.put((block.copy(), time.monotonic() - (age_s if 0 < age_s < _MAX_LATENCY_S else _LATENCY_S)))

    analyser = LiveAnalyser(request.microphone, request.features, device.rate_hz)
    done = 0
    shape = (device.rate_hz, round(device.rate_hz * _BLOCK_S), device.number, min(2, device.channels))
    stream = portaudio().InputStream(*shape, "float32", _LATENCY_S, callback=on_block)
    stream.start()
    while True:
        try:
            block, start_s = blocks.get(timeout=_STALL_TIMEOUT_S)
        except queue.Empty:
            return
        if not done:
            child_protocol.send(child_protocol.Opened(device.name))
        origin_s = start_s - done / device.rate_hz
        done = done + len(block)
        for analysis in analyser.push(mono(block)):
            next_beat_s = None if analysis.next_beat_s is None else origin_s + analysis.next_beat_s
            levels = [each.tolist() for each in analysis.levels]
            child_protocol.send(MicrophoneReading(levels, analysis.is_onset, origin_s + analysis.time_s, next_beat_s))


def main() -> NoReturn:
    request = child_protocol.first_request()
    child_protocol.serve("input", lambda: _listen(request), lambda request: None)
