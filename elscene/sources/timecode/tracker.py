"""Makes a smooth clock of a timecode's readings, which come late by varying amounts, with gaps and jumps."""

from collections import deque
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

from elscene.model.timecode import TimecodeClock
from elscene.model.units import NEVER_NS, SECOND_NS
from elscene.protocols.timecode import FrameRate, TimecodeReading

_MS = SECOND_NS // 1000

_WINDOW_NS = 1500 * _MS
"""The readings of so long are averaged."""
_MIN_SPACING_NS = 15 * _MS
_MIN_READINGS_FOR_SPEED = 9
_MIN_DRIFT_NS = 6 * _MS
"""If a third of the window drifts by less than this, that is taken for jitter, and not for another speed."""
_MIN_CORRECTION_NS = 2 * _MS
_MAX_ERROR_NS = 100 * _MS
"""A reading that is further than this from the clock needs another one that agrees with it."""
_FAR_NS = 500 * _MS
_MIN_RUN_NS = 30 * _MS
_MAX_RUN_NS = 1200 * _MS
_MAX_JITTER_NS = 25 * _MS
_MAX_SPEED_ERROR = 0.15
_MAX_SHORT_RUN_ERROR = 0.6
_PAUSE_NS = 150 * _MS
"""A sender that names no new position for so long has stopped. It is also the least time of coasting."""
_STARTING_NS = 100 * _MS
"""After a silence, it waits so long to see whether the sender runs, before it stands at a reading."""
_WINDING_NS = 300 * _MS
_BACKWARD_STEPS = 3
_MAX_STRAY_READINGS = 128


class _Sample(NamedTuple):
    time_ns: int
    position_ns: int

    @property
    def offset_ns(self) -> int:
        return self.position_ns - self.time_ns


class TimecodeTracker:
    """Its clock runs at normal speed, and is corrected in small steps. At any other speed, it stands at each reading.

    Times are on one monotonic clock. Its owner calls `advance` at `due_ns`.
    """

    def __init__(self, coast_ns: int) -> None:
        self.coast_ns = coast_ns
        self.clock: TimecodeClock | None = None
        """It is None until the first reading, and is replaced by another object when it changes."""
        self.heard_ns = -NEVER_NS
        """The time of the last reading."""
        self._is_drop_frame = False
        self._window: deque[_Sample] = deque()
        self._strays: deque[_Sample] = deque(maxlen=_MAX_STRAY_READINGS)
        """The latest readings that a running clock does not explain."""
        self._last: _Sample | None = None
        """The first reading of the latest position."""
        self._may_have_stopped = False
        self._backward_count = 0
        self._starting_until_ns = NEVER_NS

    @property
    def is_running(self) -> bool:
        return self.clock is not None and self.clock.is_running

    @property
    def due_ns(self) -> int:
        """When the clock will stand, unless another reading comes."""
        if not self.is_running:
            return self._starting_until_ns
        if self._may_have_stopped:
            return self.heard_ns + _PAUSE_NS
        return self._window[-1].time_ns + max(self.coast_ns, _PAUSE_NS)

    def advance(self, now_ns: int) -> None:
        if (due_ns := self.due_ns) <= now_ns and self._last:
            if self.clock and self.is_running and not self._may_have_stopped:
                self.clock = self.clock.stopped_at(due_ns)
            else:
                self._stand_at(self._last.position_ns, due_ns)

    def take(self, reading: TimecodeReading, time_ns: int) -> None:
        self.advance(time_ns)
        is_running = self.is_running
        if not is_running and time_ns - self.heard_ns > _PAUSE_NS:
            self._starting_until_ns = time_ns + _STARTING_NS
        is_starting = self._starting_until_ns != NEVER_NS
        self.heard_ns = time_ns
        self._is_drop_frame = reading.rate is FrameRate.DROP_FRAME
        sample = _Sample(time_ns, round(reading.position_s * SECOND_NS))
        last = self._last
        if last and last.position_ns == sample.position_ns:
            if time_ns - last.time_ns >= _PAUSE_NS if is_running else reading.is_locate or not is_starting:
                self._stand_at(sample.position_ns, time_ns)
            return
        self._last = sample
        self._backward_count = self._backward_count + 1 if last and sample.position_ns < last.position_ns else 0
        error_ns = abs(sample.position_ns - self.clock.position_at_ns(time_ns)) if self.clock else NEVER_NS
        self._may_have_stopped = reading.is_locate or error_ns > _FAR_NS
        if is_running and error_ns <= _MAX_ERROR_NS and self._backward_count < _BACKWARD_STEPS:
            self._strays.clear()
            self._average_in(sample)
        elif first := next((each for each in reversed(self._strays) if _is_normal_speed(each, sample)), None):
            self._start(first, sample, is_locate=reading.is_locate)
        else:
            self._strays.append(sample)
            is_winding = self._backward_count >= _BACKWARD_STEPS or time_ns - self._strays[0].time_ns >= _WINDING_NS
            if reading.is_locate or (is_winding if is_running else not is_starting):
                self._stand_at(sample.position_ns, time_ns)

    def _stand_at(self, position_ns: int, time_ns: int) -> None:
        self._starting_until_ns = NEVER_NS
        clock = self.clock
        if not clock or clock.is_running or clock.position_ns != position_ns:
            self.clock = TimecodeClock(time_ns, position_ns, is_running=False, is_drop_frame=self._is_drop_frame)

    def _start(self, first: _Sample, second: _Sample, *, is_locate: bool) -> None:
        self._strays.clear()
        self._starting_until_ns = NEVER_NS
        self._may_have_stopped = is_locate
        self._window = deque([first, second])
        self._run_with(max(first.offset_ns, second.offset_ns), second.time_ns)

    def _average_in(self, sample: _Sample) -> None:
        window = self._window
        if sample.position_ns - window[-1].position_ns < _MIN_SPACING_NS:
            return
        window.append(sample)
        while sample.time_ns - window[0].time_ns > _WINDOW_NS:
            window.popleft()
        offset_ns = _offset_now_ns(list(window))
        if (
            self.clock
            and abs(sample.time_ns + offset_ns - self.clock.position_at_ns(sample.time_ns)) > _MIN_CORRECTION_NS
        ):
            self._run_with(offset_ns, sample.time_ns)

    def _run_with(self, offset_ns: int, time_ns: int) -> None:
        self.clock = TimecodeClock(time_ns, time_ns + offset_ns, is_running=True, is_drop_frame=self._is_drop_frame)


def _is_normal_speed(first: _Sample, second: _Sample) -> bool:
    """Packets that were held up come all at once, and so do not pass for a timecode that has jumped."""
    run_ns = second.position_ns - first.position_ns
    leeway_ns = min(_MAX_SHORT_RUN_ERROR * run_ns, _MAX_JITTER_NS + _MAX_SPEED_ERROR * run_ns)
    return _MIN_RUN_NS <= run_ns <= _MAX_RUN_NS and abs(second.offset_ns - first.offset_ns) <= leeway_ns


def _middle(samples: Sequence[_Sample]) -> tuple[int, int]:
    """Returns the median time and the median offset. Medians pass over the readings that were held up."""
    return samples[len(samples) // 2].time_ns, -median_low(-each.offset_ns for each in samples)


def _offset_now_ns(samples: Sequence[_Sample]) -> int:
    """Returns how far the position is ahead of the time, as of the last sample.

    It allows for another speed only if both halves of the window show it, since a small jump shows in just one.
    """
    if len(samples) >= _MIN_READINGS_FOR_SPEED:
        third = len(samples) // 3
        (t1, o1), (t2, o2), (t3, o3) = map(_middle, (samples[:third], samples[third:-third], samples[-third:]))
        if (o2 - o1) * (o3 - o2) > 0 and min(abs(o2 - o1), abs(o3 - o2)) >= _MIN_DRIFT_NS and t1 < t2 < t3:
            slope = min((o2 - o1) / (t2 - t1), (o3 - o2) / (t3 - t2), key=abs)
            return o3 + round(slope * (samples[-1].time_ns - t3))
    return _middle(samples)[1]
