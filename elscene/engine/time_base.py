"""Relates frames, the monotonic clock and the date."""

from dataclasses import dataclass
from fractions import Fraction

from elscene.clock import Clock
from elscene.model.units import SECOND_NS

_MIN_STEP_NS = 1_000_000
_MAX_READING_NS = 100_000
# Unix time in a float is good to a quarter of a microsecond, which must not push a start to the next frame.
_SLACK_NS = 1_000


@dataclass(frozen=True)
class FrameGrid:
    """The times of frames. Each is worked out afresh from its number, so no error can add up."""

    fps: Fraction
    origin_ns: int = 0
    """The time of frame 0. For a daemon that is the Unix epoch, so that all hosts share their frames."""

    def length_ns(self, frame_count: int) -> int:
        return frame_count * SECOND_NS * self.fps.denominator // self.fps.numerator

    def frame_count(self, length_ns: int) -> int:
        """Returns how many frames it takes to cover a length of time."""
        return -((_SLACK_NS - length_ns) * self.fps.numerator // (SECOND_NS * self.fps.denominator))

    def time_ns(self, frame: int) -> int:
        return self.origin_ns + self.length_ns(frame)

    def frame_from(self, time_ns: int) -> int:
        """Returns the first frame at or after a time."""
        return self.frame_count(time_ns - self.origin_ns)

    def frame_at(self, time_ns: int) -> int:
        """Returns the frame that is showing at a time."""
        return (time_ns - self.origin_ns + 1) * self.fps.numerator // (SECOND_NS * self.fps.denominator)

    def next_frame_ns(self, time_ns: int) -> int:
        """Returns the time of the first frame at or after a time."""
        return self.time_ns(self.frame_from(time_ns))


class TimeBase:
    """The engine's time: Unix time that moves evenly, and jumps only when `follow_step` is called.

    NTP slews the monotonic clock along with the date, so the two differ only when the date is stepped.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._offset_ns = self._read_offset_ns()

    def now_ns(self) -> int:
        return self._clock.now_ns() + self._offset_ns

    def monotonic_ns(self, time_ns: int) -> int:
        """Returns what the monotonic clock reads at a time of this base."""
        return time_ns - self._offset_ns

    def from_monotonic_ns(self, monotonic_ns: int) -> int:
        return monotonic_ns + self._offset_ns

    def follow_step(self, grid: FrameGrid) -> int:
        """Takes up a step of the date, and returns its size, or 0 if there was none."""
        step_ns = self._read_offset_ns() - self._offset_ns
        if self._clock.drift_ns:
            # A sound card has pulled the clock away from the date. Going back to it in whole frames moves no frame.
            whole_frames_ns = grid.length_ns(grid.frame_at(grid.origin_ns + abs(step_ns)))
            step_ns = whole_frames_ns if step_ns > 0 else -whole_frames_ns
        if abs(step_ns) < _MIN_STEP_NS:
            return 0
        self._offset_ns += step_ns
        return step_ns

    def _read_offset_ns(self) -> int:
        """Reads both clocks, and again if the thread was interrupted between them."""
        while True:
            before_ns = self._clock.now_ns()
            unix_ns = self._clock.unix_ns()
            after_ns = self._clock.now_ns()
            if after_ns - before_ns < _MAX_READING_NS:
                return unix_ns - (before_ns + after_ns) // 2
