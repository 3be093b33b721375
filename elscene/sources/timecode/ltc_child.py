"""Runs in the child process of a sound input for timecode: it records, decodes, and sends the readings on."""

from typing import NamedTuple, NoReturn

from elscene.errors import HardwareError
from elscene.hardware.sound import child_protocol
from elscene.hardware.sound.capture import captured_blocks
from elscene.hardware.sound.devices import find_device
from elscene.protocols.ltc import TimedReading
from elscene.sources.timecode.ltc_decoder import LtcDecoder

NOUN = "sound input for timecode"


class LtcRequest(NamedTuple):
    """Tells the child which input to open, and which channel to take, counted from 1."""

    device: str
    channel: int | None


class LtcReport(NamedTuple):
    """What a block of sound has brought. Its times are seconds on the system's monotonic clock."""

    readings: list[TimedReading]
    noise_count: int


def _listen(request: LtcRequest) -> None:
    """Records and decodes until the device stops delivering sound."""
    device = find_device(request.device, "input", NOUN)
    if request.channel and request.channel > device.channels:
        raise HardwareError(
            f"the {NOUN} `{device.name}` has no channel {request.channel}",
            f"write `channel: {device.channels}` or less, or leave that out",
        )
    # If it were asked for one channel, the system would mix the first two.
    count = min(max(2, request.channel or 0), device.channels)
    taken = range(request.channel - 1, request.channel) if request.channel else range(count)
    decoder = LtcDecoder(device.rate_hz, len(taken))
    for block, origin_s in captured_blocks(device, count):
        before = decoder.noise_count
        found = decoder.push(block[:, taken.start : taken.stop])
        if found or decoder.noise_count > before:
            readings = [TimedReading(reading, origin_s + time_s) for reading, time_s in found]
            child_protocol.send(LtcReport(readings, decoder.noise_count - before))


def main() -> NoReturn:
    request = child_protocol.first_request()
    child_protocol.serve(NOUN, lambda: _listen(request), lambda request: None)
