import random

import pytest

from tests.support.pins.hv623 import Hv623
from tests.support.pins.panel import Line, PinPanel
from tests.support.pins.timing import MINIMUM_NS, Violation

WORDS = bytes(range(3, 128, 4))


def play(panel, waveform):
    """Drive a waveform written as "0 csi=1; 100 sc=1 data=5"."""
    for step in waveform.split(";"):
        time_ns, *changes = step.split()
        panel.drive(int(time_ns), **{name: int(level) for name, level in (change.split("=") for change in changes)})
    return panel


def pulses(first_ns, count=127, cycle_ns=250):
    starts = range(first_ns, first_ns + count * cycle_ns, cycle_ns)
    return ";".join(f"{start} cc=1; {start + cycle_ns // 2} cc=0" for start in starts)


class Host:
    """Drives a panel as fast as the limits allow."""

    def __init__(self, panel, lead_edges=0, count_pulses=127):
        self.panel, self.lead_edges, self.count_pulses, self.now_ns = panel, lead_edges, count_pulses, 0

    def after(self, wait_ns, **levels):
        self.now_ns += wait_ns
        self.panel.drive(self.now_ns, **levels)

    def shift(self, words):
        idle_edges = 2 if self.lead_edges else 0
        for edge, word in enumerate([0] * idle_edges + list(words)):
            selects = edge == idle_edges - self.lead_edges
            self.after(25, **({"csi": 1} if selects else {}))
            self.after(25, csi=selects, data=word)
            self.after(75, sc=1 - edge % 2)

    def shift_rows(self, bits):
        for bit in bits:
            self.after(62, row_clock=1, row_data=bit)
            self.after(63, row_clock=0)

    def convert(self):
        self.after(200, lc=1)
        self.after(200, lc=0)
        self.after(1_000, ramp=1, row_enable=1)
        for pulse in range(self.count_pulses):
            self.after(125 if pulse else 470, cc=1)
            self.after(125, cc=0)
        self.after(1_875, ramp=0)
        self.after(3_000, row_enable=0)

    def line(self, words, row_bits=(1,)):
        self.shift(words)
        self.shift_rows(row_bits)
        self.convert()
        return self.panel.lines[-1]


def clear_panel(*chips, **settings):
    return PinPanel(*chips, rows_start_clear=True, **settings)


def test_a_line_at_the_limits_is_clean():
    panel = clear_panel()
    assert Host(panel).line(WORDS) == Line(5_525, 39_495, (0,), WORDS)
    assert panel.violations == []


def test_a_chip_that_follows_the_function_table_is_brightest_on_low_data():
    codes = Host(clear_panel(low_data_is_bright=True)).line([0, 1, 126] + [127] * 29).codes
    assert codes == bytes([127, 126, 1] + [0] * 29)


def test_dir_low_puts_the_first_word_in_the_last_column():
    assert Host(clear_panel(2, dir_high=False)).line([9, 8] + [0] * 61 + [7]).codes == bytes([7] + [0] * 61 + [8, 9])


@pytest.mark.parametrize("lead_edges", [0, 1, 2])
def test_the_select_pulse_leaves_in_time_for_the_33rd_edge(lead_edges):
    chip, seen = Hv623(csi_lead_edges=lead_edges), []
    for edge in range(40):
        seen.append(chip.select_out)
        chip.shift((edge + lead_edges) % 2 == 0, 0, edge == 0)
    assert [edge for edge, high in enumerate(seen) if high] == [32]


def test_a_host_that_leads_with_csi_shifts_the_picture_of_a_chip_that_does_not():
    assert Host(clear_panel(), lead_edges=2).line(WORDS).codes == bytes(2) + WORDS[:-2]


def test_a_long_select_pulse_fills_the_latches_twice():
    chip = Hv623()
    for edge in range(34):
        chip.shift(edge % 2 == 0, edge, edge < 3)
    chip.load()
    for _ in range(127):
        chip.count()
    assert chip.codes == bytes(range(2, 34))


@pytest.mark.parametrize(("count_pulses", "steps"), [(127, [3, 7, 10, 10]), (128, [3, 7, 9, 9])])
def test_outputs_follow_the_ramp_up_to_their_codes(count_pulses, steps):
    panel = clear_panel(count_pulses=count_pulses)
    Host(panel).shift(WORDS)
    play(panel, f"5000 lc=1; 5200 lc=0; 7000 ramp=1; {pulses(8_000, 10)}")
    assert list(panel.outputs[:4]) == steps
    play(panel, "13000 ramp=0")
    assert list(panel.lines[0].codes[:4]) == [3, 7, 127, 127]


def test_the_next_line_can_be_shifted_in_during_a_conversion():
    panel = clear_panel()
    host = Host(panel)
    host.shift(WORDS)
    play(panel, f"5000 lc=1; 5200 lc=0; 7000 ramp=1; {pulses(8_000)}")
    host.now_ns = 40_000
    host.shift(WORDS[::-1])
    host.after(0, ramp=0)
    host.after(3_000)
    host.convert()
    assert [line.codes for line in panel.lines] == [WORDS, WORDS[::-1]]
    assert panel.violations == []


def test_dark_and_blanked():
    panel = clear_panel()
    host = Host(panel)
    host.shift(WORDS)
    host.shift_rows([1])
    for waveform, dark, blanked in [
        ("5000 lc=1; 5200 lc=0", True, True),
        ("6000 row_enable=1", True, False),
        (f"7000 ramp=1; {pulses(8_000)}", False, False),
        ("42000 ramp=0; 44999", False, False),
        ("45000", True, False),
        ("45001 row_enable=0", True, True),
    ]:
        play(panel, waveform)
        assert (panel.dark, panel.blanked) == (dark, blanked), waveform


ONE_ROW = "0 row_data=1 row_clock=1; 100 row_clock=0"


def test_rows_shift_on_the_falling_edge():
    panel = play(clear_panel(), f"{ONE_ROW}; 200 row_enable=1 row_data=0 row_clock=1")
    assert panel.rows == (0,)
    assert play(panel, "300 row_clock=0").rows == (1,)


def test_rows_must_be_cleared_after_power_on():
    assert play(PinPanel(1, 2), "0 row_enable=1").violations == [("rows_at_once", 0, 64, 1)]


def test_a_line_names_every_row_that_it_touched():
    waveform = f"{ONE_ROW}; 200 row_enable=1 row_data=0 row_clock=1; 300 ramp=1; 400 row_clock=0; 500 ramp=0"
    assert play(clear_panel(), waveform).lines[0].rows == (0, 1)


RAMP = "0 lc=1; 200 lc=0; 2000 ramp=1"
COUNTED = f"{RAMP}; {pulses(3_000)}"  # The last pulse rises at 34500.

BROKEN = [
    ("0 sc=1; 125 sc=0; 249 sc=1", "t_CSC", 249, 249, 250),
    ("0 sc=1; 124 sc=0", "t_WSC", 124, 124, 125),
    ("0 sc=1; 200 sc=0; 324 sc=1", "t_WSC", 324, 124, 125),
    ("0 data=1; 125 data=2; 249 data=1", "f_DIN", 249, 249, 250),
    ("0 csi=1; 99 sc=1", "t_SS", 99, 99, 100),
    ("0 csi=1; 100 sc=1; 149 csi=0", "t_HS", 149, 49, 50),
    ("0 csi=1; 119 csi=0", "t_WA", 119, 119, 120),
    ("0 csi=1; 51 data=1; 100 sc=1", "t_DS", 100, 49, 50),
    ("0 csi=1; 100 sc=1 data=1", "t_DS", 100, 0, 50),
    ("0 csi=1; 100 sc=1; 225 sc=0; 274 data=1", "t_DH", 274, 49, 50),
    ("0 csi=1; 50 data=1; 100 sc=1; 149 data=0", "t_WD", 149, 99, 100),
    ("0 sc=1; 125 sc=0; 324 lc=1", "t_DSL", 324, 199, 200),
    ("0 lc=1; 199 lc=0", "t_WLC", 199, 199, 200),
    ("0 lc=1; 200 lc=0; 1199 ramp=1", "t_DLCR", 1_199, 999, 1_000),
    (f"{RAMP}; 2469 cc=1", "t_DRCC", 2_469, 469, 470),
    (f"{RAMP}; 3000 cc=1; 3125 cc=0; 3249 cc=1", "t_CCC", 3_249, 249, 250),
    (f"{RAMP}; 3000 cc=1; 3124 cc=0", "t_WCC", 3_124, 124, 125),
    (f"{RAMP}; 3000 ramp=0; 16999 ramp=1", "t_CR", 16_999, 14_999, 15_000),
    (f"{RAMP}; {pulses(3_000, cycle_ns=80)}; 16000 ramp=0", "t_RR", 13_080, 11_080, 12_000),
    (f"{COUNTED}; 36499 ramp=0", "t_HR", 36_499, 1_999, 2_000),
    (f"{COUNTED}; 49501 ramp=0", "t_HR_max", 49_501, 15_001, 15_000),
    (f"{COUNTED}; 49500; 50000; 60000", "t_HR_max", 50_000, 15_500, 15_000),
    (f"{RAMP}; 3000 cc=1; 3125 cc=0; 20000 cc=1", "t_HR_max", 20_000, 17_000, 15_000),
    (f"{COUNTED}; 37000 ramp=0; 39999 lc=1", "t_FR", 39_999, 2_999, 3_000),
    (f"{COUNTED}; 37000 ramp=0; 39999 ramp=1", "t_FR", 39_999, 2_999, 3_000),
    (f"{RAMP}; {pulses(3_000, 126)}; 37000 ramp=0", "count_pulses", 37_000, 126, 127),
    (f"{RAMP}; {pulses(3_000, 128)}; 37000 ramp=0", "count_pulses", 37_000, 128, 127),
    ("0 csi=1; 200 csi=0", "csi_samples", 200, 0, 1),
    ("0 csi=1; 100 sc=1; 225 sc=0; 350 sc=1; 400 csi=0", "csi_samples", 400, 2, 1),
    ("0 lc=1; 100 sc=1", "sc_during_lc", 100, 1, 0),
    ("0 sc=1; 300 lc=1", "sc_during_lc", 300, 1, 0),
    ("0 csi=1; 100 sc=1; 225 sc=0 csi=0; 500 lc=1", "lc_while_loading", 500, 1, 0),
    (f"{RAMP}; 3000 lc=1", "lc_during_ramp", 3_000, 1, 0),
    (f"{COUNTED}; 37000 ramp=0; 41000 ramp=1", "ramp_without_lc", 41_000, 1, 0),
    ("0 cc=1", "cc_without_ramp", 0, 1, 0),
    (f"{ONE_ROW}; 160 row_clock=1; 224 row_clock=0", "row_clock_cycle", 224, 124, 125),
    (f"{ONE_ROW}; 100 row_data=0", "row_data_on_edge", 100, 1, 0),
    ("0 row_clock=1; 100 row_clock=0 row_data=1", "row_data_on_edge", 100, 1, 0),
    (f"{ONE_ROW}; 200 row_clock=1; 300 row_clock=0; 400 row_enable=1", "rows_at_once", 400, 2, 1),
    ("0 row_strobe=0", "rows_at_once", 0, 32, 1),
    (f"{ONE_ROW}; 200 ramp=1; 201 row_enable=1", "row_change", 201, 1, 0),
    (f"{ONE_ROW}; 200 ramp=1 row_enable=1; 1000 ramp=0; 3999 row_enable=0", "row_change", 3_999, 1, 0),
]


@pytest.mark.parametrize(("waveform", "expected"), [(case[0], case[1:]) for case in BROKEN], ids=[c[1] for c in BROKEN])
def test_a_broken_limit_is_reported(waveform, expected):
    violations = play(clear_panel(), waveform).violations
    assert [violation for violation in violations if violation.name == expected[0]] == [Violation(*expected)]


def test_every_minimum_has_a_waveform_that_breaks_it():
    assert set(MINIMUM_NS) <= {case[1] for case in BROKEN}


def test_the_hold_starts_where_a_given_ramp_tops_out():
    panel = play(clear_panel(ramp_rise_ns=34_000), f"{COUNTED}; 37000 ramp=0")
    assert panel.violations == [("t_HR", 37_000, 1_000, 2_000)]


@pytest.mark.parametrize(
    ("waveform", "message"),
    [("5; 4", "backward"), ("0 clock=1", "no pin"), ("0 data=128", "data cannot"), ("0 sc=2", "sc cannot")],
)
def test_bad_drives_are_refused(waveform, message):
    with pytest.raises(ValueError, match=message):
        play(PinPanel(), waveform)


@pytest.mark.parametrize("settings", [{"column_chips": 0}, {"csi_lead_edges": 3}, {"count_pulses": 126}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match=r"must be|at least"):
        PinPanel(**settings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dir_high", [True, False])
@pytest.mark.parametrize("lead_edges", [0, 1, 2])
def test_any_lines_come_out_as_they_went_in(seed, dir_high, lead_edges):
    rng = random.Random(f"{seed} {dir_high} {lead_edges}")
    column_chips, row_chips, count_pulses = rng.randint(1, 4), rng.randint(1, 3), rng.choice([127, 128])
    panel = PinPanel(column_chips, row_chips, dir_high=dir_high, csi_lead_edges=lead_edges, count_pulses=count_pulses)
    host = Host(panel, lead_edges, count_pulses)
    for _ in range(4):
        words = bytes(rng.randrange(128) for _ in range(32 * column_chips))
        row = rng.randrange(32 * row_chips)
        line = host.line(words, [place == row for place in reversed(range(32 * row_chips))])
        assert (line.rows, line.codes) == ((row,), words if dir_high else words[::-1])
    assert panel.violations == []
