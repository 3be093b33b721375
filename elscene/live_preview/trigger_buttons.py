"""Lists what the whole-show page has buttons for: triggers, fed inputs, timecodes, and what rules read of a desk."""

import json
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from elscene.model.controls import ButtonFeed, EncoderTrigger, MidiSettings, OscFeed
from elscene.model.dmx import Presence
from elscene.model.readings import Reading, ReadingKind
from elscene.model.rules import Action, FollowRule, PlayAction, Trigger
from elscene.model.show import Show
from elscene.model.signal import Signal, parts_of
from elscene.model.units import format_clock
from elscene.sources.mqtt.source import MqttFeed, MqttTrigger

_ANY_LEVEL = "any"


class Example(NamedTuple):
    """An event as an events file writes it, in two parts."""

    start: str
    payload: str
    """The rest, which the user can change."""


def buttons_of(show: Show) -> list[dict[str, Any]]:
    """A trigger that no event fires has no `start`, and is fired as if its time had come."""
    buttons = []
    for number, trigger in enumerate(show.triggers):
        example = _example(trigger.source, _value_for(trigger), _fields_read_by(trigger))
        buttons.append(_button(trigger.summary, example) | {"trigger": number})
    for each in show.inputs:
        if example := _example(each.feed, each.initial_value, []):
            buttons.append(_button(f"input {each.name} from {example.start}", example))
    for name in show.timecodes:
        starts_s = (each.start_s for each in show.rules if isinstance(each, FollowRule) and each.timecode == name)
        position = format_clock(max(Fraction(0), next(starts_s, Fraction(0)))).removesuffix(".000")
        buttons.append(_button(f"timecode {name}: run from", Example(f"timecode {name}", position)))
        buttons.append(_button(f"timecode {name}: stop", Example(f"timecode {name} stop", "")) | {"payload": None})
    return buttons


def readings_of(show: Show) -> list[dict[str, Any]]:
    """Returns what rules read of desks, as the page's controls are described."""
    return [
        {"name": each.key.removeprefix("@"), "type": "switch" if isinstance(each.feature, Presence) else "level"}
        for each in sorted(show.live_readings, key=lambda each: each.key)
    ]


def _button(text: str, example: Example | None) -> dict[str, Any]:
    return {"text": text, "start": None, "payload": None} | (example._asdict() if example else {})


def _value_for(trigger: Trigger) -> object:
    """Returns the value that a trigger asks for, or else any that will do."""
    source = trigger.source
    if (equals := getattr(source, "equals", None)) is not None:
        return equals
    is_ignored = isinstance(source, MqttTrigger) and source.field is None and not source.changed
    return "" if is_ignored and not trigger.reads_payload else 1


def _example(settings: object, value: object, fields: list[str]) -> Example | None:
    """Returns an event that a trigger or a feed takes. Each other field that is read has the value 1."""
    if isinstance(value, Fraction | float):
        value = int(value) if value == int(value) else float(value)
    match settings:
        case MqttTrigger() | MqttFeed():
            topic = re.sub("[+#]", _ANY_LEVEL, settings.topic)
            quote = "" if re.fullmatch(r"""[^\s"']\S*""", topic) else "'" if '"' in topic else '"'
            return Example(f"mqtt {quote}{topic}{quote}", _message(settings.field, value, fields))
        case ButtonFeed():
            held_s = getattr(settings, "held_s", None)
            return Example(f"button {settings.line}", f"press {float(held_s):g}s" if held_s else "press")
        case EncoderTrigger():
            return Example(f"encoder {settings.a}", "+1")
        case OscFeed():
            count = max([1, *(int(each) for each in fields if re.fullmatch("[0-9]", each))])
            arguments = (json.dumps(each, ensure_ascii=False) for each in [value, *[1] * (count - 1)])
            address = json.dumps(settings.address, ensure_ascii=False)
            return Example(f"osc {address if ' ' in address else settings.address}", " ".join(arguments))
        case MidiSettings():
            kind = next(each for each in ("note", "cc", "program") if getattr(settings, each) is not None)
            level = "" if kind == "program" else "127 "
            return Example(f"midi {kind} {getattr(settings, kind)}", f"{level}channel {settings.channel or 1}")
    return None


def _message(own_field: str | None, value: object, other_fields: list[str]) -> str:
    """Returns an MQTT payload, which is a JSON object if any field of it is read."""
    fields = dict.fromkeys(other_fields, 1) | ({} if own_field is None else {own_field: value})
    if not fields and isinstance(value, str):
        return value
    return json.dumps(fields or value, ensure_ascii=False)


def _fields_read_by(trigger: Trigger) -> list[str]:
    readings = (each for each in parts_of(_signals_of(trigger)) if isinstance(each, Reading))
    return sorted({each.subject for each in readings if each.kind is ReadingKind.PAYLOAD and each.subject})


def _signals_of(trigger: Trigger) -> Iterator[Signal]:
    yield from filter(None, [trigger.guard])
    for action in trigger.actions:
        if isinstance(action, PlayAction):
            yield from filter(None, [*action.reads, action.fade_s, action.length_s])
        elif isinstance(action, Action):
            yield from (action.value, action.fade_s)
        else:
            yield from (action.topic, action.payload)
