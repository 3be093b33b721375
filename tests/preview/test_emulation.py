import random
from fractions import Fraction

import numpy as np
import pytest

from elscene.preview.emulation import Emulation
from elscene.preview.time_range import time_range_of
from tests.support.shows import timeline_of, watch

SHOW = """scene main {
  set keys to twinkle; set sign to plasma; set glow to chase(700ms) * 80%
  at 1s set glow[1..3].ramp to 2s for 4s
  at 7s set glow[2].ramp to 750ms for 500ms
  at 9s set glow.frequency to 300Hz
}"""


def test_a_ramp_shows_between_the_commands():
    timeline = timeline_of("scene main { set glow.ramp to 1s; set glow to 100%; wait 1s }")
    block = Emulation(timeline).play(timeline.own_frames())
    assert block.levels[:, 16] == pytest.approx(np.linspace(0, 255, 11), abs=0.51)
    assert {write.frame for write in block.writes} == {0}


def test_it_gives_the_commands_and_codes_of_dump():
    timeline = timeline_of(SHOW)
    block = Emulation(timeline).play(timeline.own_frames())
    dumped = [(each.frame, each.chip, each.data) for each in timeline.commands() if each.phase == "show"]
    assert [(frame, instance.name, data) for frame, instance, data in block.writes] == dumped
    assert (block.levels[:, 20:] * (127 / 255)).round().tolist() == watch(timeline, "sign")


def test_frames_are_the_same_in_whatever_order_they_are_asked_for():
    timeline, chance = timeline_of(SHOW), random.Random(1)
    whole, emulation = Emulation(timeline).play(range(91)), Emulation(timeline)
    for _ in range(60):
        frames = range(first := chance.randrange(85), first + chance.randrange(1, 6))
        block = emulation.play(frames)
        assert np.array_equal(block.levels, whole.levels[frames])
        assert block.writes == [write for write in whole.writes if write.frame in frames]


@pytest.mark.parametrize(
    ("scene", "start_s", "duration_s", "frames", "length_s"),
    [
        ("{ wait 2s }", 0, None, range(21), 2),
        ("{ wait 2s }", 1, 5, range(10, 21), 1),
        ("loop { wait 2s }", 3, None, range(30, 41), 1),
        ("loop { wait 2s }", 0, 5, range(51), 5),
        ("hold { set keys to pulse(3s); wait 1s }", 0, None, range(11), 1),
        ("hold { set keys to pulse(3s) }", 0, None, range(31), 3),
        ("hold { set keys to twinkle }", 0, None, range(101), 10),
        ("hold { set keys to 50% }", 0, None, range(1), 0),
        ("hold { set keys to 50% }", 4, None, range(40, 41), 0),
    ],
)
def test_how_much_is_shown(scene, start_s, duration_s, frames, length_s):
    extent = time_range_of(timeline_of(f"scene main {scene}"), Fraction(start_s), duration_s and Fraction(duration_s))
    assert (extent.frames, extent.length_s) == (frames, length_s)
