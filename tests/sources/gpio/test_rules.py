"""What presses and turns do to a show, in a rehearsal and in a daemon."""

import pytest

from elscene.sources.gpio.buttons import button_event
from elscene.sources.gpio.encoders import encoder_event
from tests.support.rehearsals import rehearsed
from tests.support.shows import save

PLAIN = 'scene a hold { }\nwhen button(17) publish("short")\n'
WITH_HELD = f'{PLAIN}when button(17, held: 1s) publish("long")\nwhen button("GPIO17", held: 3s) publish("longer")\n'
COSTUME = """
input door = false from button(27)
input knob = 50% from encoder(5, 6, step: 10%)
scene dim hold { set keys to 20% }
scene bright hold { set keys to knob }
playlist looks loop { play dim; play bright }
when button(17) next looks
when button(17, held: 1s) blackout
"""


def published(run, show, events):
    result = rehearsed(run, save(show), events, "--for", "10s")
    assert not result.refused
    return [(frame, topic, *filter(None, [payload])) for frame, topic, payload in result.published]


@pytest.mark.parametrize(
    ("show", "events", "expected"),
    [
        (PLAIN, "1s button 17 down | 5s button 17 up", [(10, "short")]),
        (PLAIN, "1s button 17 down | 2s button 17 down | 3s button 17 up | 4s button 17 up", [(10, "short")]),
        (PLAIN, "1s button 17 | 2s button GPIO17 press", [(10, "short"), (20, "short")]),
        (PLAIN, "1s button 17 down | 2s button 17 press", [(10, "short"), (20, "short")]),
        (WITH_HELD, "1s button 17 down | 1.9s button 17 up", [(19, "short")]),
        (WITH_HELD, "1s button 17 down | 2s button 17 up", [(20, "long")]),
        (WITH_HELD, "1s button 17 down | 1.5s button 17 down", [(20, "long"), (40, "longer")]),
        (WITH_HELD, "1s button 17 press 500ms | 2s button 17 2s", [(15, "short"), (30, "long")]),
        (WITH_HELD, "1s button 17 up", []),
        (
            WITH_HELD,
            "1s send button 17 | 2s send button 17 down | 3.5s send button 17 up",
            [(10, "short"), (30, "long")],
        ),
        (WITH_HELD, '1s send button {"line": 17, "for": 3}', [(20, "long"), (40, "longer")]),
    ],
)
def test_a_press_fires_its_plain_or_its_held_rules(run, show, events, expected):
    assert published(run, show, events) == expected


def test_a_switch_follows_its_line_and_rules_see_even_the_shortest_press(run):
    show = 'scene a hold { }\ninput door = false from button(4)\nwhen door publish("on")\nwhen not(door) publish("off")'
    events = "1s button 4 down | 2s button 4 up | 3s button 4 press"
    assert published(run, show, events) == [(10, "on"), (20, "off"), (30, "on"), (30, "off")]


def test_the_same_line_on_two_nodes_is_two_buttons(run):
    show = """scene a hold { }
when button(17, node: "left") publish("left")
when button(17, node: "right") publish("right")
when button(17) publish("any")"""
    assert published(run, show, "1s button 17@right") == [(10, "right"), (10, "any")]


@pytest.mark.parametrize(
    ("declaration", "turns", "value"),
    [
        ("50% from encoder(5, 6, step: 5%)", "+3", "0.65"),
        ("50% from encoder(5, 6)", "-1 -1", "0.4"),
        ("0% from encoder(5, 6, step: 10%)", "1 1 1 1 1 1 1", "0.7"),
        ("90% from encoder(5, 6, step: 10%)", "+50 -1", "0.9"),
        ("30% from encoder(5, 6, step: -10%)", "1 1 1", "0"),
        ("number(20, low: 18, high: 22, step: 0.5) from encoder(5, 6)", "+9 -1", "21.5"),
        ("number(0) from encoder(5, 6)", "-3", "-3"),
        ("number(0) from encoder(5, 6, step: 10)", "up up down", "10"),
    ],
)
def test_an_encoder_moves_its_input_within_its_range(run, declaration, turns, value):
    show = f'scene a hold {{ }}\ninput knob = {declaration}\nwhen button(17) publish("knob", knob)'
    events = " | ".join([*(f"1s encoder 5 {turn}" for turn in turns.split()), "2s button 17"])
    assert published(run, show, events) == [(20, "knob", value)]


def test_an_encoder_fires_a_rule_for_each_step(run):
    show = 'scene a hold { }\nwhen encoder(5, 6) publish("step", payload)'
    assert published(run, show, "1s encoder 5 +2 | 2s encoder 5 6 -1") == [
        (10, "step", "1"),
        (10, "step", "1"),
        (20, "step", "-1"),
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("button", "the GPIO line is missing"),
        ("button 17 sideways", "a button cannot do 'sideways'"),
        ("button 17 press 2 parsecs", "a press takes 0 to"),
        ("encoder 5", "an encoder turns 1 to 500 steps"),
        ("encoder 5 1.5", "an encoder turns 1 to 500 steps"),
        ("button 18 down", "choose `17` or `27`"),
        ("encoder 6 +1", "choose `5`"),
    ],
)
def test_a_rehearsal_explains_a_line_that_presses_nothing(run, tmp_path, line, words):
    (tmp_path / "events.txt").write_text(f"1s {line}")
    assert words in run("rehearse", save(COSTUME), tmp_path / "events.txt", "--for", "2s").err


def test_commands_press_and_turn_in_a_daemon(world):
    host = world.start(COSTUME)
    assert [host.send("button", "17"), host.send("button", {"line": 17})] == [None, None]
    assert host.send("encoder", {"line": 5, "steps": -3}) is None
    assert (host.watch(2)[-1], host.state["inputs"]["knob"]) == (3, 0.2)
    assert host.send("button", {"line": "GPIO17", "for": 1.5}) is None
    world.wait(0.8)
    assert host.playing == ["looks"]
    world.wait(0.3)
    assert (host.playing, host.codes()[0]) == ([], 0)
    world.wait(2)
    assert host.playing == []


@pytest.mark.parametrize(
    ("verb", "payload", "words"),
    [
        ("button", "4", "no button '4'; choose `17` or `27`"),
        ("button", "", "the GPIO line is missing"),
        ("button", {"action": "down"}, "the line is missing"),
        ("button", {"line": 17, "action": "up", "for": 1}, "leave 'action' out"),
        ("button", {"line": [17]}, "'line' takes a text"),
        ("encoder", {"line": 5, "steps": 0}, "1 to 500 steps"),
        ("encoder", "5 99999999", "1 to 500 steps"),
    ],
)
def test_a_command_that_presses_nothing_is_refused(world, verb, payload, words):
    host = world.start(COSTUME)
    before = host.daemon.playback
    assert words in host.send(verb, payload)
    assert host.daemon.playback == before


def test_a_long_press_goes_on_across_a_reload(world):
    host = world.start(f"{COSTUME}when startup play looks")
    host.hear(button_event(17, is_down=True, time_ns=0))
    assert host.edit(f"{COSTUME}scene other hold {{ }}") is None
    world.wait(1.1)
    assert host.playing == []


def test_a_button_that_is_found_down_fires_nothing_and_a_new_input_takes_its_state(world):
    host = world.start(f"{COSTUME}when startup play looks")
    host.hear(button_event(17, is_down=True, time_ns=0, is_first=True))
    world.wait(2)
    assert host.edit(f"{COSTUME}input pressed = false from button(17)") is None
    assert host.state["inputs"]["pressed"] is True
    host.hear(button_event(17, is_down=False, time_ns=0))
    world.wait(0.2)
    assert (host.state["playing"][0]["entry"], host.state["inputs"]["pressed"]) == ("dim", False)


def test_an_encoder_goes_on_from_a_value_that_a_command_has_set(world):
    host = world.start(COSTUME)
    host.send("input/knob", "20%")
    host.hear(encoder_event(5, 2, 0))
    world.wait(0.1)
    assert host.state["inputs"]["knob"] == 0.4
