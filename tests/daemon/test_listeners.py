import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from elscene.sources.mqtt.topics import is_meant_by, matches, without_overlaps

SCENE = "scene ring loop { set keys to t / 1.5s; wait 1.5s }\n"


@pytest.mark.parametrize(
    ("arguments", "firing", "silent"),
    [
        ("", ["", "anything", b"\xff" * 2**20], []),
        (', is: "ON"', ["ON", "on\n", ' "On" '], ["OFF", "", "ONE", b"\xff"]),
        (", is: 1", ["1", "1.0", '"1"', " 1\n"], ["2", "true", "one", ""]),
        (", is: true", ["true", "TRUE", '"true"'], ["false", "1", ""]),
        (', field: "a.b"', ['{"a": {"b": 0}}', '{"A": {"B": ""}}'], ['{"a": 1}', '{"a": {"b": null}}', "{", "", "7"]),
        (', field: "a.1", is: 0.1', ['{"a": [5, 0.1]}', '{"a": {"1": "0.10"}}'], ['{"a": [0.1]}', '{"a": [0, true]}']),
        (', field: "open", is: false', ['{"open": false}'], ['{"open": 0}', '{"open": true}', "{}", "[" * 9000]),
        (', field: "k", is: "7"', ['{"k": 7}', '{"k": "7"}'], ['{"k": 70}']),
    ],
)
def test_when_mqtt(world, arguments, firing, silent):
    host = world.start(SCENE + f'when mqtt("home/+/door"{arguments}) play ring')
    for payload in silent:
        world.publish("home/front/door", payload)
    for payload in firing:
        world.publish("home/door", payload)
        world.publish("home/front/door", payload, retained=True)
        assert host.playing == []
        world.publish("home/front/door", payload)
        assert host.playing == ["ring"]
        host.send("stop")
    assert all(reply["ok"] for reply in host.replies)


def test_a_trigger_gives_its_arguments_priority_and_fade_and_another_stops_it(world):
    host = world.start(
        """scene tint(k) hold { set keys to k }
        when mqtt("a") play tint(100%) priority 4 fade 300ms
        when mqtt("b") play tint(20%) priority 4
        when mqtt("c") stop tint fade 300ms"""
    )
    world.publish("a")
    assert (host.watch(4), host.priorities) == ([0, 5, 10, 15], {4: "tint"})
    world.publish("b")
    host.watch(1)
    world.publish("c")
    assert host.watch(4) == [3, 2, 1, 0]


def test_a_retained_message_fires_where_that_is_asked_for_but_not_again_on_each_connection(world):
    host = world.start(SCENE + 'when mqtt("mode", is: "party", retained: true) play ring')
    world.publish("mode", "party", retained=True)
    assert host.watch(3) == [0, 1, 2]
    world.publish("mode", "party", retained=True)
    assert host.watch(2) == [3, 4]
    world.publish("mode", "party")
    assert host.watch(2) == [0, 1]
    world.publish("mode", "quiet")
    world.publish("mode", "party", retained=True)
    assert host.watch(1) == [2]
    world.publish("mode", "quiet", retained=True)
    world.publish("mode", "party", retained=True)
    assert host.watch(1) == [0]


def test_inputs_are_fed_also_from_retained_messages(world):
    host = world.start(
        """input dim = 0 from mqtt("room", field: "light.level")
        input price = "" from mqtt("shop/#")
        input tag = "" from mqtt("tag", field: "a")"""
    )
    world.publish("tag", '{"a": 4.50}')
    world.publish("room", {"light": {"level": "30%"}}, retained=True)
    world.publish("shop/price", "4.50\n")
    world.publish("room", {"battery": 90})
    assert (host.state["inputs"], host.replies) == ({"dim": 0.3, "price": "4.50", "tag": "4.50"}, [])
    world.publish("room", {"light": {"level": 30}})
    world.publish("room", "{")
    assert [("'dim'" in each["error"], each["ok"]) for each in host.replies] == [(True, False)] * 2
    assert host.state["inputs"]["dim"] == 0.3


def test_a_retained_command_is_ignored_with_one_warning(world, caplog):
    host = world.start(SCENE)
    for _ in range(2):
        world.publish("elscene/show/play", "ring", retained=True)
    assert (host.playing, host.replies, len(caplog.messages)) == ([], [], 1)


def test_the_daemons_own_messages_trigger_nothing(world):
    host = world.start(SCENE + 'when mqtt("#") play ring')
    for topic, payload in host.bridge.changed_retained_messages().items():
        world.publish(topic, payload)
    assert host.playing == []


@pytest.mark.parametrize(
    ("topic", "hearing", "deaf"),
    [
        ("elscene/show/node/b/status", ["elscene/show/node/+/status"], ["#", "elscene/show/#", "+/+/+/+/+"]),
        ("elscene/show/node/b/reply", [], ["#", "elscene/show/node/b/reply"]),
        ("elscene/other/state", ["elscene/+/state", "elscene/other/#"], ["#", "elscene/#", "elscene/+/+"]),
        ("elscene/other/light/state", ["elscene/other/light/+"], ["#"]),
        ("homeassistant/device/elscene_show_node_b/config", ["homeassistant/+/+/config"], ["#", "homeassistant/#"]),
        ("elscene/show/bell", ["#", "elscene/#"], []),
        ("home/door/state", ["#", "home/+/+"], []),
    ],
)
def test_what_daemons_publish_is_heard_only_by_a_filter_that_names_it(topic, hearing, deaf):
    assert [each for each in hearing + deaf if is_meant_by(each, topic, "show")] == hearing


LEVELS = st.lists(st.sampled_from(["a", "b", "+", "$s", ""]), min_size=1, max_size=3)
FILTERS = st.builds(lambda levels, tail: "/".join(levels + tail), LEVELS, st.sampled_from([[], ["#"]])) | st.just("#")
TOPICS = ["/".join(each) for count in range(1, 5) for each in itertools.product(["a", "b", "$s", ""], repeat=count)]


@given(st.lists(FILTERS.filter(bool), max_size=4))
def test_subscriptions_hear_each_wanted_topic_exactly_once(filters):
    merged = without_overlaps(filters)
    for topic in filter(None, TOPICS):
        wanted = [topic_matches_sub(each, topic) for each in filters]
        assert [matches(each, topic) for each in filters] == wanted
        assert any(wanted) <= sum(matches(each, topic) for each in merged) <= 1


def test_the_log_quotes_the_first_messages_that_fit_no_trigger(world, caplog):
    caplog.set_level("INFO", "elscene")
    world.start(SCENE + 'when mqtt("a/+", is: "ON") play ring\nwhen mqtt("a/+", is: "OFF") stop ring')
    for payload in ["ON", "OFF", "1", "2", "3", "4"]:
        world.publish("a/b", payload)
    assert [each for each in caplog.messages if "does not fit" in each] == [
        f"""'{number}' on 'a/b' does not fit `mqtt("a/+", is: "ON")` or `mqtt("a/+", is: "OFF")`""" for number in "123"
    ]
