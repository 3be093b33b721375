from fractions import Fraction
from pathlib import Path

import pytest

import elscene
from elscene.model.triggers import Sunset
from tests.support.shows import findings, first_frame, lamp, load, save, timeline_of, watch


def test_order_is_free():
    text = "scene main { set g to v; wait 5 frames }\ngroup g = c[1]\nchip c = hv881(b)\nlet v = 20%\n"
    timeline = timeline_of(text + "bus b = i2c(port)\nfps rate\nlet rate = 12.5\nlet port = 3", rig=False)
    assert (timeline.length_s, timeline.outline.rig.buses["b"].device) == (Fraction(2, 5), "/dev/i2c-3")


def test_each_file_counts_once_and_paths_start_from_the_file_that_names_them():
    Path("parts").mkdir()
    save('use "../rig.scene"\nuse "../show.scene"\ngroup g = keys[1]', rig=False, name="parts/groups.scene")
    assert list(load('use "parts\\groups.scene"\nuse "./rig.scene"').groups) == ["g"]


def test_all_is_in_the_order_of_declaration_with_used_files_in_place():
    text = 'chip early = max14521e(wire, 0x79)\nuse "rig.scene"\nscene main hold { set all[1, 5] to 100% }'
    timeline = timeline_of(text, rig=False)
    assert (watch(timeline, "early")[0], watch(timeline, "keys")[0][:2]) == ([31, 0, 0, 0], [15, 0])


def test_a_file_overrides_the_options_of_those_it_uses():
    save("fps 25", name="faster.scene")
    assert load('use "faster.scene"').fps == 25
    assert load('fps 30\nuse "faster.scene"').fps == 30


def test_used_files_that_disagree_are_an_error_until_overridden():
    save("fps 25", rig=False, name="other.scene")
    assert [each.code for each in findings('use "other.scene"')] == ["option-conflict"]
    assert not findings('use "other.scene"\nfps 20')


def test_defaults_see_earlier_parameters():
    assert first_frame("set keys[1] to f(40%); set keys[2] to g", "keys", "let f(a, b: a / 2) = b; let g(a: 40%) = a")[
        :2
    ] == [3, 6]


def test_a_choice_is_not_hidden_by_a_scene_and_can_be_handed_on():
    text = """
        let gentle = accelerate
        let off = 0%
        let sine(a) = a
        chip other = max14521e(wire, 0x79, slope: sine, spread: off)
        scene square(ease) { fade keys to 100% over 200ms ease ease }
        scene main { set glow.slope to square; set glow.aux to off; play square(gentle) }
    """
    assert lamp(text) == [0, 4, 15]
    assert watch(timeline_of(text), "glow", lambda chip: chip.registers[3])[0] == 3


def test_a_block_that_never_runs_raises_no_error_from_its_arguments():
    assert not findings("scene f(k) { repeat k { wait 1s / k } }\nscene main { play f(0); wait 1s }")


def test_inputs_play_with_their_declared_values():
    declared = 'input dim = 40% from mqtt("home/dim", field: "a.b")\ninput price = "1"'
    assert first_frame("set keys to segments(price) * dim", declarations=declared)[:4] == [0, 6, 6, 0]
    dim, price = load(declared).inputs
    assert (dim.initial, dim.feed.topic, dim.feed.field, price.initial) == (Fraction(2, 5), "home/dim", "a.b", "1")


def test_triggers():
    show = load("""
        location(52.5, -13.4)
        scene tap(length) { set keys to 100% for length }
        when startup play tap(1s)
        when mqtt("a/+/b", field: "x", is: true, retained: true) play tap(length: 2s) fade 500ms priority -3
        when daily("7:30", days: "Fri-mon, wednesday") stop tap fade 1s
        when sunset(offset: -15min) stop tap
        when mqtt("#", is: 1) stop tap
    """)
    startup, message, daily, sunset, number = show.triggers
    plays = [(play.scene.length_s, play.priority, play.fixed_fade_s) for _, play in show.plays]
    assert (plays, startup.cause) == ([(1, 0, 0), (2, -3, Fraction(1, 2))], "startup")
    assert (message.source.equals, message.source.retained, type(number.source.equals)) == (True, True, Fraction)
    assert (daily.source.time_of_day_s, daily.source.days, daily.plays) == (27_000, {0, 2, 4, 5, 6}, [])
    assert (type(sunset.source), sunset.source.offset_s, show.location.longitude) == (Sunset, -900, Fraction("-13.4"))


@pytest.mark.parametrize(
    ("scenes", "asked", "chosen"),
    [("a MAIN b", None, "MAIN"), ("a b(x)", None, "a"), ("a b(x:1)", "B", "b"), ("main(x) b", None, "b")],
)
def test_choosing_a_scene(scenes, asked, chosen):
    show = load("\n".join(f"scene {head} {{ wait 1s }}" for head in scenes.split()))
    assert show.scene(asked).name == chosen


@pytest.mark.parametrize(
    ("asked", "words"), [(None, "`idle` or `alert`"), ("alret", "did you mean `alert`"), ("tap", "needs arguments")]
)
def test_failing_to_choose_a_scene(asked, words):
    show = load("scene idle hold {}\nscene alert hold {}\nscene tap(a) {}")
    with pytest.raises(elscene.ElsceneError, match=words):
        show.scene(asked)


def test_only_a_scene_that_plays_by_itself_is_warned_for_taking_no_time():
    text = "scene a { set keys to 1 }\nscene b { set keys to 1 }\nscene c {}\nscene main { play a; play c; wait 1s }"
    found = findings(text + "\nwhen startup play c")
    assert [(each.severity, each.code, each.line) for each in found] == [("warning", "zero-length", k) for k in (2, 3)]
    assert "hold" in found[0].hint
