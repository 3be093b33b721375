"""Senders of timecode that share no code with the decoders: MTC of our own making, and LTC from libltc."""

from typing import NamedTuple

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
