"""Retained messages and other nodes do not make a daemon do what nobody has asked for. The broker is real."""

from contextlib import closing
from itertools import count

import pytest

from tests.support.brokers import Relay
from tests.support.daemons import Driven
from tests.support.shows import save

ALARM = """input level = 0% from mqtt("home/level")
input mark = "" from mqtt("mark")
scene alarm hold { set keys to level }
when mqtt("home/+/alarm", is: "ON", retained: true) play alarm
when mqtt("home/+/alarm", is: "OFF", retained: true) stop alarm
"""
NODES = """bus one = i2c(1, node: "a"); bus two = i2c(1, node: "b")
chip a = hv881(one); chip b = hv881(two)
input level = 100%
scene idle hold { set all to level }
scene ring { set all to 50% for 100ms }
when startup play idle
"""


@pytest.fixture
def any_broker(request, make_broker):
    return make_broker(embedded=request.param == "embedded").start()


either_broker = pytest.mark.parametrize("any_broker", ["mosquitto", "embedded"], indirect=True)


class Alarm:
    """A daemon behind a relay, and the house that publishes to it."""

    def __init__(self, held, broker, house):
        self.house, self._marks = house, count()
        self._relay = held.enter_context(closing(Relay(broker.port)))
        self.daemon = Driven(held, "--sim", "--mqtt", self._relay.url, show=save(ALARM))
        self.settle()

    def say(self, word, level, *, retain):
        self.house.publish("home/hall/alarm", word, retain=retain)
        self.house.publish("home/level", str(level), retain=retain)

    def settle(self):
        """Waits until all that the broker had for the daemon has arrived, and gives what came of it."""
        self.daemon.until(lambda: self.house.last("elscene/show/status") == "online")
        for _ in range(2):
            self.house.publish("mark", mark := str(next(self._marks)), retain=True)
            self.daemon.until(lambda: self.house.json("elscene/show/inputs").get("mark") == mark)
        return self.daemon.playing, self.daemon.state["inputs"]["level"]

    def reload(self, text=ALARM):
        save(text)
        assert self.daemon.send("reload") is None

    def reconnect(self, meanwhile=lambda: None):
        self._relay.cut()
        self.daemon.until(lambda: self.house.last("elscene/show/status") == "offline")
        meanwhile()
        self._relay.is_cut = False


@either_broker
@pytest.mark.parametrize("is_before_the_start", [True, False])
def test_neither_a_reload_nor_a_reconnection_replays_what_a_plain_message_has_overtaken(
    held, any_broker, observe, is_before_the_start
):
    house = observe(any_broker.port)
    if is_before_the_start:
        house.publish("home/hall/alarm", "ON", retain=True)
        house.publish("home/level", "0.2", retain=True)
    alarm = Alarm(held, any_broker, house)
    if not is_before_the_start:
        alarm.say("ON", 0.2, retain=True)
    assert alarm.settle() == (["alarm"], 0.2)
    alarm.say("OFF", 0.8, retain=False)
    assert alarm.settle() == ([], 0.8)
    edited = ALARM.replace('"ON"', '"on"').replace("input level = 0%", "input level = 0.0")
    for upset in (alarm.reload, alarm.reconnect, lambda: alarm.reload(edited), alarm.reconnect):
        upset()
        assert alarm.settle() == ([], 0.8)


@either_broker
def test_a_retained_message_that_was_sent_during_an_outage_counts_although_it_says_what_an_old_one_did(
    held, any_broker, observe
):
    alarm = Alarm(held, any_broker, observe(any_broker.port))
    for word, level in (("ON", 0.2), ("OFF", 0.8)):
        alarm.say(word, level, retain=True)
    assert alarm.settle() == ([], 0.8)
    alarm.reconnect(lambda: alarm.say("ON", 0.2, retain=True))
    assert alarm.settle() == (["alarm"], 0.2)


def test_a_listener_that_an_edit_adds_gets_the_retained_message(held, broker, observe):
    alarm = Alarm(held, broker, observe(broker.port))
    alarm.say("ON", 0.2, retain=True)
    alarm.settle()
    alarm.reload(ALARM + 'input copy = 0% from mqtt("home/level")')
    alarm.daemon.until(lambda: alarm.daemon.state["inputs"]["copy"] == 0.2)


@pytest.fixture
def start_nodes(held, broker, observe):
    def start(text):
        house = observe(broker.port)
        shows = {node: save(text, rig=False, name=f"{node}.scene") for node in "ab"}
        options = ["--sim", "--mqtt", broker.url, "--name", "show", "--node"]
        nodes = [Driven(held, *options, node, show=show) for node, show in shows.items()]
        nodes[0].until(lambda: all(house.last(f"elscene/show/node/{node}/status") == "online" for node in "ab"))
        return house, *nodes

    return start


def pass_on_a_look(giver, taker, level):
    """A command over HTTP reaches the other node only as part of the whole look."""
    giver.send("master", str(level))
    taker.until(lambda: taker.state["master"] == level)


@pytest.mark.parametrize(
    ("edited", "played"),
    [
        (NODES.replace("idle", "calm"), None),
        (NODES + "scene extra hold { }", "extra"),
        (NODES + "scene extra { wait 100ms }", "extra"),
    ],
    ids=["renamed", "a hold of its own", "a one-off of its own"],
)
def test_a_node_plays_on_and_says_so_when_the_others_file_differs(start_nodes, edited, played):
    house, first, second = start_nodes(NODES)
    save(edited, rig=False, name="a.scene")
    first.send("reload")
    if played:
        house.publish("elscene/show/play", played)
        first.until(lambda: "playing extra" in first.log)
    own = ["extra"] if "extra hold" in edited else []
    first.until(lambda: first.playing == own)
    for giver, taker, level in ((first, second, 0.5), (second, first, 0.6), (first, second, 0.7)):
        pass_on_a_look(giver, taker, level)
        assert (first.playing, second.playing) == (own, ["idle"])
    assert "differ from those of the node `a`" in second.state["error"]
    assert "differ from those of the node `b`" in first.state["error"]
    save("# Comments and spacing do not count.\n\n" + edited.replace(" = ", "="), rig=False, name="b.scene")
    second.until(lambda: (first.state["error"], second.state["error"], second.playing) == (None, None, own))


def test_nodes_that_listen_to_every_topic_do_not_set_each_other_off(start_nodes):
    house, first, second = start_nodes(NODES + 'when mqtt("#") play ring priority 1')
    house.publish("bell")
    for node in (first, second):
        node.until(lambda: "ring" in node.log and node.playing == ["idle"])  # noqa: B023
    for giver, taker, level in ((first, second, 0.5), (second, first, 0.6)):
        pass_on_a_look(giver, taker, level)
    assert (first.stop(), second.stop()) == (0, 0)
    assert [node.log.count("ring (priority 1)") for node in (first, second)] == [1, 1]


def test_a_busy_topic_does_not_hide_an_alarm_that_comes_during_an_outage(held, broker, observe):
    alarm = Alarm(held, broker, observe(broker.port))
    alarm.say("ON", 0.2, retain=True)
    for _ in range(8):
        alarm.settle()
    alarm.say("OFF", 0.8, retain=True)
    alarm.settle()
    alarm.reconnect(lambda: alarm.say("ON", 0.2, retain=True))
    assert alarm.settle() == (["alarm"], 0.2)


def test_an_edit_of_spelling_does_not_replay_what_a_command_has_overtaken(held, broker, observe):
    alarm = Alarm(held, broker, observe(broker.port))
    alarm.say("ON", 0.2, retain=True)
    alarm.settle()
    alarm.daemon.send("stop")
    alarm.daemon.send("input/level", "0.5")
    alarm.reload(ALARM.replace('"ON"', '"on"').replace("home/+/", "home/hall/").replace("home/level", "+/level"))
    assert alarm.settle() == ([], 0.5)


def test_more_topics_than_the_daemon_remembers_replay_nothing(held, broker, observe):
    house = observe(broker.port, "elscene/#")
    house.publish("home/hall/alarm", "ON", retain=True)
    alarm = Alarm(held, broker, house)
    alarm.daemon.send("stop")
    for room in range(4200):
        house.publish(f"home/{room}/alarm", "idle", qos=0)
    alarm.settle()
    alarm.reload()
    assert alarm.settle()[0] == []
