"""Reads a command from its verb and its payload, as MQTT, HTTP and events files carry them, and words its reply."""

from collections.abc import Callable
from typing import Any

from elscene import payloads
from elscene.errors import CommandError
from elscene.model.commands import (
    DaemonCommand,
    MaintenanceCommand,
    Play,
    SetInput,
    SetLight,
    SetMaster,
    SimpleCommand,
    Stop,
)

MAX_COMMAND_BYTES = 16 * 1024
FULL_BRIGHTNESS = 255

_MAX_ID_LENGTH = 200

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
        keys, _ = VERBS[self._verb]
        if text.lstrip().startswith(("{", "[")):
            fields = self._fields(text, keys)
        else:
            word = payloads.unquoted(text)
            fields = {keys[0]: word} if keys and word else {}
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
    """Says whether this is the end of a command's topic or route: one of `VERBS`, or `input/NAME`."""
    return verb in VERBS or verb.startswith("input/")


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
    return Play(scene, payloads.read_priority(fields.get("priority", 0)), _fade_ns(fields), at_ns)


def _stop(fields: Fields) -> Stop:
    return Stop(payloads.read_name(fields["scene"], "'scene'") if "scene" in fields else None, _fade_ns(fields))


def _master(fields: Fields) -> SetMaster:
    return SetMaster(payloads.read_level(_required(fields, "value", "0.4 or 40%"), "master"), _fade_ns(fields))


def _input(fields: Fields) -> SetInput:
    example = '{"name": "price", "value": "4.50"}'
    return SetInput(
        payloads.read_name(_required(fields, "name", example), "'name'"), _required(fields, "value", example)
    )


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
    "play": (("scene", "priority", "fade", "at"), _play),
    "stop": (("scene", "fade"), _stop),
    "master": (("value", "fade"), _master),
    "input": (("name", "value"), _input),
    "light/set": (("state", "brightness", "effect", "transition"), _light),
    **{command.value: ((), _without_arguments(command)) for command in (*SimpleCommand, *MaintenanceCommand)},
}
"""For each verb, its keys and the function that makes its command. A payload that is not JSON gives the first key."""
