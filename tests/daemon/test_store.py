import json
import random
import shutil
from pathlib import Path

import pytest

from elscene import ElsceneError
from elscene.daemon import state_store
from elscene.state_folder import default_state_folder
from tests.support.shows import save

SAMPLES = Path(__file__).with_name("samples")
STATE = Path("state/show.json")
SHOW = """
input level = 20%
input price = "1"
scene idle loop { set keys to t / 1.5s; wait 1.5s }
scene tint(k) hold { set glow to k * level }
scene night hold { set keys to 20% }
scene long { set sign to 100% for 1h }
when startup play idle
when mqtt("tint") play tint(50%) priority 3
"""


def settle(world, host):
    """Lets time pass for a write to fall due, and waits for it."""
    world.wait(1.6)
    world.wait_for(lambda: not host.daemon.state_writer.is_writing)


@pytest.mark.parametrize("ending", ["stop", "cut_power"])
def test_loops_holds_master_and_inputs_come_back_and_one_offs_do_not(world, ending):
    host = world.start(SHOW)
    world.publish("tint")
    host.send("play", {"scene": "long", "priority": 9})
    for verb, payload in {"master": "0.5", "input/level": "1", "input/price": "Grüße 4.50"}.items():
        host.send(verb, payload)
    settle(world, host)
    getattr(host, ending)()
    host = world.start()
    assert host.priorities == {0: "idle", 3: "tint"}
    assert (host.state["master"], host.state["inputs"]) == (0.5, {"level": 1, "price": "Grüße 4.50"})
    assert (host.watch(1, "glow"), host.codes("sign")[0]) == ([8], 0)


def test_a_loop_comes_back_where_it_would_have_been_and_a_paused_one_where_it_was(world):
    host = world.start(SHOW)
    assert host.watch(3) == [0, 1, 2]
    host.stop()
    world.wait(30.4)
    host = world.start()
    assert host.watch(2) == [7, 8]
    host.send("pause")
    host.stop()
    world.wait(10)
    host = world.start()
    assert (host.watch(2), host.state["paused"]) == ([9, 9], True)


@pytest.mark.parametrize(
    ("commands", "playing"),
    [([("play", "night")], ["night"]), ([("stop", "")], []), ([("blackout", "")], []), ([("play", "long")], ["idle"])],
    ids=["resumes", "stopped", "blacked out", "nothing to resume"],
)
def test_startup_fires_only_with_nothing_to_resume_and_darkness_counts_if_it_was_meant(world, commands, playing):
    host = world.start(SHOW)
    for command in commands:
        host.send(*command)
    host.stop()
    assert world.start().playing == playing


def test_a_one_off_at_startup_plays_at_every_start(world):
    host = world.start("scene hello { wait 1s }\nwhen startup play hello")
    host.send("stop")
    host.stop()
    assert world.start().playing == ["hello"]


def test_a_scheduled_scene_survives_a_restart(world):
    host = world.start(SHOW)
    for name, priority, wait_s in (("night", 1, 5), ("long", 2, 5), ("night", 3, 100)):
        host.send("play", {"scene": name, "priority": priority, "at": world.unix_s + wait_s})
    host.stop()
    world.wait(10)
    host = world.start()
    assert (host.playing, [each["priority"] for each in host.state["scheduled"]]) == (["idle", "night"], [3])


def test_state_from_another_version_of_the_show_keeps_what_still_fits(world):
    host = world.start(SHOW)
    world.publish("tint")
    host.send("input/level", "1")
    host.send("input/price", "9")
    host.stop()
    host = world.start(SHOW.replace("idle", "calm").replace('"1"', "10%").replace("level", "LEVEL"))
    assert (host.playing, host.state["inputs"]) == (["tint"], {"LEVEL": 1, "price": 0.1})


@pytest.mark.slow
def test_a_slider_and_a_doorbell_cause_few_writes(world, monkeypatch):
    writes, replacing = [], state_store.replacing
    monkeypatch.setattr(state_store, "replacing", lambda path: writes.append(world.clock.now_ns()) or replacing(path))
    host = world.start(SHOW.replace("1h", "1s"))
    settle(world, host)
    for _ in range(5):
        host.send("play", {"scene": "long", "priority": 9})
        world.wait(2)
    assert len(writes) == 1
    for step in range(600):
        host.send("master", str(step / 600))
        world.wait(0.25)
    assert len(writes) <= 1 + 10 + 3
    host.send("play", {"scene": "night", "at": world.unix_s + 600})
    settle(world, host)
    assert json.loads(STATE.read_text())["look"]["scheduled"][0]["scene"] == "night"


@pytest.mark.parametrize(("moving", "name", "value"), [("master", "price", "9"), ("input/price", "level", 0.9)])
def test_a_value_that_is_set_once_does_not_wait_for_one_that_keeps_moving(world, moving, name, value):
    host = world.start(SHOW)
    for step in range(20):
        host.send(moving, str(step / 100))
        settle(world, host)
    host.send(f"input/{name}", str(value))
    settle(world, host)
    host.cut_power()
    assert world.start().state["inputs"][name] == value


@pytest.mark.parametrize(
    "content",
    [b"", b"\0" * 500, b'{"format": 1, "look": {"ru', b"[]", b"null", b'{"format": "1"}', b"[" * 10**5, b"\xff\xfe{",
     b'{"format": 1, "clock_ns": 0, "look": {"master": {"level": 7}}}', b'{"format": 2, "future": true}',
     b'{"format": 1, "clock_ns": 0, "look": {"master": {"level": NaN}}}',
     b'{"format": 1, "clock_ns": 0, "look": {"master": {"fade_ns": 1%s}}}' % (b"0" * 400)],
    ids=lambda content: repr(content[:40]),
)  # fmt: skip
def test_a_damaged_state_is_set_aside_with_a_word_and_the_daemon_starts(world, caplog, content):
    STATE.parent.mkdir()
    STATE.write_bytes(content)
    Path("state/show.json.damaged-1").write_text("an earlier one")
    assert world.start(SHOW).playing == ["idle"]
    assert Path("state/show.json.damaged-2").read_bytes() == content
    (message,) = caplog.messages
    assert "show.json.damaged-2" in message
    assert ("later version" in message) == (b"future" in content)


@pytest.mark.slow
def test_no_value_in_a_state_stops_the_daemon(world):
    chance, text = random.Random(1), (SAMPLES / "version-1.json").read_text()
    shutil.copy(SAMPLES / "version-1.scene", "show.scene")
    STATE.parent.mkdir()
    lines = text.splitlines()
    places = [place for place, line in enumerate(lines) if ": " in line and line[-1] not in "[{"]
    for place in places:
        for value in chance.sample(
            ["-1", "0", str(2**63 - 1), str(-(2**63)), "1" + "0" * 400, '"x"', "null", "0.5"], 3
        ):
            changed = lines[place].partition(": ")[0] + ": " + value + "," * lines[place].endswith(",")
            STATE.write_text("\n".join([*lines[:place], changed, *lines[place + 1 :]]))
            host = world.start()
            host.send("resume")
            world.wait(0.2)
            assert "playing" in json.loads(host.bridge.changed_retained_messages()["elscene/show/state"])
            host.stop()


def test_a_state_that_cannot_be_written_is_reported_once_and_tried_again(world, caplog):
    Path("state").write_text("a file where the folder should be")
    host = world.start(SHOW)
    for _ in range(15):
        settle(world, host)
    assert [message.partition(" in ")[0] for message in caplog.messages] == [
        "cannot keep a copy of the show",
        "cannot save the state",
    ]
    assert host.playing == ["idle"]
    Path("state").unlink()
    world.wait(10)
    world.wait_for(STATE.exists)


def test_two_daemons_cannot_share_a_state():
    first, second, other_node = (state_store.StateStore(Path("state"), "show", node) for node in (None, None, "a"))
    with first.claimed(), other_node.claimed(), pytest.raises(ElsceneError, match="already running"), second.claimed():
        pass


def test_shows_of_one_name_in_two_folders_keep_their_own_state(monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert default_state_folder(Path("a/show.scene")) != default_state_folder(Path("b/show.scene"))
    assert default_state_folder(save("")) == default_state_folder(Path.cwd() / "a/../show.scene")


def test_the_state_of_format_version_1_opens_whole(world):
    shutil.copy(SAMPLES / "version-1.scene", "show.scene")
    STATE.parent.mkdir()
    shutil.copy(SAMPLES / "version-1.json", STATE)
    world.set_date("2026-06-10 12:10")
    host = world.start()
    assert host.state == {
        "playing": [
            {"scene": "idle", "priority": 0, "paused": True, "position": 0.4, "entry": None},
            {"scene": "tint", "priority": 3, "paused": False, "position": 599.5, "entry": None},
        ],
        "zones": {},
        "dmx": {},
        "controls": [],
        "timecodes": {},
        "upcoming": [],
        "time": 1781086200.0,
        "master": 0.5,
        "inputs": {"level": 0.8, "price": "Grüße"},
        "chips": {"keys": "ok", "glow": "ok"},
        "paused": True,
        "scheduled": [{"scene": "idle", "priority": 7, "at": 1781089200.0}],
        "error": None,
        "troubles": [],
    }
    assert (host.watch(2), host.codes("glow")[0]) == ([2, 2], 6)
    config = json.loads(host.bridge.changed_retained_messages()["homeassistant/device/elscene_show/config"])
    assert config["components"]["scene_gone"] == {"platform": "scene"}
