import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from elscene.checks.transition_counter import TransitionCounter
from tests.support.flashes import flashes
from tests.support.shows import save


@pytest.mark.parametrize(
    ("scene", "warns"),
    [
        ("{ set keys to blink(1s / 3) for 5s }", False),
        ("{ set keys to pulse(1s / 3) for 5s }", False),
        ("{ set keys to pulse(300ms) for 5s }", True),
        ("{ repeat 3 { set keys to 100% for 100ms; wait 100ms } }", False),
        ("{ repeat 4 { set keys to 100% for 100ms; wait 100ms } }", True),
        ("{ set glow to mix(50%, 59%, blink(200ms)) for 3s }", False),
        ("{ set glow to mix(50%, 64%, blink(200ms)) for 3s }", True),
        ("{ set keys to mix(80%, 100%, blink(200ms)) for 3s }", False),
        ("{ set keys to mix(73%, 100%, blink(200ms)) for 3s }", True),
        ("{ set glow.ramp to 2s; set glow to blink(200ms) * 50% for 3s }", False),
        ("{ set glow.ramp to 62.5ms; set glow to blink(200ms) for 3s }", True),
        ("flashing { set keys to blink(200ms) for 3s }", False),
        ("hold { set keys to blink(200ms) }", True),
        ("{ set keys to blink(200ms) for 400ms; wait 5s; set keys to blink(200ms) for 400ms }", False),
        ("loop { set keys to blink(200ms) for 400ms; wait 5s; set keys to blink(200ms) for 400ms }", True),
        ("{ set sign[1] to blink(200ms) for 3s }", True),
        ("{ set sign[1] to 70% * blink(200ms) for 3s }", False),
        ("{ set sign.area(x: 3, y: 2, width: 4, height: 2) to 20% * blink(200ms) for 3s }", True),
        ("{ set keys to 50%; wait 300h; set keys to blink(200ms) for 1s; wait 300h }", True),
        ("{ set keys to steps(10min, 0%, blink(200ms)) for 100h }", True),
        ("{ set keys to blink(200ms) * clamp((t - 5min) / 1s) for 6min }", True),
        ("{ set keys to blink(200ms); layer { set keys to 0% for 1h }; wait 1h }", True),
    ],
)
def test_what_counts(warnings, scene, warns):
    assert bool(warnings(f"fps 60; scene main {scene}", "flash-rate")) == warns


def test_it_gives_the_time_the_lamps_and_the_line(warnings):
    text = """fps 50; scene main {
      set all to 30%
      at 2s set keys[3..5, 9] + glow to blink(200ms) for 1min
      at 0s layer multiply { set all to mix(80%, 100%, pulse(5s)) }
      at 70s repeat 20 {
        set sign to 100% for 100ms; wait 100ms }
    }"""
    first, second = warnings(text, "flash-rate")
    assert (first["line"], second["line"]) == (3, 6)
    assert first["message"].endswith("on `keys[3..5, 9]` and `glow`, at 0:02.000 of `main`")
    assert "on `sign`, at 1:10.000" in second["message"]


def test_a_scene_that_plays_a_flashing_one_must_say_so(warnings):
    strobe = "fps 50; scene strobe flashing { set keys to blink(200ms) for 2s }"
    assert warnings(f"{strobe}; scene main {{ play strobe }}")
    assert not warnings(f"{strobe.replace(' flashing', '')}; scene main flashing {{ play strobe }}")


def test_compile_warns_of_its_own_scene_only(run):
    save("fps 50; scene main { wait 1s }; scene strobe { set keys to blink(200ms) for 2s }")
    assert "flash-rate" not in run("compile", "show.scene").err
    assert "flash-rate" in run("compile", "show.scene", "-s", "strobe").err


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 31), st.integers(1, 4)), min_size=1, max_size=40), st.integers(1, 30))
def test_the_counter_agrees_with_the_rule_in_blocks_of_any_size(runs, block_frames):
    codes = np.repeat(*np.array(runs).T).astype(np.uint8)
    both = np.stack([codes, codes[::-1]], axis=1)
    counter = TransitionCounter(np.array([31.0, 31.0]), 20)
    for first in range(0, len(codes), block_frames):
        counter.add(first, both[first : first + block_frames])
    assert {burst.region for burst in counter.finish()} == {
        region for region in (0, 1) if flashes(both[:, region] / 31, 20)
    }


@pytest.mark.parametrize(
    ("declared", "warns"),
    [
        ("playlist main loop { play lit for 100ms; play off for 100ms }", True),
        ("playlist main loop fade 100ms { play lit for 120ms; play off for 120ms }", True),
        ("playlist main loop { play lit for 200ms; play off for 200ms }", False),
        ("playlist main loop flashing { play lit for 100ms; play off for 100ms }", False),
        ("playlist main { play calm for 3s speed 4 }", True),
        ("scene main hold speed 4 { set keys to blink(1s) }", True),
        ("playlist main fade 3s { play calm for 3s; play beat for 3s }", False),
    ],
)
def test_playlists_and_speeds(run, declared, warns):
    scenes = """
    bus wire = i2c(1); chip keys = hv881(wire)
    scene lit hold { set keys to 100% }
    scene off hold { set keys to 0% }
    scene calm hold { set keys to blink(1s) }
    scene beat hold { set keys to blink(1s) }
    """
    outcome = run("check", save(scenes + declared, rig=False))
    assert (outcome.status, "flash-rate" in outcome.out + outcome.err) == (0, warns)


def test_two_entries_that_flash_only_in_their_crossfade(run):
    show = """
    bus wire = i2c(1); chip keys = hv881(wire)
    scene first hold { set keys to mod(t, 400ms) < 100ms }
    scene second hold { set keys to mod(t + 200ms, 400ms) < 100ms }
    playlist main { play first for 4s; play second for 4s fade FADE }
    """
    outcomes = [run("check", save(show.replace("FADE", fade), rig=False)) for fade in ("0s", "3s")]
    assert ["flash-rate" in each.out + each.err for each in outcomes] == [False, True]
