"""When chips sleep, frame by frame, and what `dump` says of it."""

import json
import random
from fractions import Fraction

import numpy as np
import pytest

import elscene
from elscene.hardware.chips.hv881.chip import Hv881
from elscene.hardware.chips.max14521e.chip import Max14521e
from elscene.timeline.file_header import stored_chips
from elscene.timeline.sleep import SleepTracker, sleep_groups
from tests.support.shows import findings, load, save, timeline_of

BUSES = "bus one = i2c(1, clock: 400kHz); bus two = i2c(2, clock: 400kHz)\n"
RAMPS_S = [Fraction(ms) / 1000 for ms in (0, 62.5, 125, 250, 500, 750, 1000, 2000)]


def rig_of(chips):
    return load(BUSES + chips, rig=False).rig


def naively_asleep(glows_s, after_s, fps):
    """`glows_s` has None for a lit frame."""
    asleep, dark_from = [], None
    for frame, glow_s in enumerate(glows_s):
        dark_from = None if glow_s is None else frame if dark_from is None else dark_from
        is_needed_soon = any(
            glows_s[later] is None and (later - frame - 1) / fps < Fraction(1, 50)
            for later in range(frame, min(frame + 10, len(glows_s)))
        )
        asleep.append(not is_needed_soon and (frame - dark_from) / fps >= after_s + glows_s[dark_from])
    return asleep


@pytest.mark.parametrize("seed", range(40))
def test_the_tracker_follows_the_naive_rule_however_the_frames_are_cut_into_blocks(seed):
    chance = random.Random(seed)
    fps = Fraction(chance.choice(["2", "10", "29.97", "50", "51", "240"]))
    left_s, right_s, glow_s = (
        Fraction(chance.randrange(0, int(12_000 / fps)) * chance.randrange(3), 1000) for _ in "abc"
    )
    rig = rig_of(f"""
        chip left = hv881(one, enable: 17, sleep: {left_s * 1000}ms)
        chip right = hv881(two, enable: "GPIO17", sleep: {right_s * 1000}ms)
        chip glow = max14521e(one, sleep: {glow_s * 1000}ms)
        chip awake = max14521e(two)""")
    frames = np.zeros((600, 32), np.uint8)
    for column, values in ((0, [1, 0xF0]), (15, [0x10]), (19, [0x41, 0x02, 0x8F]), (20, [1, 0x21, 0x20]), (23, [0x40])):
        for _ in range(10):
            first = chance.randrange(600)
            frames[first : first + chance.randint(1, 20), column] = chance.choice(values)
    line = [None if any(frame[:16]) else 0 for frame in frames]
    glow = [
        None if frame[20] & 31 or frame[19] in (0x41, 0x02) else RAMPS_S[max(frame[20:24]) >> 5] for frame in frames
    ]
    on_line = naively_asleep(line, max(left_s, right_s), fps)
    wanted = [on_line, on_line, naively_asleep(glow, glow_s, fps), [False] * 600]
    assert any(on_line)
    tracker, rows, first = SleepTracker(rig, fps), [], 0
    while first < 600:
        stop = first + chance.choice([1, 1, 2, 3, 7, 40])
        rows.append(tracker.advance(frames[first:stop], frames[stop : stop + tracker.lead_frames]))
        first = stop
    assert np.vstack(rows).T.tolist() == wanted


def test_a_group_is_the_chips_on_one_line_of_one_host():
    rig = rig_of("""
        bus far = i2c(1, node: "far")
        chip a = hv881(one, enable: 17, sleep: 1s); chip b = hv881(two, enable: "GPIO17")
        chip c = hv881(far, enable: 17)
        chip d = max14521e(one, reset: 4, sleep: 2s); chip e = max14521e(two, reset: 4)""")
    groups = [([each.name for each in group.instances], group.after_s) for group in sleep_groups(rig)]
    assert groups == [(["a", "b"], 1), (["d"], 2)]


SHOW = f"""fps 10\n{BUSES}
chip keys = hv881(one, enable: 17, sleep: 200ms)
chip glow = max14521e(one, sleep: 200ms)
scene main {{ set glow.ramp to 250ms; set all to 100% for 100ms; wait 900ms; set all to 100% for 100ms; wait 1s }}
"""


def test_dump_shows_sleeping_and_waking_and_no_shutdown_for_a_chip_whose_line_is_low(run):
    records = [json.loads(line) for line in run("dump", save(SHOW, rig=False), "--json").out.splitlines()]
    keys = [(each.get("frame"), each.get("data", each.get("value"))) for each in records if each["chip"] == "keys"]
    dark, lit = "00" * 8, "ff" * 8
    assert keys == [(None, dark), (0, lit), (1, dark), (3, 0), (9, 1), (10, lit), (11, dark), (13, 0)]
    power = [(each.get("frame"), each["data"]) for each in records if each.get("data", "").startswith("01")]
    assert power == [(None, "0101"), (6, "0100"), (9, "0101"), (16, "0100"), (None, "0100")]
    assert {"phase": "show", "frame": 3, "chip": "keys", "pin": "enable", "value": 0} in records
    table = run("dump", "show.scene").out
    assert (table.count("enable line low"), table.count("enable line high")) == (2, 1)


@pytest.mark.parametrize("block_frames", [1, 3, 9, 10])
def test_the_commands_do_not_depend_on_a_timelines_blocks(monkeypatch, block_frames):
    timeline = timeline_of(SHOW, rig=False)
    wanted = list(timeline.commands())
    monkeypatch.setattr(timeline, "block_frames", block_frames)
    assert list(timeline.commands()) == wanted


def test_a_compiled_timeline_sleeps_as_its_source_does():
    source = timeline_of(SHOW, rig=False)
    elscene.write_timeline(source, "show.eltl")
    assert list(elscene.read_timeline("show.eltl").commands()) == list(source.commands())


def test_an_hv881_cannot_sleep_without_its_enable_line():
    (error,) = findings(f"{BUSES}chip keys = hv881(one, sleep: 2s)", rig=False)
    assert (error.code, "`enable: 17`" in error.hint) == ("bad-setting", True)


def test_the_arguments_of_the_last_release_keep_their_positions():
    inherited = "mux port gamma max budget delay"
    assert " ".join(Hv881.arguments()) == f"frequency load enable address {inherited} sleep sel"
    assert " ".join(Max14521e.arguments()) == f"address frequency slope boost spread damping reset {inherited} sleep"


def test_a_rig_that_uses_neither_sleep_nor_sel_is_stored_without_them():
    keys, glow = stored_chips(rig_of("chip keys = hv881(one); chip glow = max14521e(one)"))
    inherited = "gamma max budget delay mux port address"
    assert " ".join(keys.settings) == f"{inherited} frequency load enable"
    assert " ".join(glow.settings) == f"{inherited} frequency slope boost spread damping reset"
