"""The labels of SMPTE timecode, as MTC, LTC and Art-Net all carry them, and the times that they name."""

from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

PULLDOWN = Fraction(1001, 1000)
"""At 29.97 frames a second, a frame lasts this many times as long as at 30."""

_DROP_FRAMES_IN_A_MINUTE = 1798
_DROP_FRAMES_IN_TEN_MINUTES = 17_982


class FrameRate(IntEnum):
    """The values are the codes of MTC and Art-Net. Without drop-frame, 29.97 calls itself 30."""

    FPS_24 = 0
    FPS_25 = 1
    DROP_FRAME = 2
    FPS_30 = 3

    @property
    def labels_a_second(self) -> int:
        return (24, 25, 30, 30)[self]

    @property
    def frame_s(self) -> Fraction:
        return (PULLDOWN if self is FrameRate.DROP_FRAME else Fraction(1)) / self.labels_a_second

    @property
    def frames_a_day(self) -> int:
        """After so many frames, the labels start again at 00:00:00:00."""
        return Label(24, 0, 0, 0, self).frame_number


class Label(NamedTuple):
    """The name of one frame, such as 01:00:00:12."""

    hours: int
    minutes: int
    seconds: int
    frames: int
    rate: FrameRate

    def __str__(self) -> str:
        before_frames = ";" if self.rate is FrameRate.DROP_FRAME else ":"
        return f"{self.hours:02}:{self.minutes:02}:{self.seconds:02}{before_frames}{self.frames:02}"

    @property
    def is_valid(self) -> bool:
        """Drop-frame has no ;00 and ;01 at the start of a minute, except for every tenth."""
        is_dropped = self.rate is FrameRate.DROP_FRAME and self.minutes % 10 and not self.seconds and self.frames < 2
        is_in_range = self.hours < 24 and self.minutes < 60 and self.seconds < 60
        return is_in_range and self.frames < self.rate.labels_a_second and not is_dropped

    @property
    def frame_number(self) -> int:
        """How many frames lie between 00:00:00:00 and this one."""
        minutes = 60 * self.hours + self.minutes
        dropped_count = 2 * (minutes - minutes // 10) if self.rate is FrameRate.DROP_FRAME else 0
        return (60 * minutes + self.seconds) * self.rate.labels_a_second + self.frames - dropped_count

    @property
    def time_s(self) -> Fraction:
        """The time from 00:00:00:00 to the start of this frame."""
        return self.frame_number * self.rate.frame_s


class TimecodeReading(NamedTuple):
    """Where a sender's timecode stands at one instant."""

    position_s: float
    rate: FrameRate
    is_locate: bool = False
    """Whether the sender has only gone there, as MTC's full frame says, and need not be running."""


def label_of(frame_number: int, rate: FrameRate) -> Label:
    """Returns the label of a frame. Numbers outside the day wrap around at midnight."""
    count = frame_number % rate.frames_a_day
    if rate is FrameRate.DROP_FRAME:
        tens, rest = divmod(count, _DROP_FRAMES_IN_TEN_MINUTES)
        count += 2 * (9 * tens + max(0, rest - 2) // _DROP_FRAMES_IN_A_MINUTE)
    seconds, frames = divmod(count, rate.labels_a_second)
    return Label(seconds // 3600, seconds // 60 % 60, seconds % 60, frames, rate)


def drop_frame_time_s(shown_s: Fraction) -> Fraction:
    """Returns the time at which drop-frame timecode shows a time, such as 10:00:00. The two differ by some frames."""
    if shown_s < 0:
        return shown_s
    whole_s, part_s = divmod(shown_s, 1)
    label = Label(whole_s // 3600, whole_s // 60 % 60, whole_s % 60, 0, FrameRate.DROP_FRAME)
    is_dropped = label.minutes % 10 and not label.seconds
    return label.time_s + max(30 * part_s, 2 if is_dropped else 0) * label.rate.frame_s
