"""Rules, playlists, zones and arguments through restarts, reloads, steps of the clock and several nodes."""

import shutil
import threading
from datetime import datetime
from pathlib import Path

import pytest

from elscene.engine.called_scenes import CalledScenes
from tests.support.shows import save

SHOW = """
zone left = keys[1..2]
input n = number(0, high: 100)
input closed = false
scene level(code) hold { set keys to code / 15 }
scene key(which) hold { set keys[which] to 100% }
scene day hold { set keys to 20% }
scene other hold { set keys to 60% }
playlist cues { play level(1); play level(2); play level(3) }
while between("08:00", "18:00") and not(closed) play day
when mqtt("key") play key(payload) priority 2
"""
ENDINGS = pytest.mark.parametrize("ending", ["stop", "cut_power"])


def restarted(world, host, ending="stop", date=None):
    world.wait(1.6)
    world.wait_for(lambda: not host.daemon.state_writer.is_writing)
    getattr(host, ending)()
    if date:
        world.set_date(date)
    return world.start()


@ENDINGS
def test_zones_numbers_cues_and_arguments_come_back(world, ending):
    host = world.start(SHOW)
    for command in [("play", "cues"), ("next",), ("zone/left", "50%"), ("input/n", "21.37")]:
        assert host.send(*command) is None
    world.publish("key", "4")
    world.wait_for(lambda: "key" in host.playing)
    host = restarted(world, host, ending)
    assert host.watch(1, view=lambda chip: list(chip.codes[:5])) == [[1, 1, 2, 15, 2]]
    assert (host.state["inputs"]["n"], host.state["zones"]) == (21.37, {"left": {"on": True, "level": 0.5}})


def test_a_saved_state_with_every_optional_key_opens(world):
    samples = Path(__file__).with_name("samples")
    Path("state").mkdir()
    shutil.copy(samples / "version-1-rules.json", "state/show.json")
    world.set_date("2026-06-10 12:30")
    host = world.start((samples / "version-1-rules.scene").read_text("utf-8"))
    assert host.priorities == {0: "cues", 2: "key", 3: "fast"}
    assert host.watch(1, view=lambda chip: list(chip.codes[:5])) == [[1, 1, 2, 15, 2]]
    assert (host.state["inputs"], host.codes("glow")[0]) == ({"n": 21.37, "closed": False}, 31)
    world.set_date("2026-06-10 13:00:05")
    assert restarted(world, host).priorities == {0: "cues", 2: "key", 3: "fast"}, "a step of the clock uses up no `for`"


@pytest.mark.parametrize(
    ("command", "date", "playing"),
    [
        (("play", "other"), "2026-06-10 17:00", ["other"]),
        (("stop",), "2026-06-10 17:00", []),
        (("play", "other"), "2026-06-10 19:00", []),
        (("play", "other"), "2026-06-11 12:00", ["day"]),
        (("stop",), "2026-06-11 12:00", ["day"]),
        (("play", {"scene": "other", "for": 3600}), "2026-06-10 12:59", ["other"]),
        (("play", {"scene": "other", "for": 3600}), "2026-06-10 13:01", ["day"]),
        (("master", "1"), "2026-06-10 19:00", []),
    ],
)
def test_an_override_outlasts_a_restart_but_not_a_change_of_winner_meanwhile(world, command, date, playing):
    host = world.start(SHOW)
    host.send(*command)
    assert restarted(world, host, date=date).playing == playing


def test_a_while_starts_its_one_off_again_after_a_restart_but_not_after_an_edit(world):
    show = SHOW + "playlist short { play other for 3s }\nwhile true play short"
    host = restarted(world, world.start(show))
    assert host.playing == ["short"]
    world.wait(4)
    host.edit(show + "\nscene more hold {}")
    assert host.playing == []


def test_a_step_of_the_clock_has_the_while_rules_worked_out_afresh(world):
    host = world.start(SHOW)
    for date, playing in [("2026-06-10 19:00", []), ("2026-06-10 09:00", ["day"]), ("2020-01-01 03:00", [])]:
        world.set_date(date)
        world.wait(1.1)
        assert host.playing == playing


@pytest.mark.parametrize(
    ("old", "new", "playing"),
    [('"18:00"', '"19:00"', ["other"]), ('"18:00"', '"11:00"', []), ("play day", "play level(1)", ["level"])],
)
def test_an_edit_keeps_an_override_unless_another_scene_wins(world, old, new, playing):
    host = world.start(SHOW)
    host.send("play", "other")
    assert (host.edit(SHOW.replace(old, new)), host.playing) == (None, playing)


@pytest.mark.parametrize(
    ("entries", "codes"),
    [([9, 1, 2, 3], [2, 3]), ([2, 3], [2, 3]), ([1, 8, 3], [8, 3]), ([1, 3, 4], [3, 4]), ([1], [1, 3])],
)
def test_an_edited_cue_list_stays_at_its_entry(world, entries, codes):
    host = world.start(SHOW)
    host.send("play", "cues")
    host.send("next")
    host.edit(
        SHOW.replace("play level(1); play level(2); play level(3)", ";".join(f"play level({n})" for n in entries))
    )
    seen = host.watch(1)
    host.send("next")
    assert seen + host.watch(1) == codes


def test_a_scene_with_an_argument_takes_an_edit_or_stops_if_the_argument_no_longer_fits(world):
    host = world.start(SHOW)
    world.publish("key", "9")
    world.wait_for(lambda: "key" in host.playing)
    host.edit(SHOW.replace("keys[which] to 100%", "keys[which] to 40%"))
    assert host.watch(1, view=lambda chip: chip.codes[8]) == [6]
    assert (host.edit(SHOW.replace("keys[which]", "glow[which]")), host.playing) == (None, ["day"])


@pytest.fixture
def may_finish(monkeypatch):
    """No scene is made for its arguments until this is set. Its `calls` are those that have been begun."""
    event, evaluate = threading.Event(), CalledScenes.evaluate
    event.calls = []

    def held(scenes, call):
        event.calls.append(call)
        assert event.wait(60)
        return evaluate(scenes, call)

    monkeypatch.setattr(CalledScenes, "evaluate", held)
    yield event
    event.set()


@pytest.mark.parametrize("edited", ['input k = 1\nwhen mqtt("m") set k to 1', 'input m = "text"'])
def test_a_message_that_waits_through_a_reload_leaves_the_queue_working(world, may_finish, edited):
    host = world.start(SHOW + 'input m = number(0)\nwhen mqtt("m") if m < 3 set m to payload')
    world.publish("key", "3")
    world.publish("m", "5")
    assert host.edit(SHOW + edited) is None
    may_finish.set()
    world.wait_for(lambda: not host.daemon.is_busy)
    assert (host.send("play", "other"), host.playing) == (None, ["other", "key"])


def test_a_while_whose_argument_keeps_changing_gets_only_its_first_and_its_last_scene_made(world, may_finish):
    host = world.start(SHOW + "while n > 0 play key(n) priority 1")
    for number in range(1, 17):
        host.send("input/n", str(number))
    may_finish.set()
    world.wait_for(lambda: host.codes()[15] == 15)
    assert len(may_finish.calls) == 2


@pytest.mark.parametrize("topic", ["elscene/show/blackout", "elscene/show/stop", "panic"])
def test_a_scene_that_is_still_being_made_does_not_undo_a_blackout(world, may_finish, topic):
    host = world.start(SHOW + 'while n > 0 play key(n) priority 1\nwhen mqtt("panic") blackout')
    host.send("input/n", "2")
    if "stop" not in topic:
        world.publish("key", "3")
    world.publish(topic)
    assert host.playing == []
    may_finish.set()
    world.wait_for(lambda: host.daemon.prepared.called_scenes.outcomes)
    assert host.playing == []


def test_frames_go_on_while_a_scene_is_made_and_later_commands_keep_their_order(world, may_finish):
    host = world.start(SHOW + "scene ramp hold { set keys to t / 1.5s }\nwhile true play ramp priority 1")
    for topic, payload in [("key", "3"), ("elscene/show/stop", "key"), ("key", "99"), ("key", "4")]:
        world.publish(topic, payload)
    assert host.watch(5) == [0, 1, 2, 3, 4]
    may_finish.set()
    world.wait_for(lambda: not host.daemon.is_busy)
    assert host.watch(1, view=lambda chip: [code == 15 for code in chip.codes[2:4]]) == [[False, True]]
    assert ["99" in each.get("error", "") for each in host.replies] == [False, True]


def test_scenes_that_were_made_for_arguments_are_forgotten(world):
    host = world.start(SHOW)
    for number in range(100):
        world.publish("elscene/show/play", {"scene": "level", "arguments": {"code": number / 10}})
    world.wait_for(lambda: not host.daemon.is_busy)
    assert host.watch(2)[1] == 10
    assert len(host.daemon.prepared.called_scenes.outcomes) < 40


def test_a_large_scene_is_not_kept_once_it_has_played(world):
    host = world.start(SHOW + "scene long(code) { repeat 1100 { set keys to code / 15 for 1s } }")
    for code in (1, 2):
        assert host.send("play", {"scene": "long", "arguments": {"code": code}}) is None
    host.send("play", "other")
    host.watch(2)
    host.send("master", "1")
    assert not host.daemon.prepared.called_scenes.outcomes


def test_the_state_has_the_new_entry_also_if_next_comes_too_late_for_the_coming_frame(world, monkeypatch):
    host = world.start(SHOW + "playlist two { play day; play other }\nwhile true play two")
    world.wait(1)
    soonest_frame = host.daemon._scheduler.soonest_frame
    monkeypatch.setattr(host.daemon._scheduler, "soonest_frame", lambda: soonest_frame() + 1)
    host.send("next")
    assert (host.state["playing"][0]["entry"], host.state["playing"][0]["position"]) == ("other", 0)


def test_the_state_has_entries_positions_and_what_comes_next(world):
    host = world.start(SHOW + 'when daily("13:00") next cues')
    host.send("play", {"scene": "cues", "priority": 1})
    world.wait(2)
    host.send("pause", {"scene": "cues"})
    state = host.state
    assert [(each["paused"], each["entry"]) for each in state["playing"]] == [(False, None), (True, "level")]
    assert state["playing"][1]["position"] == pytest.approx(2, abs=0.11)
    upcoming = [(f"{datetime.fromtimestamp(each['at']):%H:%M}", each["action"]) for each in state["upcoming"]]
    assert upcoming == [("13:00", "next cues"), ("18:00", "stop day")]


NODES = """fps 10
bus one = i2c(1, node: "a"); bus two = i2c(1, node: "b")
chip a = hv881(one); chip b = hv881(two)
zone both = all
scene level(code) hold { set all to code / 15 }
playlist looks loop shuffle { play level(2) for 300ms; play level(4) for 300ms; play level(6) for 300ms }
while true play looks
when mqtt("level") play level(payload) priority 1
when mqtt("ask") publish("answer", 1)
when mqtt("answer") set master to 100%
"""


def test_nodes_agree_on_the_shuffle_zones_and_arguments_also_when_one_joins_late(world):
    def codes():
        world.wait(0.1)
        return first.codes("a")[0], second.codes("b")[0]

    save(NODES, rig=False)
    first = world.start(node="a")
    world.wait(2.35)
    first.send("zone/both", "50%")
    first.send("next")
    second = world.start(node="b")
    world.wait(1.5)
    assert {codes() for _ in range(20)} == {(1, 1), (2, 2), (3, 3)}
    world.publish("level", "14")
    world.wait_for(lambda: codes() == (7, 7))
    second.stop()
    Path("state").rename("old state")
    second = world.start(node="b")
    world.wait_for(lambda: codes() == (7, 7))


def test_a_node_that_joins_does_not_fire_again_for_a_scene_that_plays_already(world):
    save(NODES + 'when level.playing publish("started", 1)', rig=False)
    first = world.start(node="b")
    world.wait(2)
    world.publish("level", "14")
    world.wait_for(lambda: "level" in first.playing)
    world.wait(5)
    second = world.start(node="a")
    world.wait_for(lambda: "level" in second.playing)
    world.wait(3)
    assert world.published.count(("started", b"1")) == 1


def test_one_node_publishes_and_another_takes_over_when_it_is_gone(world):
    save(NODES, rig=False)
    first, _ = world.start(node="a"), world.start(node="b")
    world.wait(2)
    world.publish("ask")
    world.wait(3)
    assert world.published.count(("answer", b"1")) == 1
    first.cut_power()
    world.publish("ask")
    world.wait(3)
    assert world.published.count(("answer", b"1")) == 2


def test_a_still_scene_follows_inputs_the_clock_and_fades_of_the_master(world):
    host = world.start(SHOW + "scene still hold { set keys to (n + now.second) / 15 }\nwhile true play still")
    assert sorted(set(host.watch(25))) == [0, 1, 2]
    host.send("input/n", "8")
    assert host.watch(1) == [10]
    host.send("master", {"value": 0, "fade": 0.2})
    assert host.watch(3) == [10, 5, 0]
