"""Works out when a group of chips is asleep, from the frames that have been handed to the writers."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from elscene.model.arrays import Octets
from elscene.model.units import SECOND_NS
from elscene.timeline.sleep import WAKE_LEAD_S, SleepGroup, whole_frames

# Deadlines are rounded down to nanoseconds, so a time that is counted from one frame can be this much after another's.
# It is never before, and what is due that soon counts as due, so a chip sleeps and wakes together with a frame.
_ROUNDING_NS = 1


class _DarkSpan(NamedTuple):
    """Frames in a row in which the whole group is dark. An end that is not known yet is infinite."""

    start_ns: int
    end_ns: float
    sleep_ns: int
    wake_ns: float


class SleepSchedule:
    """Follows the rule of `SleepTracker`, but on the clock, and for frames that may be revised.

    The scheduler's thread tells it of frames. Any thread may ask it.
    """

    def __init__(self, group: SleepGroup) -> None:
        self._group = group
        delays_ns = [round(instance.chip.delay_s * SECOND_NS) for instance in group.instances]
        self._min_delay_ns = min(delays_ns)
        self._max_delay_ns = max(delays_ns)
        self._spans: Sequence[_DarkSpan] = []
        """It is replaced and never changed, so that reading it needs no lock."""

    def note(self, due_ns: Sequence[int], frames: Octets, fps: Fraction, now_ns: int) -> bool:
        """Takes frames in place of all for their time and after, and returns whether the schedule has changed.

        Their times are without any `delay`.
        """
        # What a chip has already shown cannot be revised.
        shown_until_ns = now_ns - self._min_delay_ns
        from_ns = max(due_ns[0], shown_until_ns)
        spans = [each for each in self._spans if each.start_ns < from_ns and each.end_ns + self._max_delay_ns >= now_ns]
        if spans and spans[-1].end_ns >= from_ns:
            spans[-1] = spans[-1]._replace(end_ns=math.inf, wake_ns=math.inf)
        glow_s = self._group.time_to_dark_s(frames)
        is_dark = np.isfinite(glow_s)
        was_dark = bool(spans) and spans[-1].end_ns == math.inf
        for row in np.flatnonzero(np.diff(is_dark, prepend=was_dark)).tolist():
            time_ns = max(due_ns[row], shown_until_ns)
            if is_dark[row]:
                wait_ns = math.ceil(self._group.wait_frames(glow_s[row], fps) * SECOND_NS / fps)
                spans.append(_DarkSpan(time_ns, math.inf, time_ns + self._max_delay_ns + wait_ns, math.inf))
            else:
                wake_ns = time_ns + self._min_delay_ns - math.floor(whole_frames(WAKE_LEAD_S, fps) * SECOND_NS / fps)
                spans[-1] = spans[-1]._replace(end_ns=time_ns, wake_ns=wake_ns)
        has_changed = spans != self._spans
        self._spans = spans
        return has_changed

    def at(self, now_ns: int) -> tuple[bool, float]:
        """Returns whether the group should be asleep at a time, and until when that holds, which may be for ever."""
        now_ns += _ROUNDING_NS
        for span in self._spans:
            if max(now_ns, span.sleep_ns) < span.wake_ns:
                return (False, span.sleep_ns) if now_ns < span.sleep_ns else (True, span.wake_ns)
        return False, math.inf
