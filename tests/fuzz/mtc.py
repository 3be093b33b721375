"""MIDI timecode, through its decoder.

An input is messages, each led by a pause in milliseconds and its size.
"""

from contextlib import suppress

from elscene.protocols import MalformedPacketError
from elscene.protocols.mtc import MtcDecoder, is_mtc
from elscene.protocols.timecode import FrameRate, Label
from tests.fuzz.target import Target
from tests.support.timecode import mtc_full_frame, mtc_quarter_frames

_PAUSE_NS = 10**6
_AFTERWARDS = mtc_quarter_frames(Label(7, 7, 7, 7, FrameRate.FPS_25), 6, start_ns=10**12)


def _framed(*messages):
    return b"".join(bytes([9, len(each)]) + each for each in messages)


def _running(start, speed):
    return _framed(*(each.message for each in mtc_quarter_frames(start, 6, speed=speed)))


class Harness(Target):
    words = _framed(mtc_full_frame(Label(0, 0, 0, 0, FrameRate.DROP_FRAME))), _framed(b"\xf1\x00"), _framed(b"\xf1\x74")
    longest_bytes = 512

    def seeds(self):
        labels = [Label(23, 59, 59, rate.labels_a_second - 3, rate) for rate in FrameRate]
        located = [_framed(mtc_full_frame(each)) + _running(each, 1) for each in labels]
        return [*located, *(_running(each, speed) for each in labels for speed in (1, -1))]

    def attempt(self, data):
        decoder, time_ns, has_read = MtcDecoder(), 0, False
        while len(data) >= 2:
            time_ns += data[0] * _PAUSE_NS
            message, data = data[2 : 2 + data[1] % 16], data[2 + data[1] % 16 :]
            with suppress(MalformedPacketError):
                if is_mtc(message) and (reading := decoder.push(message, time_ns)):
                    assert 0 <= reading.position_s < 86_400
                    has_read = True
        *_, last = (decoder.push(each.message, each.time_ns) for each in _AFTERWARDS)
        assert last == (_AFTERWARDS[-1].position_s, FrameRate.FPS_25, False), "three good sets must always be read"
        return has_read
