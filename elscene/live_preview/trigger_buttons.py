"""Lists what the whole-show page has buttons for: triggers, fed inputs, timecodes, and what rules read of a desk."""

import json
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from elscene.model.controls import ButtonFeed, EncoderTrigger, MidiSettings, OscFeed
from elscene.model.dmx import Presence
from elscene.model.readings import Reading, ReadingKind
from elscene.model.rules import FollowRule, Trigger
from elscene.model.show import Show
from elscene.model.signal import Call, Constant, parts_of
from elscene.model.units import format_clock
from elscene.sources.midi.source import address_of
from elscene.sources.mqtt.source import MqttFeed, MqttTrigger
from elscene.sources.osc.events import event_text, osc_event

_ANY_LEVEL = "any"

_Payload = dict[str | None, object]
"""The values of a message's fields. Its own value has the key None."""


class Example(NamedTuple):
    """An event as an events file writes it, in two parts."""

    start: str
    payload: str
    """The rest, which the user can change."""


def buttons_of(show: Show) -> list[dict[str, Any]]:
    """A trigger that no event fires has no `start`, and is fired as if its time had come."""
    buttons = []
    for number, trigger in enumerate(show.triggers):
        example = _example(trigger.source, _payload_for(trigger))
        buttons.append(_button(trigger.title, example) | {"trigger": number})
    for each in show.inputs:
        if example := _example(each.feed, {None: each.initial_value}):
            buttons.append(_button(f"input {each.name} from {example.start}", example))
    for name in show.timecodes:
        starts_s = (each.start_s for each in show.rules if isinstance(each, FollowRule) and each.timecode == name)
        position = format_clock(max(Fraction(0), next(starts_s, Fraction(0)))).removesuffix(".000")
        buttons.append(_button(f"timecode {name}: run from", Example(f"timecode {name}", position)))
        buttons.append(_button(f"timecode {name}: stop", Example(f"timecode {name} stop", "")) | {"payload": None})
    return buttons


def readings_of(show: Show, values: Mapping[str, float]) -> list[dict[str, Any]]:
    """Returns what rules read of desks, as the page's controls are described."""
    return [
        {
            "name": each.key.removeprefix("@"),
            "type": "switch" if isinstance(each.feature, Presence) else "level",
            "value": values[each.key],
        }
        for each in sorted(show.live_readings, key=lambda each: each.key)
    ]


def _button(text: str, example: Example | None) -> dict[str, Any]:
    return {"text": text, "start": None, "payload": None} | (example._asdict() if example else {})


def _payload_for(trigger: Trigger) -> _Payload:
    """Returns a value for each part of a message that a trigger reads: the one that it compares with, or else 1."""
    source = trigger.source
    is_ignored = isinstance(source, MqttTrigger) and source.field is None and not source.changed
    payload: _Payload = {None: "" if is_ignored and not trigger.reads_payload else 1}
    for part in parts_of(trigger.signals):
        match part:
            case Call(arguments=(Reading(ReadingKind.PAYLOAD, field), Constant(value))):
                payload[field] = value
            case Reading(ReadingKind.PAYLOAD, field):
                payload.setdefault(field, 1)
    if (equals := getattr(source, "equals", None)) is not None:
        payload[None] = equals
    return payload


def _example(settings: object, payload: _Payload) -> Example | None:
    """Returns an event that a trigger or a feed takes."""
    values = {field: _plain(value) for field, value in payload.items()}
    match settings:
        case MqttTrigger() | MqttFeed():
            topic = re.sub("[+#]", _ANY_LEVEL, settings.topic)
            quote = "" if re.fullmatch(r"""[^\s"']\S*""", topic) else "'" if '"' in topic else '"'
            return Example(f"mqtt {quote}{topic}{quote}", _message(settings.field, values))
        case ButtonFeed():
            held_s = getattr(settings, "held_s", None)
            return Example(f"button {settings.line}", f"press {float(held_s):g}s" if held_s else "press")
        case EncoderTrigger():
            return Example(f"encoder {settings.a}", "+1")
        case OscFeed():
            count = max([1, *(int(each) for each in values if each and re.fullmatch("[0-9]", each))])
            listed = [values.get("1", values[None]), *(values.get(str(each), 1) for each in range(2, count + 1))]
            arguments = (json.dumps(each, ensure_ascii=False) for each in listed)
            return Example(f"osc {event_text(osc_event(settings.address, ()))}", " ".join(arguments))
        case MidiSettings():
            level = "127 " if settings.program is None else ""
            return Example(f"midi {address_of(settings)}", f"{level}channel {settings.channel or 1}")
    return None


def _message(own_field: str | None, values: _Payload) -> str:
    """Returns an MQTT payload, which is a JSON object if any field of it is read."""
    own = values[None]
    fields = {field: value for field, value in values.items() if field} | ({own_field: own} if own_field else {})
    return own if not fields and isinstance(own, str) else json.dumps(fields or own, ensure_ascii=False)


def _plain(value: object) -> object:
    """Returns a number as JSON can take it, without needless decimals."""
    if isinstance(value, Fraction | float):
        return int(value) if value == int(value) else float(value)
    return value
