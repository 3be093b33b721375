"""What other players get wrong in their arithmetic."""

from fractions import Fraction
from itertools import pairwise

import pytest

from tests.support.shows import lamp, timeline_of, watch

YEAR_S = 365 * 86400
EFFECTS = ["pulse(700ms)", "saw(1.1s)", "blink(300ms)", "wave(900ms)", "chase(1.3s, tail: 2)", "steps(700ms, 0, 1, .5)"]
EFFECTS += ["bounce", "twinkle", "flicker", "noise", "plasma", "ripple", "rain"]


def test_time_does_not_creep_over_many_short_statements():
    timeline = timeline_of("fps 29.97\nscene main { repeat 3000 { wait 1s / 3 }; set keys to 100% }")
    assert timeline.length_s == 1000
    assert watch(timeline, "keys", start_s=Fraction(29969) / timeline.fps) == [[0] * 16, [15] * 16]


@pytest.mark.parametrize("signal", ["blink(100ms, duty: 40%)", "1 - floor(saw(100ms) + 60%)", "blink(i * 100ms, 40%)"])
def test_edges_land_on_their_frames_after_a_year(signal):
    text = f"fps 50\nscene main hold {{ set keys to {signal} }}"
    assert lamp(text, start_s=YEAR_S, duration_s=0.18) == [15, 15, 0, 0, 0] * 2


def test_a_loop_is_the_same_after_a_year():
    text = "fps 30\nscene main loop { fade keys[1] to saw(130ms) over 110ms; set keys[1] to 0 for 70ms }"
    assert lamp(text, start_s=YEAR_S - YEAR_S % 9, duration_s=2) == lamp(text, start_s=9, duration_s=2)


@pytest.mark.parametrize("effect", EFFECTS)
def test_an_effect_keeps_its_speed_at_any_frame_rate(effect):
    slow, fast = (
        watch(timeline_of(f"fps {fps}\nscene main {{ set sign to {effect}; wait 4s }}"), "sign") for fps in (12.5, 100)
    )
    assert slow == fast[::8]
    assert slow[0] != slow[7]


@pytest.mark.parametrize(("chip", "top"), [("keys", 15), ("glow", 31), ("sign", 127)])
def test_a_slow_fade_spends_as_long_on_each_code_and_arrives(chip, top):
    codes = lamp(f"scene main {{ set {chip} to 100%; fade {chip} to 0% over {top} * 20s }}", chip)
    assert [codes.count(code) for code in range(1, top)] == [200] * (top - 1)
    assert (codes[0], codes[-1]) == (top, 0)


def test_a_fade_that_ends_between_frames_still_arrives():
    assert lamp("scene main { fade keys to 100% over 250ms }") == [0, 6, 12, 15]


@pytest.mark.parametrize(
    "second", ["fade sign to 0% over 1s", "release sign over 1s", "fade sign to 0% over 1s stagger 7ms"]
)
def test_a_fade_that_interrupts_another_does_not_jump(second):
    frames = watch(timeline_of(f"fps 100\nscene main {{ fade sign to 100% over 1s; at 555ms {second} }}"), "sign")
    assert max(abs(a - b) for before, after in pairwise(frames) for a, b in zip(before, after, strict=True)) <= 2
    assert max(frames[55]) == 70


def test_a_long_chain_of_interrupted_fades():
    text = "scene main { on [" + ",".join(f"{k * 100}ms" for k in range(3000)) + "] { fade sign to 100% over 100s } }"
    assert lamp(text, "sign", start_s=299.9, duration_s=0) == [round(127 * (1 - 0.999**2999))]


def test_a_fade_of_length_zero_is_a_set():
    text = "scene main {{ set keys to 20%; wait 100ms; {} ; fade keys to 0% over 200ms }}"
    assert lamp(text.format("fade keys to 80% over 0s")) == lamp(text.format("set keys to 80%")) == [3, 12, 6, 0]


@pytest.mark.parametrize("length", ["1s", "333ms", "1s / 7", "1ms"])
def test_nothing_blinks_at_the_seam_of_a_loop(length):
    text = f"""scene main loop {{
        together {{ set keys[1] to 100% for {length}; fade keys[2] to 100% over {length} }}
        layer add {{ set keys[3] to 100% }}
    }}"""
    commands = [each for each in timeline_of(text).commands(1, 60) if each.phase == "show" and each.chip == "keys"]
    assert [each.data.hex() for each in commands] == ["ff0f000000000000"]
