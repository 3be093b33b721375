"""Keeps the show's clock and a sound card's clock in step."""

from collections import deque
from statistics import median

from elscene.hardware.sound.voices import sample_at
from elscene.model.sound import RATE_HZ
from elscene.model.units import SECOND_NS

# Drivers report their latency with jitter, so the median of this many reports is used.
_REPORTS = 15
_MAX_DRIFT_NS = 8_000_000
_SETTLING_S = 2
_FASTEST_SLEW = 0.002
_SLIP_FROM_NS = 500_000
_SAMPLES_A_SLIP = 1024


class CardClock:
    """Decides which of the show's samples the sound card plays next.

    The show's clock is the system's plus `drift_ns`.
    """

    def __init__(self, drift_ns: int) -> None:
        self.drift_ns = drift_ns
        self.next_sample = 0
        self._corrected_ns = 0
        self._errors_ns: deque[int] = deque(maxlen=_REPORTS)

    def place(self, heard_ns: int, count: int, *, leads: bool) -> int:
        """Returns the show's first sample for a block that will be heard at the system's time `heard_ns`.

        If the card leads, the show's clock is slewed to it. If not, a sample is dropped or repeated now and then. A
        gap, as after an underrun, is skipped in the sound either way, so that the lights never jump.
        """
        if not self._errors_ns:
            self.next_sample = sample_at(heard_ns + self.drift_ns)
        self._errors_ns.append(self.next_sample * SECOND_NS // RATE_HZ - heard_ns - self.drift_ns + self._corrected_ns)
        error_ns = round(median(self._errors_ns)) - self._corrected_ns
        if abs(error_ns) > _MAX_DRIFT_NS:
            self._move(sample_at(error_ns))
        elif leads:
            rate = min(max(error_ns / (_SETTLING_S * SECOND_NS), -_FASTEST_SLEW), _FASTEST_SLEW)
            step_ns = round(rate * count * SECOND_NS / RATE_HZ)
            self.drift_ns += step_ns
            self._corrected_ns += step_ns
        elif abs(error_ns) > _SLIP_FROM_NS:
            self._move((1 if error_ns > 0 else -1) * (1 + count // _SAMPLES_A_SLIP))
        first = self.next_sample
        self.next_sample = self.next_sample + count
        return first

    def _move(self, back: int) -> None:
        self.next_sample -= back
        self._corrected_ns += back * SECOND_NS // RATE_HZ
