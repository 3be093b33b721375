"""What holds for any scene: the oracle's random ones, on a rig with every kind of chip and random settings."""

import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import elscene
from elscene.hardware.chips.encoding import rig_codes
from tests.oracle import scenes
from tests.support.shows import timeline_of, watch

FRAMES = 60
PERCENT = st.integers(0, 100)
SETTINGS = st.builds("gamma: {}, max: {}%, budget: {}%".format, st.sampled_from([1, 0.5, 2.2]), PERCENT, PERCENT)
SIGNALS = st.sampled_from(["100%", "twinkle(300ms)", "noise(1s)", "rain", "plasma(1s)", "wave(700ms)", "t / 2s"])
few = settings(max_examples=25)


@st.composite
def timelines(draw):
    text = scenes.show_text(scenes.generate(draw(st.integers(0, 10**6))))
    text = re.sub(r"(hv623\(.*)\)", rf"\1, {draw(SETTINGS)})", text, count=1)
    more = (
        f"layer {draw(st.sampled_from(['over', 'add', 'multiply', 'max']))} "
        f"{{ fade all to {draw(SIGNALS)} over 250ms stagger 5ms }}; "
        f"at 0s fade glow.frequency to {draw(st.integers(50, 800))}Hz over 300ms; at 0s wait 0s"
    )
    text = re.sub(r"(scene main .*?\{)", rf"\1 {more}\n", text, count=1)
    return timeline_of(
        f"{text}bus wire = i2c(1, clock: 400kHz)\n"
        f"chip keys = hv881(wire, {draw(SETTINGS)})\nchip glow = max14521e(wire, {draw(SETTINGS)})\n",
        rig=False,
    )


def shown_codes(timeline, instance):
    """In each frame, on an emulator that has seen only the bytes."""
    return np.array(watch(timeline, instance.name, duration_s=(FRAMES - 1) / timeline.fps))


@few
@given(timelines(), st.sampled_from([0, 10**6]), st.lists(st.tuples(st.integers(0, FRAMES), st.integers(1, FRAMES))))
def test_any_block_equals_the_same_frames_of_a_whole_render(timeline, start, blocks):
    whole = timeline.states(start, 2 * FRAMES)
    for first, count in [*blocks, (FRAMES // 7, 1)]:
        assert np.array_equal(timeline.states(start + first, count), whole[first : first + count])


@few
@given(timelines())
@pytest.mark.slow
def test_the_emulators_get_back_the_codes_that_were_rendered(timeline):
    rig = timeline.outline.rig
    codes = rig_codes(rig, timeline.values(range(FRAMES)))
    for instance in rig.instances:
        shown = shown_codes(timeline, instance)
        assert np.array_equal(shown, codes[: len(shown), instance.channels])


@few
@given(timelines())
@pytest.mark.slow
def test_no_frame_on_the_wire_is_over_a_budget(timeline):
    for instance in timeline.outline.rig.instances:
        most = instance.chip.budget * instance.chip.top_code * instance.chip.lamp_count
        assert int(shown_codes(timeline, instance).sum(axis=1).max()) <= most


@few
@given(timelines())
@pytest.mark.slow(starts_first=True)
def test_a_timeline_survives_a_round_trip(timeline):
    try:
        elscene.write_timeline(timeline, "show.eltl")
    except elscene.TimelineError:
        assume(not timeline.endless)
        raise
    read = elscene.read_timeline("show.eltl")
    assert (read.name, read.fps, read.length_s) == (timeline.name, timeline.fps, timeline.length_s)
    assert [instance.chip for instance in read.outline.rig.instances] == [
        instance.chip for instance in timeline.outline.rig.instances
    ]
    for start_s in (0, Fraction(1000) if timeline.endless else timeline.length_s / 2):
        assert list(read.commands(start_s, 2)) == list(timeline.commands(start_s, 2))
