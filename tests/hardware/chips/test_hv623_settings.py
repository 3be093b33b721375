"""The panel's `invert` and `count_clock`, as a scene file gives them."""

from fractions import Fraction

import pytest

from elscene.hardware.chips.hv623.scan import CYCLE_S, Scan
from tests.support.shows import findings, load


def panel(arguments, fps=50):
    return f"fps {fps}\nbus scan = serial('pico')\nchip sign = hv623(scan, {arguments})\n"


def test_the_settings_that_every_chip_has_keep_their_positions():
    text = panel("64, 4, ascending, 0, 127, 0.1ms, 0.01ms, 0.025ms, 2, 50%, 25%, 1s")
    chip = load(text, rig=False).rig.instances[0].chip
    assert (chip.gamma, chip.max_level, chip.budget, chip.delay_s) == (2, Fraction(1, 2), Fraction(1, 4), 1)


@pytest.mark.parametrize(
    ("clock", "count_ns"), [("4MHz", 256), ("3906.25kHz", 256), ("3.9MHz", 384), ("2.5MHz", 512), ("1MHz", 1024)]
)
def test_the_count_clock_is_never_faster_than_asked(clock, count_ns):
    chip = load(panel(f"count_clock: {clock}"), rig=False).rig.instances[0].chip
    assert Scan(chip).count_cycles * CYCLE_S == Fraction(count_ns, 10**9)


def test_a_count_clock_at_full_speed_is_not_offered_as_a_cure():
    (found,) = findings(panel("32, 400", fps=20), rig=False)
    assert (found.code, "count_clock" in str(found.hint)) == ("slow-refresh", False)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (panel("invert: 1"), "bad-setting", "`true` or `false`"),
        (panel("count_clock: 5MHz"), "bad-setting", "the nearest that works is `4000kHz`"),
        (panel("count_clock: 500kHz"), "bad-setting", "the nearest that works is `1000kHz`"),
        (panel("64, 4, line: 0.064ms, count_clock: 2MHz"), "line-too-short", "`line: 0.096256ms`"),
        (panel("64, 4, line: 0.064ms, count_clock: 2MHz"), "line-too-short", "raise `count_clock:`"),
        (panel("32, 128, count_clock: 1MHz", fps=60), "refresh-too-slow", "`fps` to 50, or raise `count_clock:`"),
        (panel("32, 400, count_clock: 1MHz", fps=10), "refresh-too-slow", "raise `count_clock:`"),
        (panel("32, 256, count_clock: 2MHz", fps=25), "slow-refresh", "raise `count_clock:`"),
    ],
)
def test_what_cannot_work_is_explained(text, code, words):
    (found,) = findings(text, rig=False)
    assert (found.code, words in f"{found.message} {found.hint}") == (code, True), found
