"""The daemon's time: Unix time that only moves evenly, and a grid of frames that all hosts share."""

from dataclasses import dataclass
from fractions import Fraction

from elscene.clock import Clock
from elscene.model.units import SECOND_NS

_SMALLEST_STEP_NS = 1_000_000
_LONGEST_READING_NS = 100_000
# Unix time in a float is good to a quarter of a microsecond, which must not push a start to the next frame.
_SLACK_NS = 1_000


class TimeBase:
    """NTP slews the monotonic clock along with the date, so the two part only when the date is stepped."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._offset_ns = self._read_offset_ns()

    def now_ns(self) -> int:
        return self.clock.now_ns() + self._offset_ns

    def monotonic_ns(self, time_ns: int) -> int:
        return time_ns - self._offset_ns

    def follow_step(self, grid: "Grid") -> int:
        """Takes up a step of the date, and gives its size: 0 if there was none."""
        step_ns = self._read_offset_ns() - self._offset_ns
        if self.clock.drift_ns:
            # A sound card has pulled the clock away from the date. In whole frames, going back to it moves none.
            step_ns = grid.time_ns(grid.frame_at(abs(step_ns))) * (1 if step_ns > 0 else -1)
        if abs(step_ns) < _SMALLEST_STEP_NS:
            return 0
        self._offset_ns += step_ns
        return step_ns

    def _read_offset_ns(self) -> int:
        while True:
            before_ns, unix_ns, after_ns = self.clock.now_ns(), self.clock.unix_ns(), self.clock.now_ns()
            if after_ns - before_ns < _LONGEST_READING_NS:
                return unix_ns - (before_ns + after_ns) // 2


@dataclass(frozen=True)
class Grid:
    """Frame f is due f / fps after the Unix epoch."""

    fps: Fraction

    def time_ns(self, frame: int) -> int:
        return frame * SECOND_NS * self.fps.denominator // self.fps.numerator

    def frame_from(self, time_ns: int) -> int:
        """The first frame at or after that time."""
        return -((_SLACK_NS - time_ns) * self.fps.numerator // (SECOND_NS * self.fps.denominator))

    def frame_at(self, time_ns: int) -> int:
        """The frame that is showing at that time."""
        return (time_ns + 1) * self.fps.numerator // (SECOND_NS * self.fps.denominator)
