"""The PIO program and its DMA in rp2040py, watched by the pin-level emulator."""

import random
import re
from fractions import Fraction
from itertools import groupby, pairwise
from pathlib import Path

import pytest

from elscene.hardware.chips.hv623.chip import Hv623
from elscene.hardware.chips.hv623.scan import CYCLE_S, Scan
from tests.support.pico import REFRESH, Pico
from tests.support.pico_dma import BUILDS, Channel
from tests.support.pins.panel import PinPanel

MICROSECOND = Fraction(1, 10**6)
MEGAHERTZ = 10**6
MANUAL = Path(__file__).parents[3] / "docs" / "panels.md"


class Bench:
    def __init__(self, build="Pico", first_free_channel=0, **settings):
        chip = self.chip = Hv623(**settings)
        self.scan = Scan(chip)
        self.panel = PinPanel(
            -(-chip.columns // 32),
            -(-chip.rows // 32),
            dir_high=chip.direction == "ascending",
            csi_lead_edges=chip.csi_lead,
            count_pulses=chip.counts,
            low_data_is_bright=settings.get("invert", False),
        )
        self.pico = Pico(self.panel, build=build, first_free_channel=first_free_channel)
        self.scanner = self.pico.load("scanner").Scanner()
        self.scanner.resize(self.scan.size_bytes)
        self.scanner.set_count_cycles(self.scan.count_cycles)
        self._chance = random.Random(1)

    def show_noise(self):
        frame = bytes(self._chance.randrange(128) for _ in range(self.chip.lamp_count))
        self.scanner.spare[: self.scan.size_bytes] = self.scan.arrange(frame)
        self.scanner.show_spare()
        return frame

    def run(self, scans):
        self.pico.run(round(scans / self.scan.refresh_hz / CYCLE_S))

    def frames(self):
        """One for each whole scan."""
        lines, rows, columns = self.panel.lines, self.chip.rows, self.chip.columns
        assert self.panel.violations == []
        assert [line.rows for line in lines] == [(place % rows,) for place in range(len(lines))]
        assert not any(any(line.codes[columns:]) for line in lines)
        starts = range(0, len(lines) - rows + 1, rows)
        return [b"".join(line.codes[:columns] for line in lines[start : start + rows]) for start in starts]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"columns": 64, "rows": 3},
        {"columns": 64, "rows": 3, "direction": "descending"},
        {"columns": 70, "rows": 2, "csi_lead": 1, "counts": 128},
        {"columns": 70, "rows": 2, "csi_lead": 2, "direction": "descending"},
        {"columns": 5, "rows": 35, "line": 40 * MICROSECOND, "dwell": 2 * MICROSECOND, "refresh_pulse": 0},
        {"rows": 2, "line": 4000 * MICROSECOND, "dwell": 15 * MICROSECOND, "refresh_pulse": 1000 * MICROSECOND},
        {"columns": 1024, "rows": 2},
        {"columns": 70, "rows": 2, "csi_lead": 1, "invert": True},
        {"columns": 5, "rows": 2, "direction": "descending", "invert": True},
        {"columns": 64, "rows": 2, "count_clock": 3 * MEGAHERTZ, "counts": 128, "dwell": 15 * MICROSECOND},
        {"rows": 2, "count_clock": MEGAHERTZ, "dwell": 2 * MICROSECOND, "invert": True},
        {"rows": 2, "count_clock": 2 * MEGAHERTZ, "line": 200 * MICROSECOND},
    ],
    ids=str,
)
def test_a_frame_repeats_within_the_datasheet_at_the_rate_that_check_gives(settings):
    bench = Bench(**settings)
    frame = bench.show_noise()
    bench.run(2.1)
    assert bench.frames()[:2] == [frame] * 2
    starts_s = [Fraction(line.start_ns, 10**9) for line in bench.panel.lines]
    assert starts_s[bench.chip.rows] - starts_s[0] == 1 / bench.scan.refresh_hz
    assert {after - before for before, after in pairwise(starts_s[: bench.chip.rows])} <= {bench.scan.line_s}
    edges_ns = bench.pico.refresh_pulses
    pulse_s = Fraction(edges_ns[1] - edges_ns[0], 10**9) if edges_ns else 0
    assert abs(pulse_s - bench.chip.refresh_pulse_s) <= CYCLE_S / 2


def rises_ns(bench, pin, cycles):
    """Runs the Pico, and gives the time of each rising edge."""
    times_ns = []
    for _ in range(cycles):
        before = bench.pico.pins
        bench.pico.run(1)
        if (bench.pico.pins & ~before) >> pin & 1:
            times_ns.append(bench.pico.time_ns)
    return times_ns


@pytest.mark.parametrize("row", range(7))
def test_the_manual_gives_each_count_clock_and_its_ramp_as_the_pins_have_them(row):
    table = re.findall(
        r"^\| `([\d.]+)MHz`.*? \| ([\d.]+) µs \| (\d+) µs \| (\d+) µs \| (\d+) Hz", MANUAL.read_text("utf-8"), re.M
    )
    clock_mhz, count_us, rise_us, line_us, refresh_hz = map(Fraction, table[row])
    bench = Bench(count_clock=clock_mhz * MEGAHERTZ)
    bench.show_noise()
    counts_ns = rises_ns(bench, 15, round(1 / bench.scan.refresh_hz / CYCLE_S))
    (line,) = bench.panel.lines
    assert {after - before for before, after in pairwise(counts_ns)} == {count_us * 1000}
    assert round((counts_ns[-1] - line.start_ns) / 1000) == rise_us
    # The dwell is still 10 µs, to the nearest cycle.
    assert (line.end_ns - counts_ns[-1], bench.panel.violations) == (9984, [])
    scan = Scan(Hv623(columns=64, rows=32, count_clock=clock_mhz * MEGAHERTZ))
    assert (round(scan.line_s / MICROSECOND), round(scan.refresh_hz)) == (line_us, refresh_hz)


def test_a_chip_of_half_the_speed_cannot_follow_the_default_count_clock():
    bench = Bench()
    bench.panel = bench.pico.panel = PinPanel(count_slowdown=2)
    bench.show_noise()
    bench.run(1)
    assert {violation.name for violation in bench.panel.violations} == {"t_CCC", "t_WCC"}


@pytest.mark.parametrize("line_us", [200, 700, 4000])
def test_another_count_clock_waits_for_the_end_of_the_scan_and_of_its_refresh_pulse(line_us):
    bench = Bench(rows=2, count_clock=MEGAHERTZ, line=line_us * MICROSECOND, refresh_pulse=1000 * MICROSECOND)
    first = bench.show_noise()
    bench.run(0.05)
    bench.scan = Scan(Hv623(rows=2))
    bench.scanner.set_count_cycles(bench.scan.count_cycles)
    start_ns, end_ns = bench.pico.refresh_pulses
    assert (end_ns - start_ns, bench.pico.pins) == (1_000_000, 0)
    second = bench.show_noise()
    bench.run(1)
    assert bench.frames() == [first, second]
    assert [round((line.end_ns - line.start_ns) / 1000) for line in bench.panel.lines] == [140, 140, 43, 43]


def test_an_inverted_picture_that_a_wrong_csi_lead_shifts_gains_only_dark_columns():
    bench = Bench(csi_lead=2, invert=True)
    bench.panel = bench.pico.panel = PinPanel(csi_lead_edges=0, low_data_is_bright=True)
    frame = bench.show_noise()
    bench.run(1)
    assert bench.frames() == [bytes(2) + frame[:-2]]


@pytest.mark.parametrize("invert", [False, True])
def test_no_column_is_driven_during_the_refresh_pulse(invert):
    bench, outputs = Bench(rows=2, invert=invert), set()
    bench.show_noise()
    for _ in range(100):
        bench.run(0.01)
        if bench.pico.pins & REFRESH:
            outputs.add(bench.panel.outputs)
    assert outputs == {bytes(32)}


def test_frames_swap_only_between_scans_however_they_are_timed():
    bench, chance, sent = Bench(rows=3), random.Random(2), []
    for _ in range(60):
        sent.append(bench.show_noise())
        # The next frame is arriving in the spare buffer meanwhile.
        bench.scanner.spare[: bench.scan.size_bytes] = b"\x55" * bench.scan.size_bytes
        bench.run(chance.choice([0.01, 0.2, 0.5, 0.93, 1.2]))
    bench.run(2)
    places = [sent.index(frame) for frame, _ in groupby(bench.frames())]
    assert (places == sorted(places), places[-1], len(places) > 20) == (True, 59, True)


@pytest.mark.parametrize("scans", [0.1, 0.6, 0.95, 1.0])
@pytest.mark.parametrize("invert", [False, True])
def test_stopping_finishes_the_scan_and_leaves_every_pin_low_until_the_next_frame(scans, invert):
    bench = Bench(rows=3, invert=invert)
    first = bench.show_noise()
    bench.run(scans)
    bench.scanner.stop()
    bench.run(1.3)
    count = len(bench.panel.lines)
    bench.run(2)
    assert (bench.pico.pins, bench.panel.blanked, len(bench.panel.lines), count % 3) == (0, True, count, 0)
    second = bench.show_noise()
    bench.run(1)
    assert bench.frames() == [first] * (count // 3) + [second]


def assert_it_scans_and_stops(bench):
    frame = bench.show_noise()
    bench.run(1.5)
    bench.scanner.stop()
    bench.run(3)
    assert (bench.frames(), bench.pico.pins) == ([frame] * 2, 0)


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("first_free_channel", [0, 1, 4])
def test_it_scans_and_stops_on_each_pico_whichever_dma_channels_are_free(build, first_free_channel):
    # On an odd channel, the wrong default word wraps reads at 256 bytes. So this scan is longer than that.
    assert_it_scans_and_stops(Bench(build, first_free_channel, columns=128, rows=3))


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("word", [0, 0xFFFFFFFF])
def test_nothing_depends_on_the_default_control_word_of_micropython(monkeypatch, build, word):
    monkeypatch.setattr(Channel, "default_ctrl", lambda _: word)
    assert_it_scans_and_stops(Bench(build, rows=3))


def test_another_size_can_follow_in_the_middle_of_a_scan():
    bench = Bench(rows=3)
    bench.show_noise()
    bench.run(0.5)
    bench.chip = Hv623(rows=5)
    bench.scan = Scan(bench.chip)
    bench.scanner.resize(bench.scan.size_bytes)
    assert len(bench.panel.lines) == 3
    bench.panel.lines.clear()
    frame = bench.show_noise()
    bench.run(1)
    assert bench.frames() == [frame]
