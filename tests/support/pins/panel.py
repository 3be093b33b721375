"""A whole panel at its logic pins: a chain of HV623s for the columns and a chain of HV5122s for the rows."""

from typing import NamedTuple

from tests.support.pins.hv623 import FULL_CODE, Hv623
from tests.support.pins.hv5122 import MIN_CLOCK_CYCLE_NS, ROWS, Hv5122
from tests.support.pins.timing import NEVER_NS, LoadTiming, RampTiming, Violation

# Changes at one instant apply in this order. Data comes before its clock, so a tie shows as no set-up time.
PINS = ("data", "csi", "row_data", "sc", "row_strobe", "row_enable", "row_clock", "lc", "ramp", "cc")
_ORDER = {name: place for place, name in enumerate(PINS)}


class Line(NamedTuple):
    """One run of the ramp."""

    start_ns: float
    end_ns: float
    rows: tuple[int, ...]
    """Every row that was selected during it. Row 0 is HVOUT1 of the first HV5122."""
    codes: bytes
    """Column 0 is HVOUT1 of the first HV623."""


class PinPanel:
    """Records what a waveform lights in `lines`, and the rules that it breaks in `violations`.

    `data` is D7..D1 as one number. `csi` is the entry of the select chain: CSI of the first chip with DIR high, and CSO
    of the last with DIR low, when the first word lands in the last column. `ramp` gates the ramp generator. Every pin
    starts low but `row_strobe`, which is active low. `hv623` and `timing` explain the settings.
    """

    def __init__(
        self,
        column_chips: int = 1,
        row_chips: int = 1,
        *,
        dir_high: bool = True,
        csi_lead_edges: int = 0,
        count_pulses: int = 127,
        low_data_is_bright: bool = False,
        count_slowdown: int = 1,
        ramp_rise_ns: float | None = None,
        rows_start_clear: bool = False,
    ) -> None:
        if column_chips < 1 or row_chips < 1:
            raise ValueError("a panel needs at least one column chip and one row chip")
        self.lines: list[Line] = []
        self.violations: list[Violation] = []
        self._columns = [
            Hv623(
                dir_high=dir_high,
                csi_lead_edges=csi_lead_edges,
                count_pulses=count_pulses,
                low_data_is_bright=low_data_is_bright,
            )
            for _ in range(column_chips)
        ]
        self._chain = self._columns if dir_high else self._columns[::-1]
        self._row_chips = [Hv5122(0) if rows_start_clear else Hv5122() for _ in range(row_chips)]
        self._load_timing = LoadTiming(self.violations)
        self._ramp_timing = RampTiming(self.violations, count_pulses, ramp_rise_ns, count_slowdown)
        self._levels = dict.fromkeys(PINS, 0) | {"row_strobe": 1}
        self._now_ns = self._line_start_ns = self._row_shift_ns = self._row_data_ns = NEVER_NS
        self._row_bits = self._line_row_bits = 0

    @property
    def rows(self) -> tuple[int, ...]:
        """The rows selected now."""
        return _set_bits(self._row_bits)

    @property
    def outputs(self) -> bytes:
        """How many steps of the ramp each column stands at now. A falling ramp counts as still up."""
        steps = b"".join(chip.outputs for chip in self._columns)
        return steps if self._ramp_timing.is_up(self._now_ns) else bytes(len(steps))

    @property
    def dark(self) -> bool:
        """Whether no pixel is driven now. This also holds between the lines of a running scan."""
        return not (self._row_bits and any(self.outputs))

    @property
    def blanked(self) -> bool:
        """Whether no row is selected and the ramp is down, which is the state to leave a panel in."""
        return not (self._row_bits or self._ramp_timing.is_up(self._now_ns))

    def drive(self, time_ns: float, **levels: int) -> None:
        """Set pins at one instant. With no pins it only lets time pass, which shows up a ramp that is stuck."""
        if time_ns < self._now_ns:
            raise ValueError(f"time ran backward, from {self._now_ns} ns to {time_ns} ns")
        changed = []
        for name, level in levels.items():
            if name not in _ORDER:
                raise ValueError(f"no pin is called {name!r}; the pins are {', '.join(PINS)}")
            if not 0 <= level <= (FULL_CODE if name == "data" else 1):
                raise ValueError(f"{name} cannot be {level}")
            if level != self._levels[name]:
                changed.append(name)
        self._now_ns = time_ns
        if not changed:
            self._ramp_timing.check_hold(time_ns)
        elif len(changed) > 1:
            changed.sort(key=_ORDER.__getitem__)
        rows_touched = False
        for name in changed:
            self._change(name, int(levels[name]))
            rows_touched = rows_touched or name.startswith("row")
        if rows_touched:
            self._select_rows()
        # After the rows, so that a row may be selected at the instant that the ramp starts.
        if "ramp" in changed:
            self._mark_line(bool(levels["ramp"]))

    def _change(self, name: str, level: int) -> None:
        now_ns, high, before = self._now_ns, bool(level), self._levels[name]
        self._levels[name] = level
        match name:
            case "cc":
                self._ramp_timing.cc(now_ns, high)
                if high:
                    for chip in self._columns:
                        chip.count()
            case "sc":
                self._shift_columns(high)
            case "data":
                self._load_timing.data(now_ns, level & ~before)
            case "csi":
                self._load_timing.select(now_ns, high)
            case "lc":
                self._load_timing.lc(now_ns, high, any(chip.loading for chip in self._columns))
                self._ramp_timing.lc(now_ns, high)
                if high:
                    for chip in self._columns:
                        chip.load()
            case "ramp":
                self._ramp_timing.ramp(now_ns, high)
                if high:
                    self._line_start_ns = now_ns
            case "row_data":
                self._row_data_ns = now_ns
                self._check_row_race()
            case "row_clock" if not high:
                self._shift_rows()

    def _shift_columns(self, rising: bool) -> None:
        select, data, taken = bool(self._levels["csi"]), self._levels["data"], False
        for chip in self._chain:
            select_out = chip.select_out  # The next chip sees the level from before this edge.
            taken |= chip.shift(rising, data, select)
            select = select_out
        self._load_timing.sc(self._now_ns, rising, rising == self._chain[0].samples_on_rise, taken)

    def _shift_rows(self) -> None:
        cycle_ns = self._now_ns - self._row_shift_ns
        if cycle_ns < MIN_CLOCK_CYCLE_NS:
            self.violations.append(Violation("row_clock_cycle", self._now_ns, cycle_ns, MIN_CLOCK_CYCLE_NS))
        self._row_shift_ns = self._now_ns
        self._check_row_race()
        data = bool(self._levels["row_data"])
        for chip in self._row_chips:
            data_out = chip.data_out
            chip.shift(data)
            data = data_out

    def _check_row_race(self) -> None:
        # The HV5122's set-up and hold times are not known here, but they are more than nothing.
        if self._row_data_ns == self._row_shift_ns:
            self.violations.append(Violation("row_data_on_edge", self._now_ns, 1, 0))

    def _select_rows(self) -> None:
        enable, strobe = bool(self._levels["row_enable"]), bool(self._levels["row_strobe"])
        bits = sum(chip.sinking(enable, strobe) << (ROWS * place) for place, chip in enumerate(self._row_chips))
        if bits == self._row_bits:
            return
        if bits.bit_count() > 1:
            self.violations.append(Violation("rows_at_once", self._now_ns, bits.bit_count(), 1))
        if self._ramp_timing.is_up(self._now_ns) and self._now_ns > self._line_start_ns:
            self.violations.append(Violation("row_change", self._now_ns, (bits ^ self._row_bits).bit_count(), 0))
        self._row_bits = bits
        self._line_row_bits = bits if self._now_ns == self._line_start_ns else self._line_row_bits | bits

    def _mark_line(self, starts: bool) -> None:
        if starts:
            self._line_row_bits = self._row_bits
        else:
            codes = b"".join(chip.codes for chip in self._columns)
            self.lines.append(Line(self._line_start_ns, self._now_ns, _set_bits(self._line_row_bits), codes))


def _set_bits(bits: int) -> tuple[int, ...]:
    return tuple(place for place in range(bits.bit_length()) if bits >> place & 1)
