from fractions import Fraction

import pytest

import elscene
from elscene.checks.flash_search import FlashSearch
from elscene.preview.time_range import time_range_of
from tests.support.shows import load

RIG = "bus wire = i2c(1); chip keys = hv881(wire); chip glow = max14521e(wire)\n"
TAP = "{ set keys to 100% for 100ms; wait 100ms }"
# Three flashes come at its start and one at its end, so only the seam has four in a second.
SEAM = "{ set keys to blink(200ms) for 600ms; at 5s set keys to 100% for 100ms; at 5.2s wait 0s }"


def verdict(timeline, start_s=0, duration_s=None, loop_from_s=Fraction(0)):
    return FlashSearch(time_range_of(timeline, Fraction(start_s), duration_s), loop_from_s).finish(lambda *_: None)


def timeline_of(text):
    return elscene.compile_scene(load(RIG + text, rig=False))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("scene main flashing hold { }", "declared"),
        ("scene main { set keys to blink(200ms) for 2s }", "undeclared"),
        ("scene main { set keys to blink(200ms) for 2s }  # allow: flash-rate", "undeclared"),
        ("scene main { at 5min set keys to blink(200ms) for 800ms; at 6min wait 0s }", "undeclared"),
        ("scene main hold { set keys to blink(100ms) }", "undeclared"),
        ("scene a hold { set keys to blink(200ms) }; playlist main { play a for 2s }", "undeclared"),
        (f"scene main loop {TAP}", "undeclared"),
        (f"scene main loop {SEAM}", "undeclared"),
        (f"scene main {TAP}", "whenRepeated"),
        (f"scene main {SEAM}", "whenRepeated"),
        ("scene main { set keys to 100% }", "none"),
        ("scene main hold { set keys to blink(340ms) }", "none"),
        *((f"scene main loop {{ set keys[1] to wave({ms}ms) for {ms}ms }}", "none") for ms in (340, 360, 380)),
        ("scene main { set glow to blink(200ms) for 2s }", "undeclared"),
        ("scene main { set glow.ramp to 2s; set glow to blink(80ms) for 2s }", "none"),
    ],
)
def test_verdicts(text, expected):
    assert verdict(timeline_of(text)) == expected


def test_only_what_is_shown_counts():
    timeline = timeline_of("scene main { at 3s set keys to blink(200ms) for 2s; at 8s wait 0s }")
    assert [verdict(timeline, start_s, 2) for start_s in (0, 3, 6)] == ["none", "undeclared", "none"]


def test_a_preview_that_does_not_repeat_has_no_seam():
    assert verdict(timeline_of(f"scene main {TAP}"), loop_from_s=None) == "none"
