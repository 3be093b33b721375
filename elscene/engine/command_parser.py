"""Reads a command from its verb and its payload, as MQTT, HTTP and events files carry them, and words its reply."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from elscene import payloads
from elscene.errors import CommandError
from elscene.model.commands import (
    ArgumentValues,
    DaemonCommand,
    MaintenanceCommand,
    Play,
    Seek,
    SendEvent,
    SetInput,
    SetLight,
    SetMaster,
    SetPaused,
    SetZone,
    SimpleCommand,
    Skip,
    Stop,
)

MAX_COMMAND_BYTES = 16 * 1024
FULL_BRIGHTNESS = 255

MAX_ARGUMENTS = 32

_MAX_ID_LENGTH = 200
_ZONE_KEYS = ("value", "fade", "state", "brightness", "transition")

Fields = dict[str, Any]
RequestId = str | int | float | None


class Request:
    """A command that has come in and is yet to be read. `read` sets `id` first, so that a refusal carries it too."""

    def __init__(self, verb: str, payload: bytes) -> None:
        """`verb` must pass `is_verb`."""
        self.id: RequestId = None
        self._verb = verb
        self._payload = payload

    def read(self) -> DaemonCommand:
        """Returns the command. Raises `CommandError` if the payload does not make one."""
        text = payloads.decoded(self._payload, MAX_COMMAND_BYTES)
        if self._verb.startswith("input/"):
            return SetInput(self._verb.removeprefix("input/"), text)
        is_zone = self._verb.startswith("zone/")
        keys = _ZONE_KEYS if is_zone else VERBS[self._verb][0]
        if text.lstrip().startswith(("{", "[")):
            fields = self._fields(text, keys)
        else:
            word = payloads.unquoted(text)
            if self._verb in ("pause", "resume"):
                return SetPaused(word or None, self._verb == "pause", is_name_optional=True)
            if self._verb in ("button", "encoder"):
                return SendEvent(self._verb, word)
            # A button of Home Assistant's sends this unless it is told otherwise.
            is_ignored = self._verb in ("next", "previous") and word == "PRESS"
            fields = {keys[0]: word} if keys and word and not is_ignored else {}
        if is_zone:
            return _zone({**fields, "name": self._verb.removeprefix("zone/")})
        return command_from_fields(self._verb, fields)

    def _fields(self, text: str, keys: tuple[str, ...]) -> Fields:
        given = payloads.parsed(text)
        if not isinstance(given, dict):
            raise CommandError("the payload is a JSON list; send an object, in { }")
        fields = {key.strip().casefold(): value for key, value in given.items() if value is not None}
        own_id = fields.pop("id", None)
        if own_id is not None:
            is_plain = isinstance(own_id, str) or payloads.as_number(own_id) is not None
            if not is_plain or len(str(own_id)) > _MAX_ID_LENGTH:
                raise CommandError(f"'id' takes a number or a string of up to {_MAX_ID_LENGTH} characters")
            self.id = own_id
        if stray := [key for key in fields if key not in keys]:
            raise payloads.unknown("key", stray[0], [*keys, "id"])
        return fields


def command_from_fields(verb: str, fields: Fields) -> DaemonCommand:
    """Makes a command from the keys of its JSON payload. Raises `CommandError` if a value does not fit."""
    return VERBS[verb][1](fields)


def is_verb(verb: str) -> bool:
    """Says whether this is the end of a command's topic or route: one of `VERBS`, `input/NAME` or `zone/NAME`."""
    return verb in VERBS or re.fullmatch("input/.*|zone/[^/]+", verb, re.DOTALL) is not None


def reply(own_id: RequestId, error: str | None) -> Fields:
    return {"id": own_id, "ok": error is None} | ({"error": error} if error else {})


def _required(fields: Fields, key: str, example: str) -> Any:
    if key not in fields:
        raise CommandError(f"the {key} is missing; send such as {example}")
    return fields[key]


def _fade_ns(fields: Fields, key: str = "fade") -> int:
    return payloads.read_fade_ns(fields.get(key, 0), f"'{key}'")


def _play(fields: Fields) -> Play:
    scene = payloads.read_name(_required(fields, "scene", 'idle or {"scene": "idle"}'), "'scene'")
    at_ns = payloads.read_unix_time_ns(fields["at"]) if "at" in fields else None
    length_ns = payloads.read_length_ns(fields["for"], "'for'") if "for" in fields else None
    if length_ns == 0:
        raise CommandError("'for' takes more than 0 seconds; to play on, leave it out")
    priority = payloads.read_priority(fields.get("priority", 0))
    return Play(scene, priority, _fade_ns(fields), at_ns, length_ns, _arguments(fields.get("arguments", {})))


def _arguments(given: object) -> ArgumentValues:
    """Each value becomes a text, which counts as a number where one is needed. A list's are keyed by position."""
    if isinstance(given, list | tuple):
        given = {str(place): value for place, value in enumerate(given, 1)}
    if not isinstance(given, dict) or len(given) > MAX_ARGUMENTS:
        cure = 'send such as {"which": 3}'
        raise CommandError(f"'arguments' takes up to {MAX_ARGUMENTS} named values, not {payloads.quote(given)}; {cure}")
    return tuple(
        (str(name).strip(), payloads.read_text(value, f"the argument {payloads.quote(str(name))}"))
        for name, value in given.items()
    )


def _scene_name(fields: Fields) -> str | None:
    return payloads.read_name(fields["scene"], "'scene'") if "scene" in fields else None


def _skip(fields: Fields, *, is_forward: bool) -> Skip:
    name = payloads.read_name(fields["playlist"], "'playlist'") if "playlist" in fields else _scene_name(fields)
    return Skip(name, is_forward)


def _seek(fields: Fields) -> Seek:
    if ("to" in fields) == ("by" in fields):
        raise CommandError("""a seek takes either 'to' or 'by'; send such as {"scene": "song", "to": 30}""")
    key = "to" if "to" in fields else "by"
    time_ns = payloads.read_length_ns(fields[key], f"'{key}'", may_be_negative=key == "by")
    return Seek(_scene_name(fields), time_ns, is_relative=key == "by")


def _zone(fields: Fields) -> SetZone:
    name = payloads.read_name(_required(fields, "name", '{"name": "window", "value": "40%"}'), "'name'")
    fade_ns = _fade_ns(fields, "transition" if "transition" in fields else "fade")
    if "value" not in fields and fields.keys() & {"state", "brightness"}:
        light = _light({"state": "ON", **fields})
        return SetZone(name, light.is_on, light.master or None, fade_ns, keeps_lit=True)
    return zone_command(name, _required(fields, "value", "ON, OFF or 40%"), fade_ns)


def zone_command(name: str, value: object, fade_ns: int) -> SetZone:
    """A level also turns the zone on, except for 0, which turns it off and leaves its level for the next ON."""
    if (is_on := payloads.as_switch(value)) is not None:
        return SetZone(name, is_on, None, fade_ns)
    level = payloads.read_level(value, f"the zone {payloads.quote(name)}")
    return SetZone(name, level > 0, level or None, fade_ns)


def _stop(fields: Fields) -> Stop:
    return Stop(_scene_name(fields), _fade_ns(fields))


def _master(fields: Fields) -> SetMaster:
    return SetMaster(payloads.read_level(_required(fields, "value", "0.4 or 40%"), "master"), _fade_ns(fields))


def _input(fields: Fields) -> SetInput:
    example = '{"name": "price", "value": "4.50"}'
    return SetInput(
        payloads.read_name(_required(fields, "name", example), "'name'"), _required(fields, "value", example)
    )


def _line(fields: Fields, example: str) -> str:
    line = payloads.read_text(_required(fields, "line", example), "'line'")
    return "@".join([line, payloads.read_name(fields["node"], "'node'")]) if "node" in fields else line


def _button(fields: Fields) -> SendEvent:
    action = payloads.read_name(fields.get("action", "press"), "'action'")
    if "for" in fields:
        if action.lower() not in ("press", "down"):
            raise CommandError("'for' says how long a press lasts; leave 'action' out")
        action = f"press {Decimal(_fade_ns(fields, 'for')).scaleb(-9):f}s"
    line = _line(fields, '17 or {"line": 17, "for": 2}')
    return SendEvent("button", f"{line} {action}")


def _encoder(fields: Fields) -> SendEvent:
    example = '5 +3 or {"line": 5, "steps": -3}'
    line = _line(fields, example)
    steps = payloads.read_text(fields.get("steps", 1), "'steps'")
    return SendEvent("encoder", f"{line} {steps}")


def _light(fields: Fields) -> SetLight:
    is_on = payloads.as_switch(state := _required(fields, "state", '{"state": "ON"}'))
    if is_on is None:
        raise CommandError(f"'state' takes ON or OFF, not {payloads.quote(state)}")
    master = None
    if "brightness" in fields:
        brightness = payloads.as_number(fields["brightness"])
        if brightness is None or not 0 <= brightness <= FULL_BRIGHTNESS:
            raise CommandError(f"'brightness' takes 0 to {FULL_BRIGHTNESS}, not {payloads.quote(fields['brightness'])}")
        is_on = is_on and brightness > 0
        master = brightness / FULL_BRIGHTNESS
    effect = payloads.read_name(fields["effect"], "'effect'") if "effect" in fields else None
    return SetLight(is_on, master, effect, _fade_ns(fields, "transition"))


def _without_arguments(command: DaemonCommand) -> Callable[[Fields], DaemonCommand]:
    return lambda fields: command


VERBS: dict[str, tuple[tuple[str, ...], Callable[[Fields], DaemonCommand]]] = {
    "play": (("scene", "priority", "fade", "at", "for", "arguments"), _play),
    "stop": (("scene", "fade"), _stop),
    "pause": (("scene",), lambda fields: SetPaused(_scene_name(fields), is_paused=True)),
    "resume": (("scene",), lambda fields: SetPaused(_scene_name(fields), is_paused=False)),
    "next": (("playlist", "scene"), lambda fields: _skip(fields, is_forward=True)),
    "previous": (("playlist", "scene"), lambda fields: _skip(fields, is_forward=False)),
    "seek": (("to", "by", "scene"), _seek),
    "zone": (("name", *_ZONE_KEYS), _zone),
    "master": (("value", "fade"), _master),
    "input": (("name", "value"), _input),
    "button": (("line", "action", "for", "node"), _button),
    "encoder": (("line", "steps", "node"), _encoder),
    "light/set": (("state", "brightness", "effect", "transition"), _light),
    **{command.value: ((), _without_arguments(command)) for command in (*SimpleCommand, *MaintenanceCommand)},
}
"""For each verb, its keys and the function that makes its command. A payload that is not JSON gives the first key."""
