from fractions import Fraction

import pytest

from elscene.hardware.buses.i2c.wiring import bus_load
from tests.support.shows import findings, load


def rig(*chips, bus="i2c(1)", more=""):
    return "\n".join([f"bus b = {bus}", *(f"chip c{k} = {chip}" for k, chip in enumerate(chips)), more])


def panel(arguments, fps=50):
    return rig(f"hv623(b, {arguments})", bus="serial('/dev/a')", more=f"fps {fps}")


def muxed(count):
    return [f"hv881(b, mux: {0x70 + k // 8}, port: {k % 8})" for k in range(count)]


@pytest.mark.parametrize(
    ("text", "code", "line", "words"),
    [
        (rig("hv881(b)", "hv881(b)"), "address-conflict", 3, "fixed"),
        (rig("max14521e(b)", "max14521e(b)"), "address-conflict", 3, "0x78 to 0x7B"),
        (rig(*muxed(1), *muxed(1)), "address-conflict", 3, "mux port"),
        (rig(*muxed(1), "hv881(b)"), "address-conflict", 3, "hears all"),
        (rig("hv881(b)", bus="i2c(1, 1MHz)"), "clock-too-fast", 1, "500kHz"),
        (rig(*muxed(1), bus="i2c(1, 500kHz)"), "clock-too-fast", 1, "mux"),
        (rig(*muxed(10), more="fps 100"), "bus-overload", 1, "`clock: 400kHz`, or lower `fps` to 93"),
        (rig("hv623(b)"), "wrong-bus", 2, "serial("),
        (rig("hv881(b)", bus="serial('/dev/a')"), "wrong-bus", 2, "i2c(1)"),
        (rig("hv623(b)", "hv623(b)", bus="serial('/dev/a')"), "bus-conflict", 3, "already drives"),
        (rig(more="bus again = i2c('/dev/i2c-1')"), "bus-conflict", 2, "node:"),
        (rig("hv881(b, enable: 4)", "max14521e(b, reset: 4)"), "gpio-conflict", 3, "line of its own"),
        (panel("256, 160", fps=10), "panel-too-large", 2, "157 rows fit"),
        (panel("128, 8, line: 0.064ms"), "line-too-short", 2, "`line: 0.080384ms`"),
        (panel("32, 64, line: 0.4ms"), "refresh-too-slow", 2, "lower `fps` to 38"),
        (panel("32, 64, line: 1ms", fps=10), "refresh-too-slow", 2, "set `line:` nearer"),
        (panel("128, 64", fps=144), "bus-overload", 1, "lower `fps` to 61"),
        (panel("counts: 126"), "bad-setting", 2, "`127` or `128`"),
        (panel("dwell: 0.02ms"), "bad-setting", 2, "0.002ms to 0.015ms"),
    ],
)
def test_rigs_that_cannot_work(text, code, line, words):
    (found,) = findings(text, rig=False)
    assert (found.code, found.line) == (code, line)
    assert words in f"{found.message} {found.hint}"


@pytest.mark.parametrize(
    "text",
    [
        rig("hv881(b)", bus="i2c(1, 500kHz)"),
        rig(*muxed(16), "max14521e(b)", bus="i2c(1, 400kHz)", more="fps 100"),
        rig(*muxed(10), more="fps 93"),
        rig("hv881(b)", bus="i2c(1, node: 'a')", more="bus far = i2c(1, node: 'b'); chip d = hv881(far)"),
        panel("256, 157", fps=10),
        panel("128, 64", fps=61),
        panel("128, 8, line: 0.080384ms"),
        panel("csi_lead: 2, counts: 128, line: 0.1ms, dwell: 0.002ms, refresh_pulse: 0ms"),
    ],
)
def test_rigs_that_can(text):
    assert not findings(text, rig=False)


@pytest.mark.parametrize(
    ("text", "code"), [(panel("128, 64", fps=70), "marginal-link"), (panel("32, 400", fps=20), "slow-refresh")]
)
def test_panels_that_may_disappoint(text, code):
    assert [(each.severity, each.code) for each in findings(text, rig=False)] == [("warning", code)]


@pytest.mark.parametrize(
    ("text", "clocks"),
    [
        (rig("hv881(b)"), 83),
        (rig("max14521e(b)"), 56 + 29),
        (rig("max14521e(b)", more="scene s hold { set c0.slope to fast }"), 56 + 56 + 29),
        (rig(*muxed(1)), 83),
        (rig(*muxed(2)), 2 * (83 + 20)),
        (rig(*muxed(9)), 9 * (83 + 20) + 2 * 20),
    ],
)
def test_load_counts_every_clock_of_the_busiest_frame(text, clocks):
    show = load(text, rig=False)
    found = bus_load(show.rig.instances, show.rig.buses["b"].clock_hz, show.fps, show.retuned_chips)
    assert (found.wire_s, found.share) == (Fraction(clocks, 100_000), Fraction(clocks, 2000))
