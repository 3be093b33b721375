from fractions import Fraction

import pytest

import elscene
from tests.support.shows import load, timeline_of, watch

BUSY = """scene main {
    set glow.frequency to 500Hz; set glow[2].ramp to 2s; set glow[1].aux to sampled; set glow to 100%
    fade keys + sign to twinkle over 700ms stagger 30ms
    set glow.slope to square
    fade glow.frequency to 100Hz over 1s
}"""


@pytest.mark.parametrize(
    ("ending", "start_s", "duration_s", "first", "last"),
    [
        ("", 0, None, 0, 11),
        ("", 0, 0.25, 0, 3),
        ("", 0.3, 0.2, 3, 5),
        ("", 0.31, 60, 4, 11),
        ("hold", 0, None, 0, 11),
        ("hold", 5, None, 50, 50),
        ("hold", 5, 1, 50, 60),
        ("loop", 0, None, 0, 11),
        ("loop", 0.5, None, 5, 11),
        ("loop", 1.5, None, 15, 21),
    ],
)
def test_which_frames_are_listed(ending, start_s, duration_s, first, last):
    timeline = timeline_of(f"scene main {ending} {{ set sign to saw(300ms); wait 1.05s }}")
    commands = timeline.commands(start_s, duration_s)
    assert [c.frame for c in commands if c.phase == "show" and c.chip == "sign"] == list(range(first, last + 1))


@pytest.mark.parametrize("chip", ["keys", "glow", "sign"])
@pytest.mark.parametrize("frame", [1, 9, 25])
def test_starting_later_gives_what_playing_from_the_start_would(chip, frame):
    def view(emulator):
        return list(emulator.codes), getattr(emulator, "registers", None)

    timeline = timeline_of(BUSY)
    assert watch(timeline, chip, view, Fraction(frame, 10)) == watch(timeline, chip, view)[frame:]


def test_starting_later_does_not_ramp_up_from_dark_again():
    levels = watch(timeline_of(BUSY), "glow", lambda emulator: list(emulator.levels(0)), start_s=3)
    assert levels[0][1:] == [1, 1, 1]  # The first follows AUX, which is silent.


def test_starting_after_the_end_is_refused():
    with pytest.raises(elscene.TimelineError, match="over by 2s"):
        timeline_of("scene main { wait 1s }").commands(2)


@pytest.mark.parametrize(("ending", "length_s"), [("", 1), ("hold", 3), ("loop", 3)])
def test_a_duration_makes_any_scene_end(ending, length_s):
    timeline = elscene.compile_scene(load(f"scene main {ending} {{ wait 1s }}"), duration_s=3)
    assert (timeline.endless, timeline.length_s) == (False, length_s)
