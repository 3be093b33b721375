"""The keys and rules here are those of the MQTT integration in Home Assistant 2026.12."""

import json
import re
from collections import Counter

import pytest
from jinja2.sandbox import ImmutableSandboxedEnvironment

from tests.daemon.test_nodes import SHOW as NODES

CONFIG = "homeassistant/device/elscene_show/config"
SHOW = """
input level = 20%
input items = "4.50"
input 明るさ = 0
scene idle loop { set keys to 100%; wait 1s }
scene café hold { set keys to 60% }
scene cafè hold { set keys to 60% }
scene alert { set keys to 20% for 300ms }
scene tint(k) hold { set glow to k }
when mqtt("bell") play alert priority 10
"""
RESPONSIVE = """
zone Окно = keys[1..2]
input outside = number(0, unit: "°C")
input closed = false
scene idle hold { set keys to 100% }
scene alert hold { set keys to 20% }
scene part hold hidden { set keys to 60% }
scene tint(k) hold { set keys to k }
playlist PRESS loop { play idle; play part }
playlist secret hidden { play part }
when mqtt("bell") play alert priority 10 for 1s
"""
ZONE_STATE = "elscene/show/zone/Окно/state"
ROOT_KEYS = {"device", "origin", "components", "availability", "availability_mode", "state_topic", "qos"}
COMMON_KEYS = {"platform", "name", "unique_id", "entity_category", "json_attributes_topic", "json_attributes_template"}
KEYS = {
    "light": {"schema", "command_topic", "state_topic", "supported_color_modes", "effect", "effect_list", "flash"},
    "scene": {"command_topic", "payload_on"},
    "button": {"command_topic", "payload_press"},
    "switch": {"command_topic", "state_topic", "value_template"},
    "text": {"command_topic", "state_topic", "value_template"},
    "number": {"command_topic", "command_template", "state_topic", "value_template"}
    | {"min", "max", "step", "mode", "unit_of_measurement"},
    "binary_sensor": {"state_topic", "value_template", "device_class"},
}


class Panel:
    """What Home Assistant would know."""

    def __init__(self, host):
        self._host, self._messages = host, {}

    @property
    def messages(self):
        self._messages |= self._host.bridge.changed_retained_messages()
        return self._messages

    @property
    def components(self):
        return json.loads(self.messages[CONFIG])["components"]

    def named(self, name):
        (component,) = (each for each in self.components.values() if each.get("name", "") == name)
        return component

    def read(self, name, template="value_template"):
        component = self.named(name)
        return render(component[template], value_json=json.loads(self.messages[component["state_topic"]]))

    @property
    def light(self):
        return json.loads(self.messages[self.named(None)["state_topic"]])


def render(template, **variables):
    return ImmutableSandboxedEnvironment().from_string(template).render(variables)


@pytest.fixture
def host(world):
    return world.start(SHOW)


@pytest.fixture
def panel(host):
    return Panel(host)


@pytest.mark.parametrize(
    ("show", "counts", "effects"),
    [
        (SHOW, {"button": 2, "light": 1, "number": 2, "scene": 4, "text": 1}, ["idle", "café", "cafè", "alert"]),
        (RESPONSIVE, {"button": 3, "light": 2, "number": 1, "scene": 3, "switch": 1}, ["idle", "alert", "PRESS"]),
        ("scene part hold hidden { set keys to 60% }", {"button": 1, "light": 1}, []),
    ],
    ids=["plain", "responsive", "nothing offered"],
)
def test_the_discovery_message_keeps_home_assistants_rules(world, show, counts, effects):
    panel = Panel(world.start(show))
    config = json.loads(panel.messages[CONFIG])
    assert set(config) <= ROOT_KEYS
    assert config["device"]["identifiers"]
    assert (config["device"]["name"], config["origin"]["name"]) == ("show", "elscene")
    assert panel.messages[config["availability"][0]["topic"]] == b"online"
    for key, component in panel.components.items():
        assert set(component) <= COMMON_KEYS | KEYS[component["platform"]]
        assert re.fullmatch("[A-Za-z0-9_-]+", key + component["unique_id"])
    platforms = sorted(each["platform"] for each in panel.components.values())
    assert Counter(platforms) == {"binary_sensor": 4} | counts
    assert len({each["unique_id"] for each in panel.components.values()}) == len(platforms)
    assert panel.named(None)["effect_list"] == effects


def test_unique_ids_stay_as_they_were_released(panel):
    keys = ["light", "blackout", "scene_idle", "number_level", "text_items", "file", "chip_keys"]
    assert {f"elscene_show_{key}" for key in keys} <= {each["unique_id"] for each in panel.components.values()}


def test_the_light(host, panel):
    assert panel.light["state"] == "OFF"
    host.send("light/set", {"state": "ON"})
    assert panel.light == {"state": "ON", "color_mode": "brightness", "brightness": 255, "effect": "idle"}
    host.send("light/set", {"state": "ON", "effect": "café", "brightness": 85})
    assert (host.watch(1), panel.light["effect"], panel.light["brightness"]) == ([3], "café", 85)
    host.send("light/set", {"state": "ON", "brightness": 255, "transition": 0.2})
    assert host.watch(3) == [3, 6, 9]
    host.send("light/set", {"state": "OFF", "transition": 0.3})
    assert (panel.light["state"], panel.light["effect"], host.watch(4)) == ("OFF", "off", [9, 6, 3, 0])
    host.send("light/set", {"state": "ON", "transition": 0.3})
    assert (panel.light["effect"], host.watch(4)) == ("café", [0, 3, 6, 9])


def test_an_effect_is_not_left_hidden_under_another_loop(host, panel):
    host.send("play", {"scene": "idle", "priority": 5})
    host.send("light/set", {"state": "ON", "effect": "café"})
    assert (host.playing, host.watch(1), panel.light["effect"]) == (["café"], [9], "café")


def test_every_brightness_comes_back_as_it_was_sent(host, panel):
    for brightness in range(1, 256):
        host.send("light/set", {"state": "ON", "brightness": brightness})
        assert panel.light["brightness"] == brightness


def test_a_bare_on_restores_the_last_look_after_a_restart_and_from_master_0(world, host):
    host.send("play", "cafè")
    host.send("play", {"scene": "idle", "priority": 2})
    host.send("master", "0")
    assert Panel(host).light["state"] == "OFF"
    host.send("blackout")
    host.stop()
    host = world.start()
    host.send("light/set", {"state": "ON"})
    assert (host.playing, host.watch(1)) == (["cafè", "idle"], [15])


def test_a_one_off_plays_over_the_look_as_a_scene_or_an_effect_and_the_light_follows_its_end(world, host, panel):
    host.send("play", "idle")
    alert = panel.named("alert")
    for message in [
        (alert["command_topic"], alert["payload_on"]),
        ("elscene/show/light/set", {"state": "ON", "effect": "alert"}),
    ]:
        world.publish(*message)
        assert (panel.light["effect"], host.watch(5), panel.light["effect"]) == ("alert", [3, 3, 3, 15, 15], "idle")


def test_inputs(world, panel):
    for name, value, shown in [("level", 35, "35.0"), ("明るさ", 7.0, "7.0"), ("items", "x" * 300, "x" * 255)]:
        component = panel.named(name)
        world.publish(component["command_topic"], render(component.get("command_template", "{{ value }}"), value=value))
        assert panel.read(name) == shown


def test_health(world, host, panel):
    host.unplugged.add("glow")
    host.edit("scene {")
    world.wait(2)
    assert [panel.read(name) for name in ("keys", "glow", "Scene file")] == ["OFF", "ON", "ON"]
    assert json.loads(panel.read("glow", "json_attributes_template")) == {"cause": "no answer"}


def test_what_is_gone_is_withdrawn_after_a_reload_and_after_a_restart(world, host, panel):
    before = set(panel.components)
    host.edit(SHOW.replace("idle", "calm").replace('"4.50"', "50%"))
    host.stop()
    panel = Panel(world.start(SHOW.replace("idle", "calm").replace("input level = 20%", "").replace('"4.50"', "50%")))
    withdrawn = {key: each for key, each in panel.components.items() if len(each) == 1}
    assert withdrawn == {
        key: {"platform": key.partition("_")[0]} for key in ("scene_idle", "text_items", "number_level")
    }
    assert set(panel.components) - before == {"scene_calm", "number_items"}
    assert panel.named(None)["effect_list"][0] == "calm"


def test_all_is_sent_again_when_home_assistant_comes_back(world, host):
    everything = host.bridge.changed_retained_messages()
    world.publish("homeassistant/status", "offline")
    assert not host.bridge.changed_retained_messages()
    world.publish("homeassistant/status", "online")
    assert host.bridge.changed_retained_messages() == everything


def test_nodes_are_one_light_and_a_device_each_for_their_health(world):
    hosts = [world.start(NODES, rig=False, node=node) for node in "ab"]
    world.wait(2)
    first, second = (Panel(host).messages for host in hosts)
    assert first[CONFIG] == second[CONFIG]
    assert len(json.loads(first[CONFIG])["availability"]) == 3
    own = json.loads(second["homeassistant/device/elscene_show_node_b/config"])
    assert set(own["components"]) == {"file", "chip_b"}


def test_one_offs_neither_swallow_an_on_nor_end_the_look(world):
    host = world.start(SHOW + "scene wink { wait 300ms }")
    world.publish("bell")
    host.send("light/set", {"state": "ON"})
    host.send("light/set", {"state": "ON", "effect": "wink"})
    assert host.playing == ["idle", "wink", "alert"]
    world.wait(1)
    assert host.playing == ["idle"]


def test_a_zone_is_a_light_that_keeps_its_brightness_while_it_is_off(world):
    host = world.start(RESPONSIVE)
    panel = Panel(host)
    zone = panel.named("Окно")
    host.send("play", "idle")
    for command, state, code in [({"brightness": 85}, "ON", 5), ({}, "OFF", 0), ({}, "ON", 5)]:
        world.publish(zone["command_topic"], {"state": state} | command)
        shown = json.loads(panel.messages[zone["state_topic"]])
        assert (shown, host.watch(1)) == ({"state": state, "color_mode": "brightness", "brightness": 85}, [code])


@pytest.mark.parametrize("restarts", [False, True])
def test_a_zones_state_is_cleared_when_it_leaves_the_show(world, restarts):
    host = world.start(RESPONSIVE)
    assert Panel(host).messages[ZONE_STATE]
    without = RESPONSIVE.replace("zone", "group")
    if restarts:
        host.stop()
        host = world.start(without)
    else:
        host.edit(without)
    assert Panel(host).messages[ZONE_STATE] == b""
    host.edit(RESPONSIVE)
    assert Panel(host).messages[ZONE_STATE]


def test_nodes_publish_a_zones_state_alike(world):
    hosts = [world.start(NODES + "\nzone Окно = a", rig=False, node=node) for node in "ab"]
    world.wait(2)
    world.publish("elscene/show/zone/Окно", "20%")
    assert [json.loads(Panel(host).messages[ZONE_STATE])["brightness"] for host in hosts] == [51, 51]


@pytest.mark.parametrize(
    ("arguments", "low", "high", "step", "mode"),
    [
        ("", -1e12, 1e12, 0.001, "box"),
        (", low: 0, high: 10, step: 0.5", 0, 10, 0.5, "auto"),
        (", low: -5, high: 5", -5, 5, 0.001, "box"),
        (", step: 0.00001", -1e12, 1e12, 0.001, "box"),
        (", step: 3", -1e12 - 2, 1e12, 3, "box"),
        (", low: 2000000000000", 2e12, 3e12, 0.001, "box"),
        (", high: -2000000000000", -3e12, -2e12, 0.001, "box"),
    ],
)
def test_a_numbers_range(world, arguments, low, high, step, mode):
    number = Panel(world.start(f"{SHOW}input n = number(0{arguments})")).named("n")
    assert [number[key] for key in ("min", "max", "step", "mode")] == [low, high, step, mode]


def test_numbers_and_switches(world):
    panel = Panel(world.start(RESPONSIVE))
    assert (panel.named("outside")["unit_of_measurement"], panel.read("closed")) == ("°C", "OFF")
    for name, sent, shown in [
        ("outside", "21.37", "21.37"),
        ("outside", "-3", "-3.0"),
        ("outside", "1e15", "None"),
        ("closed", "ON", "ON"),
    ]:
        world.publish(panel.named(name)["command_topic"], sent)
        assert panel.read(name) == shown


def test_an_input_of_another_kind_is_another_entity_and_the_old_one_bears_its_value(host, panel):
    old = panel.named("level")
    for value, key, shown in [
        ("number(254)", "value_level", "None"),
        ('"high"', "text_level", "None"),
        ("true", "switch_level", ""),
        ("20%", "number_level", "ON"),
    ]:
        host.edit(SHOW.replace("level = 20%", f"level = {value}"))
        keys = list(panel.components)
        old_key = old["unique_id"].removeprefix("elscene_show_")
        assert panel.components[old_key] == {"platform": old["platform"]}
        assert keys.index(old_key) < keys.index(key)
        assert render(old["value_template"], value_json=json.loads(panel.messages[old["state_topic"]])) == shown
        old = panel.components[key]


def test_a_playlists_button_starts_it_and_moves_it_on(world):
    host = world.start(RESPONSIVE + "playlist other { play idle }")
    button = Panel(host).named("Next in PRESS")
    for entry in ("idle", "part"):
        world.publish(button["command_topic"], button["payload_press"])
        assert [(each["scene"], each["entry"]) for each in host.state["playing"]] == [("PRESS", entry)]


def test_the_effect_is_always_one_that_is_offered(world):
    host = world.start(RESPONSIVE)
    panel = Panel(host)
    host.send("play", {"scene": "part", "priority": 1})
    assert (panel.light["state"], panel.light["effect"]) == ("ON", "off")
    host.send("play", "idle")
    host.send("play", {"scene": "tint", "priority": 2, "arguments": {"k": 1}})
    assert (host.playing, panel.light["effect"]) == (["idle", "part", "tint"], "idle")


def test_a_scene_borrows_its_rules_for(world):
    host = world.start(RESPONSIVE)
    scene = Panel(host).named("alert")
    world.publish(scene["command_topic"], scene["payload_on"])
    world.wait(0.8)
    assert host.playing == ["alert"]
    world.wait(0.4)
    assert host.playing == []
