"""The HV623's timing limits, checked edge by edge.

A violation bears the datasheet's symbol, or a plain name where the rule comes from its function table or its prose.
These are readings, not facts:

- Times that the AC table gives only as typical are minimums. A clock's pulse width applies to high and low alike.
- The AC table is for a supply of 5.5 V. `count_slowdown` stretches t_CCC and t_WCC, for a chip that is slower on 5 V.
- f_SC is t_CSC said another way. f_DIN is the frequency on one data pin, since words come at up to 8 MHz.
- Data set-up, hold and width matter only around an edge that fills a latch.
- The next line may be shifted in during a conversion. The prose allows it, though the function table shows SC low.
- V_R is analogue, so a logic level stands for it: high starts the rise and low starts a fall of t_FR. The ramp tops out
  on the line's last count, unless `ramp_rise_ns` gives the generator's own rise time.
"""

import math
from collections import deque
from typing import NamedTuple

MINIMUM_NS = {
    "t_CSC": 250,
    "t_WSC": 125,
    "f_DIN": 250,
    "t_SS": 100,
    "t_HS": 50,
    "t_WA": 120,
    "t_DS": 50,
    "t_DH": 50,
    "t_WD": 100,
    "t_DSL": 200,
    "t_WLC": 200,
    "t_DLCR": 1_000,
    "t_DRCC": 470,
    "t_CCC": 250,
    "t_WCC": 125,
    "t_CR": 15_000,
    "t_RR": 12_000,
    "t_HR": 2_000,
    "t_FR": 3_000,
}
MAX_RAMP_HOLD_NS = 15_000

NEVER_NS = -math.inf


class Violation(NamedTuple):
    """`measured` and `limit` are in nanoseconds for a time, and counts otherwise."""

    name: str
    time_ns: float
    measured: float
    limit: float


class _Checks:
    def __init__(self, violations: list[Violation]) -> None:
        self._violations, self._minimum_ns = violations, dict(MINIMUM_NS)

    def _at_least(self, name: str, time_ns: float, since_ns: float) -> None:
        if time_ns - since_ns < self._minimum_ns[name]:
            self._violations.append(Violation(name, time_ns, time_ns - since_ns, self._minimum_ns[name]))

    def _exactly(self, name: str, time_ns: float, measured: int, limit: int) -> None:
        if measured != limit:
            self._violations.append(Violation(name, time_ns, measured, limit))

    def _never(self, name: str, time_ns: float, happened: bool) -> None:
        self._exactly(name, time_ns, int(happened), 0)


class LoadTiming(_Checks):
    """Getting a line into the latches: D1 to D7, the select pulse, SC and LC."""

    def __init__(self, violations: list[Violation]) -> None:
        super().__init__(violations)
        self._sc_ns = [NEVER_NS, NEVER_NS]  # The last fall and the last rise.
        self._data_ns = self._taken_ns = self._select_ns = self._sampled_ns = self._lc_ns = NEVER_NS
        self._data_rises: deque[tuple[float, int]] = deque()
        self._sc = self._select = self._lc = self._word_taken = False
        self._samples = 0

    def data(self, time_ns: float, rising_bits: int) -> None:
        if self._word_taken:
            self._at_least("t_DH", time_ns, self._taken_ns)
            self._at_least("t_WD", time_ns, self._data_ns)
        self._data_ns, self._word_taken = time_ns, False
        rises = self._data_rises
        while rises and time_ns - rises[0][0] >= MINIMUM_NS["f_DIN"]:
            rises.popleft()
        for rise_ns, bits in reversed(rises):
            if bits & rising_bits:
                self._at_least("f_DIN", time_ns, rise_ns)
                break
        rises.append((time_ns, rising_bits))

    def select(self, time_ns: float, high: bool) -> None:
        self._at_least("t_HS", time_ns, self._sampled_ns)
        if not high:
            self._at_least("t_WA", time_ns, self._select_ns)
            self._exactly("csi_samples", time_ns, self._samples, 1)
        self._select_ns, self._select, self._samples = time_ns, high, 0

    def sc(self, time_ns: float, high: bool, samples_select: bool, takes_data: bool) -> None:
        self._at_least("t_WSC", time_ns, self._sc_ns[not high])
        if high:
            self._at_least("t_CSC", time_ns, self._sc_ns[True])
            self._never("sc_during_lc", time_ns, self._lc)
        if samples_select:
            self._at_least("t_SS", time_ns, self._select_ns)
            self._sampled_ns = time_ns
            self._samples += self._select
        if takes_data:
            self._at_least("t_DS", time_ns, self._data_ns)
            self._taken_ns, self._word_taken = time_ns, True
        self._sc_ns[high], self._sc = time_ns, high

    def lc(self, time_ns: float, high: bool, loading: bool) -> None:
        if high:
            self._at_least("t_DSL", time_ns, max(self._sc_ns))
            self._never("sc_during_lc", time_ns, self._sc)
            self._never("lc_while_loading", time_ns, loading)
        else:
            self._at_least("t_WLC", time_ns, self._lc_ns)
        self._lc_ns, self._lc = time_ns, high


class RampTiming(_Checks):
    """Turning a line into voltages: LC, the ramp and CC."""

    def __init__(
        self, violations: list[Violation], count_pulses: int, ramp_rise_ns: float | None, count_slowdown: int
    ) -> None:
        super().__init__(violations)
        for name in ("t_CCC", "t_WCC"):
            self._minimum_ns[name] *= count_slowdown
        self._count_pulses = count_pulses
        self._rise_ns = ramp_rise_ns
        self._cc_ns = [NEVER_NS, NEVER_NS]  # The last fall and the last rise.
        self._lc_ns = self._start_ns = self._stop_ns = NEVER_NS
        self._top_ns: float | None = None
        self._ramp = self._loaded = self._overheld = False
        self._pulses = 0

    def is_up(self, time_ns: float) -> bool:
        """Whether the ramp is anywhere above zero, which includes its fall."""
        return self._ramp or time_ns - self._stop_ns < MINIMUM_NS["t_FR"]

    def lc(self, time_ns: float, high: bool) -> None:
        if high:
            self._never("lc_during_ramp", time_ns, self._ramp)
            self._at_least("t_FR", time_ns, self._stop_ns)
        self._lc_ns, self._loaded = time_ns, not high

    def cc(self, time_ns: float, high: bool) -> None:
        self._at_least("t_WCC", time_ns, self._cc_ns[not high])
        if high:
            self._at_least("t_CCC", time_ns, self._cc_ns[True])
            if self._ramp:
                self._count(time_ns)
            else:
                self._never("cc_without_ramp", time_ns, True)
        self._cc_ns[high] = time_ns

    def ramp(self, time_ns: float, high: bool) -> None:
        if high:
            self._never("ramp_without_lc", time_ns, not self._loaded)
            self._at_least("t_DLCR", time_ns, self._lc_ns)
            self._at_least("t_CR", time_ns, self._start_ns)
            self._at_least("t_FR", time_ns, self._stop_ns)
            self._start_ns, self._pulses, self._loaded, self._overheld = time_ns, 0, False, False
            self._top_ns = None if self._rise_ns is None else time_ns + self._rise_ns
        else:
            self._exactly("count_pulses", time_ns, self._pulses, self._count_pulses)
            if self._top_ns is not None:
                self._at_least("t_RR", self._top_ns, self._start_ns)
                self._at_least("t_HR", time_ns, self._top_ns)
            self.check_hold(time_ns)
            self._stop_ns = time_ns
        self._ramp = high

    def check_hold(self, time_ns: float) -> None:
        """Report, once, a ramp that has stood too long. If the count stalled, it has stood since the last pulse."""
        if not self._ramp or self._overheld:
            return
        top_ns = max(self._start_ns, self._cc_ns[True]) if self._top_ns is None else self._top_ns
        if time_ns - top_ns > MAX_RAMP_HOLD_NS:
            self._overheld = True
            self._violations.append(Violation("t_HR_max", time_ns, time_ns - top_ns, MAX_RAMP_HOLD_NS))

    def _count(self, time_ns: float) -> None:
        self._pulses += 1
        if self._pulses == 1:
            self._at_least("t_DRCC", time_ns, self._start_ns)
        if self._rise_ns is None:
            self.check_hold(time_ns)
            if self._pulses == self._count_pulses:
                self._top_ns = time_ns
