"""What one node hears, all nodes follow."""

from functools import partial

import pytest

from elscene.sources.gpio.buttons import button_event
from elscene.sources.gpio.encoders import encoder_event
from elscene.sources.osc.events import osc_event
from tests.support.shows import save

SHOW = """fps 10
bus one = i2c(1, node: "a"); bus two = i2c(1, node: "b")
chip a = hv881(one); chip b = hv881(two)
input presses = number(0)
input door = false from button(27, node: "b")
input knob = 0% from encoder(5, 6, step: 10%)
scene lit hold { set all to knob }
when button(17) { set presses to presses + 1; publish("pressed") }
when button(17, held: 1s) set presses to presses + 100
when button(4, node: "a") play lit
"""


@pytest.fixture
def nodes(world):
    save(SHOW, rig=False)
    hosts = [world.start(node=name) for name in "ab"]
    world.wait(2)
    return hosts


def press(host, line):
    for is_down in (True, False):
        host.hear(button_event(line, is_down=is_down, time_ns=0))


def inputs(world, name):
    world.wait(0)
    return [host.daemon.playback.inputs[name] for host in world.hosts]


def test_a_press_on_either_node_counts_once_and_is_published_at_once(world, nodes):
    for count, host in enumerate([*nodes, *nodes], 1):
        press(host, 17)
        assert (inputs(world, "presses"), len(world.published)) == ([count] * 2, count)
    nodes[1].hear(button_event(17, is_down=True, time_ns=0))
    world.wait(5)
    assert (inputs(world, "presses"), len(world.published)) == ([104] * 2, 4)


def test_a_press_that_is_sent_to_all_nodes_counts_once(world, nodes):
    nodes[0].send("button", "17")
    nodes[0].send("button", "17 press 2s")
    world.wait(5)
    assert (inputs(world, "presses"), len(world.published)) == ([101] * 2, 1)


def test_a_line_belongs_to_its_node(world, nodes):
    press(nodes[1], 4)
    nodes[1].hear(encoder_event(5, 4, 0))
    world.wait(0.3)
    assert [host.playing for host in nodes] == [[], []]
    press(nodes[0], 4)
    world.wait(0.3)
    assert [host.codes(name)[0] for host, name in zip(nodes, "ab", strict=True)] == [6, 6]


def test_a_switch_that_moved_while_its_node_was_away_is_right_once_that_is_back(world, nodes):
    nodes[1].stop()
    press(nodes[0], 17)
    back = world.start(node="b")
    back.hear(button_event(27, is_down=True, time_ns=0, is_first=True))
    world.wait(3)
    assert (inputs(world, "door"), inputs(world, "presses")) == ([True] * 2, [1] * 2)


@pytest.mark.parametrize(("gap_s", "count"), [(None, 1), (0, 1), (0.1, 1), (5, 2)])
def test_a_message_that_both_nodes_hear_fires_once_also_if_the_others_state_comes_first(network, world, gap_s, count):
    save(f'{SHOW}when osc("/go") {{ set presses to presses + 1; publish("go") }}', rig=False)
    first, second = (world.start(node=name) for name in "ab")
    world.wait(2)
    for total in (count, 2 * count):
        second.hear(osc_event("/go", [1]))
        if gap_s is not None:
            world.wait(gap_s)
        first.hear(osc_event("/go", [1]))
        world.wait(3)
        assert inputs(world, "presses") == [total] * 2
    assert len(world.published) == 2 * count


@pytest.mark.parametrize("turns_first", [True, False])
def test_a_knob_that_turns_on_one_node_does_not_undo_a_press_on_another(world, turns_first):
    more = """zone half = a[1..8]
scene runs hold speed 0.5 + knob { set all to wave(4s) }
playlist looks loop { play runs; play lit; play runs }
when button(22) { next looks; set half to 50% }
when button(23) blackout"""
    save(SHOW + more, rig=False)
    pressed, turned = (world.start(node=name) for name in "ab")
    world.wait(2)
    for count, (line, entries) in enumerate([(22, ["runs"]), (22, ["lit"]), (22, ["runs"]), (23, [])], 1):
        # Neither hears of the other's change before it has made its own.
        acts = [partial(press, pressed, line), partial(turned.hear, encoder_event(5, 1, 0))]
        for act in reversed(acts) if turns_first else acts:
            world.runner.run(world.clock.sleep(world.clock.now_ns() + 1_000_000))
            act()
        world.wait(0.5)
        for host in (pressed, turned):
            assert [each["entry"] for each in host.state["playing"]] == entries
            assert (host.state["inputs"]["knob"], host.state["zones"]["half"]["level"]) == (count / 10, 0.5)
    world.wait(15)
    assert pressed.daemon.playback == turned.daemon.playback


@pytest.mark.parametrize("rule", ['button(9, held: 2s, node: "a")', "button(9, held: 2s)", "button(10)"])
def test_a_press_ends_with_its_button_if_a_reload_changes_whose_that_is(world, rule):
    host = world.start(f'{SHOW}when button(9, held: 2s, node: "c") play lit', rig=False, node="a")
    assert host.send("button", {"line": 9, "for": 3, "node": "c"}) is None
    assert host.edit(f"{SHOW}when {rule} play lit", rig=False) is None
    world.wait(5)
    assert host.playing == []
