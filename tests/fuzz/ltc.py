"""Linear timecode, from sound to readings.

An input's first byte says whether the rest is samples of 8 bits, samples of any 32, or bits to be made into sound.
"""

import numpy as np

from elscene.protocols.timecode import FrameRate, Label
from elscene.sources.timecode.ltc_decoder import LtcDecoder
from tests.fuzz.target import Target
from tests.support.timecode import labels_from

_OCTETS, _FLOATS, _BITS, _REVERSED_BITS = range(4)
_RATE_HZ = 16_000
_HALF_BIT = 4
_SYNC = b"\xfc\xbf"


def _words(start, count):
    """The last word is cut short, and only gives the one before it an end."""
    data = b""
    for label in labels_from(start, count + 1):
        digits = [each for field in label[3::-1] for each in divmod(field, 10)[::-1]]
        digits[1] |= 4 * (label.rate is FrameRate.DROP_FRAME)
        data += bytes(digits) + _SYNC
    return data[:-5]


def _modulated(data):
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
    edges = np.stack([np.ones_like(bits), bits], axis=1).ravel()
    return np.repeat(edges.cumsum() % 2 - 0.5, _HALF_BIT)


def _sound(form, data):
    if form == _OCTETS:
        return np.frombuffer(data, np.int8) / 128
    if form == _FLOATS:
        return np.frombuffer(data[: len(data) // 4 * 4], np.float32)
    return _modulated(data)[:: 1 if form == _BITS else -1]


_AFTERWARDS = _modulated(_words(Label(7, 7, 7, 21, FrameRate.FPS_25), 6))


class Harness(Target):
    words = _SYNC, bytes(8) + _SYNC, b"\x00\x00\x80\x7f"
    longest_bytes = 2560

    def seeds(self):
        words = [_words(Label(23, 59, 59, rate.labels_a_second - 2, rate), 4) for rate in FrameRate]
        octets = (100 * _modulated(_words(Label(1, 0, 0, 0, FrameRate.FPS_25), 3))).astype(np.int8).tobytes()
        made = [bytes([form]) + bytes(5) + each for each in words for form in (_BITS, _REVERSED_BITS)]
        return [*made, bytes([_OCTETS]) + octets]

    def attempt(self, data):
        form = data[0] % 4 if data else _OCTETS
        sound = _sound(form, data[1:] if form in (_OCTETS, _FLOATS) else data[1:200]).astype(np.float32)
        decoder = LtcDecoder(_RATE_HZ)
        readings = decoder.push(sound[:, None])
        assert all(0 <= reading.position_s < 86_400 for reading, _ in readings)
        assert all(0 <= time_s <= len(sound) / _RATE_HZ for _, time_s in readings)
        *_, (last, _) = decoder.push(_AFTERWARDS.astype(np.float32)[:, None])
        assert last == (7 * 3661 + 27 / 25, FrameRate.FPS_25, False), "good words must always be read"
        return bool(readings)
