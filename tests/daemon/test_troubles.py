from pathlib import Path

import pytest

SHOW = """scene idle loop { set all to 50%; wait 1s }
scene ring { set all to 100% for 2s }
when mqtt("bell") play ring priority 5
"""
LOOPING = SHOW + "when startup play idle"


def summaries(host):
    return [each["summary"] for each in host.state["troubles"]]


@pytest.mark.parametrize(("verb", "payload"), [("auto", ""), ("play", "idle"), ("light/set", "ON")])
def test_a_blackout_ends_with_any_way_back(world, verb, payload):
    host = world.start(LOOPING)
    host.send("blackout")
    assert summaries(host) == ["blacked out"]
    host.send(verb, payload)
    host.send("stop")
    assert summaries(host) == []


@pytest.mark.parametrize(("text", "afterwards"), [(LOOPING, ["blacked out"]), (SHOW, [])])
def test_a_one_off_ends_a_blackout_only_if_no_loop_is_missing(world, text, afterwards):
    host = world.start(text)
    host.send("blackout")
    world.publish("bell")
    world.wait(1)
    assert summaries(host) == []
    world.wait(2)
    assert summaries(host) == afterwards


@pytest.mark.parametrize(("text", "helps"), [(LOOPING, True), (SHOW, False)])
def test_auto_is_advised_only_where_it_would_light_something(world, text, helps):
    host = world.start(text)
    host.send("blackout")
    assert ("Auto" in host.state["troubles"][0]["cure"]) == helps
    host.send("auto")
    assert bool(host.state["playing"]) == helps


def test_a_chip_that_keeps_failing_is_trouble_until_it_has_worked_for_a_minute(world):
    host = world.start(LOOPING)
    after_each_return = []
    for _ in range(3):
        host.unplugged.add("glow")
        world.wait(3)
        assert summaries(host) == ["chip `glow`: no answer"]
        host.unplugged.clear()
        world.wait(3)
        after_each_return.append(summaries(host))
    assert after_each_return == [[], [], ["chip `glow`: keeps failing"]]
    world.wait(60)
    assert summaries(host) == []


def test_the_chips_of_many_buses_are_summed_up(world):
    rig = "".join(f"bus wire{k} = i2c({k}); chip c{k} = max14521e(wire{k})\n" for k in range(6))
    host = world.start(rig + LOOPING, rig=False, unplugged=["c1", "c2", "c3"])
    world.wait(1)
    assert summaries(host) == [f"chip `c{k}`: no answer" for k in (1, 2, 3)]
    host.stop()
    host = world.start(unplugged=["c1", "c2", "c3", "c4"])
    world.wait(1)
    (trouble,) = host.state["troubles"]
    assert trouble["summary"] == "4 chips: no answer"
    assert trouble["cause"].endswith("i2c-1 does not answer: no acknowledge. The same goes for `c2`, `c3` and `c4`")


def test_trouble_that_lasts_makes_no_new_states(world):
    host = world.start(LOOPING, unplugged=["glow"])
    world.wait(1)
    state = host.daemon.state
    world.wait(20)
    assert state.troubles
    assert host.daemon.state is state


def test_unsaved_state_stops_being_trouble_even_if_there_is_nothing_new_to_save(world):
    host, path = world.start(LOOPING), Path("state/show.json")
    world.wait(2)
    world.wait_for(path.exists)
    path.unlink()
    path.mkdir()
    host.send("master", "0.5")
    world.wait_for(lambda: summaries(host) == ["state cannot be saved"])
    host.send("master", "1")
    path.rmdir()
    world.wait(10)
    world.wait_for(lambda: not summaries(host))
    assert path.is_file()
