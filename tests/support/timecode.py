"""Senders of timecode that share no code with the decoders: MTC of our own making, and LTC from libltc."""

import ctypes
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from elscene.model.units import SECOND_NS
from elscene.protocols.timecode import FrameRate, Label


def next_label(label):
    """Counts on as a clock's digits do."""
    digits = list(label[:4])
    for place, limit in zip((3, 2, 1, 0), (label.rate.labels_a_second, 60, 60, 24), strict=True):
        digits[place] = (digits[place] + 1) % limit
        if digits[place]:
            break
    if label.rate is FrameRate.DROP_FRAME and digits[1] % 10 and digits[2:] == [0, 0]:
        digits[3] = 2
    return Label(*digits, label.rate)


def labels_from(start, count):
    labels = [start]
    while len(labels) < count:
        labels.append(next_label(labels[-1]))
    return labels


class QuarterFrame(NamedTuple):
    message: bytes
    time_ns: int
    position_s: float


def mtc_full_frame(label, device=0x7F):
    return bytes([0xF0, 0x7F, device, 1, 1, label.rate << 5 | label.hours, *label[1:4], 0xF7])


def mtc_quarter_frames(start, frame_count, *, start_ns=0, speed=1, is_latched=True):
    """Gives the messages of so many frames from a label on, each with its ideal time and its true position.

    At a negative speed, the same frames are played from their end. A sender that is not latched fills each piece
    from the frame in which it is sent.
    """
    labels, quarter_s = labels_from(start, frame_count), start.rate.frame_s / 4
    sent = []
    for number, quarter in enumerate(range(4 * frame_count)[:: 1 if speed > 0 else -1]):
        piece = quarter % 8
        label = labels[(quarter - piece * is_latched) // 4]
        field = (label.frames, label.seconds, label.minutes, label.rate << 5 | label.hours)[piece // 2]
        message = bytes([0xF1, piece << 4 | (field >> 4 if piece % 2 else field & 15)])
        time_ns = start_ns + round(number * quarter_s * SECOND_NS / abs(speed))
        sent.append(QuarterFrame(message, time_ns, float(labels[quarter // 4].time_s + quarter % 4 * quarter_s)))
    return sent


_LTC_STANDARDS = {FrameRate.FPS_24: 3, FrameRate.FPS_25: 1, FrameRate.DROP_FRAME: 0, FrameRate.FPS_30: 0}
_LTC_SILENCE = 128


class _SmpteTimecode(ctypes.Structure):
    _fields_ = (("zone", ctypes.c_char * 6), ("date", ctypes.c_ubyte * 3), ("digits", ctypes.c_ubyte * 4))


@cache
def _libltc():
    try:
        library = ctypes.CDLL("libltc.so.11")
    except OSError:
        pytest.skip("needs libltc11")
    library.ltc_encoder_create.restype = ctypes.c_void_p
    library.ltc_encoder_create.argtypes = ctypes.c_double, ctypes.c_double, ctypes.c_int, ctypes.c_int
    return library


def ltc_sound(start, frame_count, rate_hz=48_000, *, speed=1, user_bits=0, is_standing=False):
    """Gives what libltc makes of so many frames from a label on, with peaks at 1. Reverse it to play it backwards.

    libltc counts the labels itself, and sets the drop flag at 29.97 frames a second.
    """
    library, fps = _libltc(), float(1 / start.rate.frame_s)
    encoder = ctypes.c_void_p(library.ltc_encoder_create(rate_hz / speed, fps, _LTC_STANDARDS[start.rate], 0))
    library.ltc_encoder_set_timecode(encoder, ctypes.byref(_SmpteTimecode(digits=start[:4])))
    library.ltc_encoder_set_user_bits(encoder, ctypes.c_ulong(user_bits))
    buffer, data = ctypes.create_string_buffer(round(rate_hz / speed)), bytearray()
    for _ in range(frame_count):
        library.ltc_encoder_encode_frame(encoder)
        size = library.ltc_encoder_get_buffer(encoder, buffer)
        data += buffer[:size]
        if not is_standing:
            library.ltc_encoder_inc_timecode(encoder)
    library.ltc_encoder_free(encoder)
    samples = np.frombuffer(data, np.uint8).astype(np.float32) - _LTC_SILENCE
    return samples / np.abs(samples).max()
