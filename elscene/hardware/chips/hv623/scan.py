"""Lays out one scan of a panel as the Pico's PIO program (`firmware/program.py`) reads it, and times it."""

import math
import struct
from fractions import Fraction

import numpy as np

from elscene.hardware.chips.hv623.chip import Hv623
from elscene.hardware.firmware.protocol import COUNT_CYCLES

CYCLE_S = Fraction(64, 10**9)

_CHIP_OUTPUTS = 32
_USUAL_LINE_CYCLES = 1000
# The ramp's fall takes 3 µs, and may stand for 2 to 15 µs.
_FALL_CYCLES = 48
_DWELL_CYCLES = (32, 234)
_LC_CYCLES = 8
_SETTLING_CYCLES = 156

# What the program's own instructions take, beside the counts that it is given.
_STEP_CYCLES = 5
_SCAN_CYCLES, _CLEARING_CYCLES = 11, 8
_LINE_CYCLES = 36
_COLUMN_CYCLES = 4
_OWN_DWELL_CYCLES, _OWN_FALL_CYCLES = 2, 3

_CSI, _LC, _REFRESH = 1 << 7, 1 << 8, 1 << 13
_WORD_BYTES = 4


class Scan:
    """The layout and timing of a panel's scans.

    A scan's bytes are an opening step and the panel's size, then each row's codes and timing, and then the steps of the
    refresh pulse. A step holds the control pins in one state for some cycles.
    """

    def __init__(self, panel: Hv623) -> None:
        self._panel = panel
        # It counts whole chips, so that the select pulse has left the last of them by the end of a line.
        self._width = math.ceil(panel.columns / _CHIP_OUTPUTS) * _CHIP_OUTPUTS
        self._height = math.ceil(panel.rows / _CHIP_OUTPUTS) * _CHIP_OUTPUTS
        self._lead = _WORD_BYTES if panel.csi_lead else 0
        self._dwell_cycles = min(max(round(panel.dwell_s / CYCLE_S), _DWELL_CYCLES[0]), _DWELL_CYCLES[1])
        shifting_cycles = (self._lead + self._width) * _COLUMN_CYCLES
        self.count_cycles = next(cycles for cycles in COUNT_CYCLES if 1 / (cycles * CYCLE_S) <= panel.count_clock_hz)
        """The count clock's period: the shortest that is no faster than the panel asks."""
        # The dwell starts on the rising edge of the last count, and so includes that count.
        counting_cycles = (panel.counts - 1) * self.count_cycles
        self._busy_cycles = _LINE_CYCLES + shifting_cycles + counting_cycles + self._dwell_cycles
        wanted_cycles = _USUAL_LINE_CYCLES if panel.line_s is None else round(panel.line_s / CYCLE_S)
        self._line_cycles = max(wanted_cycles, self._busy_cycles + _FALL_CYCLES)
        pulse_cycles = max(round(panel.refresh_pulse_s / CYCLE_S), _STEP_CYCLES)
        # LC takes the columns to zero, whatever their data and its polarity, before the rows get the pulse.
        self._closing = [
            (0, _STEP_CYCLES),
            (_LC, _LC_CYCLES),
            (0, _SETTLING_CYCLES),
            (_REFRESH if panel.refresh_pulse_s else 0, pulse_cycles),
            (0, _SETTLING_CYCLES),
        ]
        self._row_bytes = self._lead + self._width + _WORD_BYTES
        self.size_bytes = (2 + len(self._closing)) * _WORD_BYTES + panel.rows * self._row_bytes

    @property
    def is_count_slowed(self) -> bool:
        return self.count_cycles > COUNT_CYCLES[0]

    @property
    def shortest_line_s(self) -> Fraction:
        return (self._busy_cycles + _FALL_CYCLES) * CYCLE_S

    @property
    def line_s(self) -> Fraction:
        return self._line_cycles * CYCLE_S

    @property
    def refresh_hz(self) -> Fraction:
        steps_cycles = _STEP_CYCLES + sum(cycles for _, cycles in self._closing)
        rows_cycles = self._height * _CLEARING_CYCLES + self._panel.rows * self._line_cycles
        return 1 / ((_SCAN_CYCLES + steps_cycles + rows_cycles) * CYCLE_S)

    def rows_within(self, size_bytes: int) -> int:
        """Returns the number of rows of this width whose scan fits in `size_bytes`."""
        return self._panel.rows + (size_bytes - self.size_bytes) // self._row_bytes

    def arrange(self, frame: bytes) -> bytes:
        """Returns the scan's bytes for a frame, which has a code a pixel, row by row from the top left."""
        panel = self._panel
        shifted = self._lead + self._width
        rows = np.zeros((panel.rows, self._row_bytes), np.uint8)
        columns = rows[:, self._lead : shifted]
        if panel.direction == "descending":
            columns = columns[:, ::-1]
        # The eighth bit is CSI, which a damaged timeline must not get to set.
        columns[:, : panel.columns] = np.frombuffer(frame, np.uint8).reshape(panel.rows, -1) & panel.top_code
        if panel.is_inverted:
            # This inverts the spare columns and the lead bytes too, which are meant to be dark.
            rows[:, :shifted] ^= panel.top_code
        rows[:, self._lead - panel.csi_lead] |= _CSI
        rest_cycles = self._line_cycles - self._busy_cycles - _OWN_FALL_CYCLES
        dwell_cycles = self._dwell_cycles - self.count_cycles - _OWN_DWELL_CYCLES
        timing = struct.pack("<BBH", panel.counts - 1, dwell_cycles, rest_cycles)
        rows[:, shifted:] = np.frombuffer(timing, np.uint8)
        size = (panel.rows - 1) | (shifted // 2 - 1) << 10 | (self._height - 1) << 20
        opening = _step(0, _STEP_CYCLES, is_last=True) + struct.pack("<I", size)
        return b"".join([opening, rows.tobytes(), *(_step(*step, is_last=False) for step in self._closing)])


def _step(pins: int, cycles: int, *, is_last: bool) -> bytes:
    return struct.pack("<I", pins | (not is_last) << 14 | (cycles - _STEP_CYCLES) << 15)
