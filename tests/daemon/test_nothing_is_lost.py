"""What was set on a running daemon outlasts half-copied files, renamed inputs and restarts."""

import shutil
import time
from pathlib import Path

import pytest

from tests.support import wire
from tests.support.daemons import Driven
from tests.support.shows import save
from tests.support.world import without_times

START = """bus wire = i2c(1); chip keys = hv881(wire)
scene idle hold { set keys to 100% }
when startup play idle
"""
pytestmark = pytest.mark.slow

SHOW = (
    START
    + """scene night hold { set keys to 0% }
scene tint(k) hold { set keys[1] to k }
scene moment { wait 5s }
input price = "1"
input glow = 0.25
when mqtt("tint") play tint(40%) priority 3
"""
)
LOG = Path("wire.log")
SAMPLE = Path(__file__).with_name("samples") / "version-1-missing.json"


@pytest.fixture
def daemon(held):
    return Driven(held, "--sim", show=save(SHOW, rig=False))


def edit(daemon, text):
    save(text, rig=False)
    assert daemon.send("reload") is None


@pytest.mark.parametrize("restarts", [False, True])
def test_a_half_copied_file_loses_no_hold_no_input_and_no_scheduled_play(held, daemon, restarts):
    daemon.send("play", "night")
    daemon.send("play", {"scene": "night", "priority": 5, "at": time.time() + 3600})
    daemon.send("input/glow", "0.9")
    daemon.send("input/price", "4.50")
    before = daemon.state
    edit(daemon, START)
    assert daemon.state["scheduled"] == []
    if restarts:
        daemon.stop()
        daemon = Driven(held, "--sim")
    edit(daemon, SHOW)
    assert without_times(daemon.state) == without_times(before)


@pytest.mark.parametrize("end", ["scene tint", "input price", "0.25", ".25", "5\nwhen", "when mqtt", " priority"])
def test_wherever_the_copy_stands_at_a_power_cut(world, end):
    host = world.start(SHOW, rig=False)
    world.publish("tint")
    host.send("input/glow", "0.9")
    host.send("pause")
    before = host.state
    host.edit(SHOW[: SHOW.index(end)], rig=False)
    host.stop()
    host = world.start()
    host.edit(SHOW, rig=False)
    assert ({**host.state, "time": None}, host.watch(1)) == ({**before, "time": None}, [6])


@pytest.mark.parametrize(
    ("meanwhile", "playing"),
    [
        (("resume",), ["idle", "night"]),
        (("stop", "idle"), ["night"]),
        (("stop", "night"), ["idle"]),
        (("play", {"scene": "idle", "priority": 5}), ["idle", "idle"]),
        (("blackout",), []),
    ],
)
def test_a_play_that_falls_due_while_its_scene_is_missing_joins_later_unless_overtaken(world, meanwhile, playing):
    host = world.start(SHOW, rig=False)
    host.send("play", {"scene": "night", "priority": 5, "at": world.unix_s + 100})
    host.edit(START, rig=False)
    world.wait(100)
    assert (host.playing, host.send(*meanwhile)) == (["idle"], None)
    host.edit(SHOW, rig=False)
    assert host.playing == playing


def test_an_input_keeps_its_value_through_a_change_of_letter_case(daemon):
    for step, name in enumerate(["Glow", "glow", "glow", "glow"]):
        daemon.send("input/glow", str(step / 10))
        edit(daemon, SHOW.replace("glow", name))
        assert daemon.state["inputs"][name] == step / 10


def test_an_input_takes_an_edited_value_also_when_the_edit_is_undone(world):
    host = world.start(SHOW, rig=False)
    host.send("input/glow", "0.9")
    for value in ("0.5", "0.25"):
        host.edit(SHOW.replace("0.25", value), rig=False)
        assert host.state["inputs"]["glow"] == float(value)


def test_a_text_is_saved_soon_although_a_slider_has_used_up_its_writes(held, daemon):
    state = Path("state/show.json")
    daemon.until(state.exists)
    for step in range(1, 11):
        daemon.send("master", str(step / 100))
        daemon.until(lambda: f'"level": {step / 100},' in state.read_text())  # noqa: B023
    daemon.send("input/price", "4.50")
    # The daemon's own clock measures the wait.
    daemon.send("play", {"scene": "moment", "priority": 1})
    daemon.until(lambda: daemon.playing == ["idle"])
    daemon.kill()
    assert Driven(held, "--sim").state["inputs"]["price"] == "4.50"


def test_a_paused_crossfade_comes_back_where_it_was_and_goes_on(held, fake_i2c):
    def code():
        return wire.read_log(LOG)[-1].data[0] & 15

    env = wire.environment(fake_i2c, LOG.resolve())
    daemon = Driven(held, env=env, show=save(SHOW, rig=False))
    daemon.send("play", {"scene": "night", "fade": 15_000, "at": time.time() - 5000})
    daemon.send("pause")
    daemon.until(lambda: code() == 10)
    daemon.stop()
    LOG.unlink()
    daemon = Driven(held, env=env)
    daemon.until(lambda: len(wire.read_log(LOG)) > 2)
    assert (code(), daemon.state["paused"], daemon.playing) == (10, True, ["night"])


def test_triggers_leave_commands_room_however_many_priorities_they_take(held):
    triggers = "".join(f"when startup play night priority {priority}\n" for priority in range(1, 41))
    daemon = Driven(held, "--sim", show=save(SHOW + triggers, rig=False))
    errors = [daemon.send("play", {"scene": "idle", "priority": 100 + step}) for step in range(17)]
    assert errors == [None] * 16 + ["57 priorities are in use; stop a scene, or use one of those"]


@pytest.mark.parametrize("name", ["master", "Master"])
def test_an_input_called_master_draws_a_warning_and_still_works(run, name):
    path = save(f"input {name} = 40%\nscene main hold {{ set keys to {name} }}")
    status, _, err = run("check", path)
    assert (status, "warning[master-input]" in err, "elscene send master" in err) == (0, True, True)
    assert "6666666666666666" in run("dump", path, "--json").out


def test_a_stored_state_with_missing_runs_and_inputs_opens_whole(world, caplog):
    Path("state").mkdir()
    shutil.copy(SAMPLE, "state/show.json")
    host = world.start(SHOW, rig=False)
    assert (host.playing, host.state["inputs"]["glow"], len(host.state["scheduled"])) == (["idle", "tint"], 0.9, 1)
    host.stop()
    shutil.copy(SAMPLE, "state/show.json")
    assert (world.start(SHOW, rig=False, path="other.scene").playing, "--name" in caplog.text) == (["idle"], True)
