"""Records from a sound input, in a device's child process."""

import queue
import time
from collections.abc import Iterator
from typing import Any

from elscene.hardware.sound import child_protocol
from elscene.hardware.sound.devices import Device, portaudio
from elscene.model.arrays import Samples

_LATENCY_S = 0.01
_BLOCK_S = 0.005
_STALL_TIMEOUT_S = 3
_MAX_WAITING_BLOCKS = 40
_MAX_LATENCY_S = 1


def captured_blocks(device: Device, channel_count: int) -> Iterator[tuple[Samples, float]]:
    """Yields blocks until the device stops delivering sound, and tells the parent when the first one has come.

    With each comes the time on the monotonic clock at which the first sample of all was taken, as counted back from
    this block. It moves as the card's clock drifts, and when blocks are lost.
    """
    blocks: queue.SimpleQueue[tuple[Samples, float]] = queue.SimpleQueue()

    def on_block(block: Samples, count: int, times: Any, status: object) -> None:
        age_s = times.currentTime - times.inputBufferAdcTime
        if blocks.qsize() < _MAX_WAITING_BLOCKS:
            blocks.put((block.copy(), time.monotonic() - (age_s if 0 < age_s < _MAX_LATENCY_S else _LATENCY_S)))

    done = 0
    shape = (device.rate_hz, round(device.rate_hz * _BLOCK_S), device.number, channel_count)
    stream = portaudio().InputStream(*shape, "float32", _LATENCY_S, callback=on_block)
    stream.start()
    while True:
        try:
            block, start_s = blocks.get(timeout=_STALL_TIMEOUT_S)
        except queue.Empty:
            return
        if not done:
            child_protocol.send(child_protocol.Opened(device.name))
        yield block, start_s - done / device.rate_hz
        done += len(block)
