"""An HV881's `sel:`, and the frequency that scenes set through it."""

import json

import pytest

import elscene
from elscene.editor import builtin_help
from elscene.hardware.chips.hv881.chip import Hv881
from elscene.preview.emulation import Emulation
from tests.support.shows import findings, load, save, timeline_of

BUSES = "fps 2\nbus one = i2c(1)\nbus two = i2c(2)\n"
KEYS = f'{BUSES}chip keys = hv881(one, frequency: 400Hz, sel: "pwmchip0:1")\n'
FADE = KEYS + "scene main {\n  set keys[1] to 100%\n  fade keys.frequency to 800Hz over 1s\n}\n"


def sel_of(timeline, chip="keys"):
    return [(each.frame, each.value) for each in timeline.commands() if (each.chip, each.pin) == (chip, "sel")]


@pytest.mark.parametrize(
    ("written", "channel"),
    [
        ("0", "pwmchip0:0"),
        ('"1"', "pwmchip0:1"),
        ('"pwmchip2:3"', "pwmchip2:3"),
        ('"pwmchip2/pwm3"', "pwmchip2:3"),
        ('"/sys/class/pwm/pwmchip12/pwm0/"', "pwmchip12:0"),
    ],
)
def test_a_channel_can_be_spelt_as_the_kernel_does(written, channel):
    assert load(f"{BUSES}chip keys = hv881(one, sel: {written})", rig=False).rig.instances[0].chip.sel == channel


@pytest.mark.parametrize("written", ['"GPIO18"', '"pwmchip0"', '"../pwmchip0:1"', "-1", "1.5", "true", '""'])
def test_any_other_spelling_is_told_the_right_one(written):
    (error,) = findings(f"{BUSES}chip keys = hv881(one, sel: {written})", rig=False)
    assert (error.code, '"pwmchip0:1"' in error.hint) == ("bad-setting", True)


def test_dump_shows_sel_at_eight_times_the_frequency_and_no_write_for_it(run):
    records = [json.loads(line) for line in run("dump", save(FADE, rig=False), "--json").out.splitlines()]
    assert [(each.get("frame", each["phase"]), each.get("data", each.get("value"))) for each in records] == [
        *[("setup", 3200), ("setup", "00" * 8), (0, "0f" + "00" * 7)],
        *[(1, 4800), (2, 6400), ("shutdown", "00" * 8), ("shutdown", 0)],
    ]
    table = run("dump", "show.scene").out
    assert ("frequency 800Hz, SEL at 6400Hz" in table, "SEL stopped" in table, "enable" in table) == (True, True, False)


def test_the_levels_come_first_in_the_state_and_a_preview_shows_them():
    timeline = timeline_of(FADE, rig=False)
    assert timeline.states(2, 1).tobytes() == b"\x0f" + bytes(7) + (800).to_bytes(2, "little")
    block = Emulation(timeline).play(range(1, 3))
    assert (block.levels.tolist(), block.writes) == ([[255] + [0] * 15] * 2, [])


def test_the_frequency_stays_in_the_datasheets_range():
    (error,) = findings(KEYS + "scene main hold { set keys.frequency to 100Hz }", rig=False)
    assert (error.code, "200Hz" in error.hint) == ("out-of-range", True)
    rising = timeline_of(KEYS + "scene main { set keys.frequency to t * 1200Hz / 1s; wait 1s }", rig=False)
    assert sel_of(rising)[1:-1] == [(0, 1600), (1, 4800), (2, 8000)]
    assert [Hv881(sel=0).sel_hz(bytes(8) + stored) for stored in (b"\0\0", b"\xff\x03")] == [1600, 8000]


def test_without_sel_a_scene_is_told_to_add_it_and_the_chip_is_as_it_was():
    chips = f"{BUSES}chip keys = hv881(one)\nchip more = hv881(two)\n"
    (error,) = findings(chips + "scene main hold { set keys.frequency to 800Hz }", rig=False)
    assert (error.code, "`sel: " in error.hint) == ("rig-only-setting", True)
    rig = load(chips, rig=False).rig
    assert (rig.frame_size, rig.channel_count, len(rig.banks)) == (16, 32, 1)


def test_chips_on_one_channel_have_one_frequency_also_in_a_compiled_timeline():
    text = FADE + 'chip twin = hv881(two, frequency: 400Hz, sel: 1)\nbus far = i2c(1, node: "far")\n'
    source = timeline_of(text + "chip apart = hv881(far, sel: 1)", rig=False)
    assert sel_of(source, "twin") == sel_of(source) == [(None, 3200), (1, 4800), (2, 6400), (None, 0)]
    assert sel_of(source, "apart") == [(None, 1600), (None, 0)]
    elscene.write_timeline(source, "show.eltl")
    assert list(elscene.read_timeline("show.eltl").commands()) == list(source.commands())


@pytest.mark.parametrize(("arguments", "named"), [("", "`frequency`"), (", frequency: 400Hz, delay: 5ms", "`delay`")])
def test_chips_on_one_channel_must_agree(arguments, named):
    (error,) = findings(f"{KEYS}chip twin = hv881(two, sel: 1{arguments})", rig=False)
    assert (error.code, error.hint) == ("pwm-conflict", f"give both the same {named}, or each a channel of its own")


def test_it_adds_nothing_to_the_load_and_is_no_flash(run):
    fast = "scene main loop { set keys to 100%; set keys.frequency to 200Hz + 800Hz * blink(100ms); wait 2s }"
    with_sel = run("check", save(KEYS.replace("fps 2", "fps 50") + fast, rig=False))
    plain = "fps 50\nbus one = i2c(1)\nbus two = i2c(2)\nchip keys = hv881(one)\nscene main hold { set keys to 100% }"
    assert with_sel == run("check", save(plain, rig=False))
    assert "load 4.2%" in with_sel.out + with_sel.err


@pytest.mark.parametrize(
    ("setting", "length", "is_short"),
    [("", "30ms", True), ("set keys.frequency to 1kHz", "30ms", False), ("set keys.frequency to 1kHz", "10ms", True)],
)
def test_a_scene_that_raises_the_frequency_may_have_shorter_cues(run, setting, length, is_short):
    text = KEYS.replace("fps 2", "fps 100") + f"scene main {{ {setting}\nset keys to 100% for {length}; wait 1s }}"
    assert ("dimming period" in run("check", save(text, rig=False), "--json").out) == is_short


def test_fmt_leaves_it_alone_and_the_editor_explains_it(run):
    assert run("fmt", "--diff", save(FADE.replace(")\nscene", ")\n\nscene"), rig=False)).out == ""
    assert "200Hz to 1000Hz" in builtin_help.MEMBERS["hv881"]["frequency"].description
