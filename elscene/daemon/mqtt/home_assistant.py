"""The messages by which Home Assistant discovers a show and follows its light."""

import json
import re
import zlib
from collections.abc import Mapping
from typing import Any

from elscene.daemon.reported_state import DaemonState
from elscene.engine.command_parser import FULL_BRIGHTNESS
from elscene.engine.prepared_show import PreparedShow
from elscene.model.show import name_key
from elscene.sources.mqtt.topics import Topics
from elscene.version import VERSION

# All nodes publish these two alike, so that one that is down leaves nothing stale behind.
LIGHT_STATE = "light/state"
INPUTS_STATE = "inputs"

_MAX_STATE_LENGTH = 255
_MAX_WITHDRAWN = 100

Config = dict[str, Any]


def light_state(state: DaemonState) -> Config:
    """Returns the state of the show's light. Its effect is the scene on top."""
    is_on = bool(state.playing and state.master)
    return {
        "state": "ON" if is_on else "OFF",
        "color_mode": "brightness",
        "brightness": max(1, round(state.master * FULL_BRIGHTNESS)),
        "effect": state.playing[-1].scene if is_on else "off",
    }


def withdrawing(config: Config, announced: Mapping[str, str]) -> Config:
    """Adds what was announced and is gone. That stays in the message, in case Home Assistant has lost the broker."""
    gone = [(key, {"platform": platform}) for key, platform in announced.items() if key not in config["components"]]
    return config | {"components": config["components"] | dict(gone[:_MAX_WITHDRAWN])}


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
    scenes = prepared.show.scene_names
    components: dict[str, Config] = {
        "light": {
            "platform": "light",
            "name": None,
            "schema": "json",
            "command_topic": topics.shared("light/set"),
            "state_topic": topics.shared(LIGHT_STATE),
            "supported_color_modes": ["brightness"],
            "effect": bool(scenes),
            "effect_list": scenes,
            "flash": False,
        },
        "blackout": {"platform": "button", "name": "Blackout", "command_topic": topics.shared("blackout")},
    }
    for name in scenes:
        usual = prepared.usual_trigger(name)
        clauses = {"priority": usual.priority, "fade": float(usual.fade_s)} if usual else {}
        components[f"scene_{_identifier(name_key(name))}"] = {
            "platform": "scene",
            "name": name,
            "command_topic": topics.shared("play"),
            "payload_on": json.dumps({"scene": name} | clauses) if any(clauses.values()) else name,
        }
    for name, declared in prepared.declared.items():
        component = _text(name) if isinstance(declared, str) else _number(name)
        wiring = {"command_topic": topics.shared(f"input/{name}"), "state_topic": topics.shared(INPUTS_STATE)}
        components[f"{component['platform']}_{_identifier(name_key(name))}"] = component | {"name": name} | wiring
    return components


def _text(name: str) -> Config:
    entry = _entry("value_json", name, '""')
    return {"platform": "text", "value_template": f"{{{{ {entry}[:{_MAX_STATE_LENGTH}] }}}}"}


def _number(name: str) -> Config:
    return {
        "platform": "number",
        "min": 0,
        "max": 100,
        "step": 1,
        "unit_of_measurement": "%",
        "command_template": "{{ value }}%",
        "value_template": f"{{{{ ({_entry('value_json', name, '0')} | float(0) * 100) | round(1) }}}}",
    }


def _health(topics: Topics, chips: list[str]) -> dict[str, Config]:
    causes = {"file": ("Scene file", 'value_json.error or "ok"')}
    causes |= {
        f"chip_{_identifier(name_key(name))}": (name, _entry("value_json.chips", name, '"ok"')) for name in chips
    }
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


def _identifier(name: str) -> str:
    """Returns an id of letters, digits, `_` and `-`, which differs for different names."""
    plain = re.sub("[^A-Za-z0-9_-]", "", name)
    return name if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"
