"""The panel's `invert` and `count_clock`, as a scene file gives them."""

from fractions import Fraction

import pytest

from tests.support.shows import findings, load


def panel(arguments, fps=50):
    return f"fps {fps}\nbus scan = serial('pico')\nchip sign = hv623(scan, {arguments})\n"


def test_the_settings_that_every_chip_has_keep_their_positions():
    text = panel("64, 4, ascending, 0, 127, 0.1ms, 0.01ms, 0.025ms, 2, 50%, 25%, 1s")
    chip = load(text, rig=False).rig.parts[0].chip
    assert (chip.gamma, chip.max_level, chip.budget, chip.delay_s) == (2, Fraction(1, 2), Fraction(1, 4), 1)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (panel("invert: 1"), "bad-setting", "`true` or `false`"),
    ],
)
def test_what_cannot_work_is_explained(text, code, words):
    (found,) = findings(text, rig=False)
    assert (found.code, words in f"{found.message} {found.hint}") == (code, True), found
