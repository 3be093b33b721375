"""The messages by which Home Assistant discovers a show and follows its lights and inputs."""

import json
import math
import re
import zlib
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, assert_never

from elscene.daemon.reported_state import DaemonState
from elscene.engine.command_parser import FULL_BRIGHTNESS
from elscene.engine.prepared_show import PreparedShow
from elscene.model.inputs import DeclaredInput, InputKind, NumberRange
from elscene.model.show import Show, name_key
from elscene.sources.mqtt.topics import Topics
from elscene.version import VERSION

LIGHT_STATE = "light/state"
INPUTS_STATE = "inputs"
MAX_WITHDRAWN = 100

# Home Assistant's own limits. It refuses a number that has a finer step.
_MAX_STATE_LENGTH = 255
_MIN_STEP = 0.001
# Home Assistant needs both bounds of a number. Up to this one, a float still tells the finest steps apart.
_WIDE_BOUND = 10**12

Config = dict[str, Any]


def zone_state_topic(topics: Topics, zone: str) -> str:
    return topics.shared(f"zone/{zone}/state")


def states(state: DaemonState, show: Show, topics: Topics) -> dict[str, object]:
    """Returns what the entities follow, by topic. All nodes publish it alike, so none leaves anything stale behind."""
    offered = show.offered_names
    # The effect is one that the light lists, so that Home Assistant can save it in a scene of its own and send it back.
    effect = next((each.scene for each in reversed(state.playing) if each.scene in offered), "off")
    is_on = bool(state.playing and state.master)
    return {
        topics.shared(LIGHT_STATE): _light_state(is_on, state.master) | {"effect": effect if is_on else "off"},
        topics.shared(INPUTS_STATE): state.inputs,
        **{zone_state_topic(topics, name): _light_state(zone.on, zone.level) for name, zone in state.zones.items()},
    }


def _light_state(is_on: bool, level: float) -> Config:
    brightness = max(1, round(level * FULL_BRIGHTNESS))
    return {"state": "ON" if is_on else "OFF", "color_mode": "brightness", "brightness": brightness}


def withdrawing(config: Config, announced: Mapping[str, str]) -> Config:
    """Adds what was announced and is gone. That stays in the message, in case Home Assistant has lost the broker."""
    gone = [(key, {"platform": platform}) for key, platform in announced.items() if key not in config["components"]]
    # What is gone comes first, so that its successor gets its entity id, and not one that ends in `_2`.
    return config | {"components": dict(gone[:MAX_WITHDRAWN]) | config["components"]}


def devices(prepared: PreparedShow, topics: Topics, chips: list[str]) -> dict[str, Config]:
    """Returns each device's config by its id. Nodes share the show's device, and each has one for its health."""
    show_id = f"elscene_{_identifier(topics.show)}"
    health = _health(topics, chips)
    controls = _controls(prepared, topics)
    if topics.node is None:
        return {show_id: _device(show_id, topics.show, controls | health, [topics.own("status")])}
    nodes = dict.fromkeys(bus.node for bus in prepared.show.rig.buses.values() if bus.node)
    statuses = [topics.of_node(node, "status") for node in nodes if not re.search("[/+#]", node)]
    node_id = f"{show_id}_node_{_identifier(topics.node)}"
    return {
        show_id: _device(show_id, topics.show, controls, statuses),
        node_id: _device(node_id, f"{topics.show} {topics.node}", health, [topics.own("status")]),
    }


def _device(device_id: str, name: str, components: dict[str, Config], statuses: list[str]) -> Config:
    return {
        "device": {"identifiers": [device_id], "name": name, "model": "elscene", "sw_version": VERSION},
        "origin": {"name": "elscene", "sw_version": VERSION},
        "availability": [{"topic": topic} for topic in statuses],
        "availability_mode": "any",
        "components": {key: each | {"unique_id": f"{device_id}_{key}"} for key, each in components.items()},
    }


def _controls(prepared: PreparedShow, topics: Topics) -> dict[str, Config]:
    """Returns the components by their keys. A key ends its unique id, so it must never change."""
    show = prepared.show
    offered = show.offered_names
    effects = {"effect": bool(offered), "effect_list": offered}
    components = {
        "light": _light(None, topics.shared("light/set"), topics.shared(LIGHT_STATE)) | effects,
        "blackout": _button("Blackout", topics.shared("blackout")),
    }
    if show.rules:
        components["auto"] = _button("Auto", topics.shared("auto"))
    for name in show.zones:
        components[_key("zone", name)] = _light(name, topics.shared(f"zone/{name}"), zone_state_topic(topics, name))
    for name in offered:
        components[_key("scene", name)] = _scene(name, prepared, topics)
    for name in (each.name for each in show.playlists if not each.is_hidden):
        payload = {"payload_press": json.dumps({"playlist": name})}
        components[_key("next", name)] = _button(f"Next in {name}", topics.shared("next")) | payload
    for declared in show.inputs:
        prefix, component = _input(declared)
        components[_key(prefix, declared.name)] = component | {
            "name": declared.name,
            "command_topic": topics.shared(f"input/{declared.name}"),
            "state_topic": topics.shared(INPUTS_STATE),
        }
    return components


def _light(name: str | None, command_topic: str, state_topic: str) -> Config:
    return {
        "platform": "light",
        "name": name,
        "schema": "json",
        "command_topic": command_topic,
        "state_topic": state_topic,
        "supported_color_modes": ["brightness"],
        "flash": False,
    }


def _button(name: str, command_topic: str) -> Config:
    return {"platform": "button", "name": name, "command_topic": command_topic}


def _scene(name: str, prepared: PreparedShow, topics: Topics) -> Config:
    clauses: Config = {}
    if usual := prepared.usual_play(name):
        clauses = {"priority": usual.priority, "fade": float(usual.fixed_fade_s)}
        if usual.fixed_length_s:
            clauses["for"] = float(usual.fixed_length_s)
    return {
        "platform": "scene",
        "name": name,
        "command_topic": topics.shared("play"),
        "payload_on": json.dumps({"scene": name} | clauses) if any(clauses.values()) else name,
    }


def _input(declared: DeclaredInput) -> tuple[str, Config]:
    """Returns the start of its key, and its component. Each kind has its own key, so a new kind is a new entity.

    Just after such an edit, the old entity may still be given the new value, so each template takes any value.
    """
    value = _entry("value_json", declared.name, "none")
    match declared.kind:
        case InputKind.LEVEL:
            return "number", _level(value)
        case InputKind.NUMBER:
            return "value", _number(value, declared.range)
        case InputKind.SWITCH:
            return "switch", {"platform": "switch", "value_template": f'{{{{ "ON" if {value} else "OFF" }}}}'}
        case InputKind.TEXT:
            template = f'{{% set text = {value} %}}{{{{ text[:{_MAX_STATE_LENGTH}] if text is string else "" }}}}'
            return "text", {"platform": "text", "value_template": template}
        case _:
            assert_never(declared.kind)


def _level(value: str) -> Config:
    return {
        "platform": "number",
        "min": 0,
        "max": 100,
        "step": 1,
        "unit_of_measurement": "%",
        "command_template": "{{ value }}%",
        "value_template": _number_template(value, 0, 1, "(number * 100) | round(1)"),
    }


def _number(value: str, declared: NumberRange) -> Config:
    step = max(declared.step or 0, _MIN_STEP)
    low, high = declared.low, declared.high
    if low is None:
        # A browser counts steps from the lower bound, so this one is a whole number of steps from 0.
        exact_step = Fraction(str(step))
        low = float(math.floor((Fraction(min(0, high or 0)) - _WIDE_BOUND) / exact_step) * exact_step)
    if high is None:
        high = max(0, low) + _WIDE_BOUND
    return {
        "platform": "number",
        "min": low,
        "max": high,
        "step": step,
        # With `auto`, Home Assistant shows a slider if the steps are few.
        "mode": "box" if None in (declared.low, declared.high, declared.step) else "auto",
        "value_template": _number_template(value, low, high, "number"),
    } | ({"unit_of_measurement": declared.unit} if declared.unit else {})


def _number_template(value: str, low: float, high: float, shown: str) -> str:
    """Home Assistant logs an error for a number outside its bounds, and takes `None` to mean that it is unknown."""
    fits = f"number is number and {low!r} <= number <= {high!r}"
    return f"{{% set number = {value} %}}{{{{ {shown} if {fits} else None }}}}"


def _health(topics: Topics, chips: list[str]) -> dict[str, Config]:
    causes = {"file": ("Scene file", 'value_json.error or "ok"')}
    causes |= {_key("chip", name): (name, _entry("value_json.chips", name, '"ok"')) for name in chips}
    return {
        key: {
            "platform": "binary_sensor",
            "name": name,
            "device_class": "problem",
            "entity_category": "diagnostic",
            "state_topic": topics.own("state"),
            "value_template": f'{{{{ "OFF" if ({cause}) == "ok" else "ON" }}}}',
            "json_attributes_topic": topics.own("state"),
            "json_attributes_template": f'{{{{ {{"cause": {cause}}} | tojson }}}}',
        }
        for key, (name, cause) in causes.items()
    }


def _entry(table: str, name: str, default: str) -> str:
    """Returns a template that looks a name up. The default is for the moment between a reload's two messages."""
    return f'({table}["{name}"] if "{name}" in {table} else {default})'


def _key(prefix: str, name: str) -> str:
    return f"{prefix}_{_identifier(name_key(name))}"


def _identifier(name: str) -> str:
    """Returns an id of letters, digits, `_` and `-`, which differs for different names."""
    plain = re.sub("[^A-Za-z0-9_-]", "", name)
    return name if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"
