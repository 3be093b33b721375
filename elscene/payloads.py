"""Reads levels, times, texts and JSON fields from payloads, as people and devices send them.

Each `read_` function raises `CommandError` for a value that it cannot take. Its `what` names the value in that error.
"""

import json
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

from elscene.errors import CommandError, NoValueError
from elscene.model.units import DURATION, FIXED_UNITS, NUMBER, SECOND_NS, Dimension, read_literal
from elscene.wording import closest, listing, printable

MAX_TEXT_LENGTH = 1000
MAX_MESSAGE_BYTES = 256 * 1024

_SWITCH_WORDS = {"on": True, "true": True, "off": False, "false": False}
_NO_VALUE_WORDS = ("unknown", "unavailable", "null", "none")
_STRING_OR_BARE_NAN = re.compile(r'("(?:[^"\\]|\\.)*+"?)|[-+]?\b(?:nan|inf|infinity)\b', re.IGNORECASE | re.DOTALL)
_MAX_FADE_S = 86_400
_MAX_LENGTH_S = 366 * 86_400
_MAX_NUMBER = 1e24
_MAX_PRIORITY = 10**9
_MAX_UNIX_TIME_S = 2**33
_MAX_QUOTE_LENGTH = 40


class _DecimalText(str):
    """A number with a point or an exponent, as a device has written it."""


def quote(value: object, max_length: int = _MAX_QUOTE_LENGTH) -> str:
    """Returns a value that somebody has sent, made short and harmless enough for a reply and a log."""
    text = value if isinstance(value, str) else json.dumps(value, skipkeys=True, default=repr)
    text = printable(text if len(text) <= max_length else f"{text[:max_length]}...")
    return f"'{text}'" if isinstance(value, str) else text


def unknown(kind: str, name: str, known: Iterable[str]) -> CommandError:
    """Returns the error for a name that is not among the known ones, with the nearest one or the choices."""
    known = list(known)
    if match := closest(name[:_MAX_QUOTE_LENGTH], known):
        return CommandError(f"no {kind} {quote(name)}; did you mean '{match}'?")
    cure = f"choose {listing(map(quote, known))}" if known else "there are none"
    return CommandError(f"no {kind} {quote(name)}; {cure}")


def decoded(payload: bytes, max_bytes: int) -> str:
    """Returns a payload as text, without the line end that a shell or a file adds."""
    if len(payload) > max_bytes:
        raise CommandError(f"the payload has {len(payload):,} bytes; send up to {max_bytes:,}")
    try:
        return payload.decode("utf-8-sig").removesuffix("\n").removesuffix("\r")
    except UnicodeDecodeError:
        raise CommandError("the payload is not text; send it in UTF-8") from None


def parsed(text: str, *, read_decimal: Callable[[str], object] = float) -> object:
    """Returns the value of a JSON text. Raises `CommandError` if it is not JSON."""
    try:
        return json.loads(text, parse_float=read_decimal)
    except json.JSONDecodeError as error:
        cause = error.msg.lower().removesuffix(" at")
        raise CommandError(f"the payload is not JSON: {cause} at character {error.pos + 1}") from None
    except (ValueError, RecursionError):
        raise CommandError("the payload is JSON that is nested too deeply, or has too long a number") from None


def field_value(payload: bytes, field: str | None, *, null: object = None) -> object:
    """Returns a message's text or, given a path such as `a.b`, that field of its JSON. A missing field gives None.

    A field that holds JSON's null gives `null`. Raises `CommandError` if the message cannot be read.
    """
    text = decoded(payload, MAX_MESSAGE_BYTES)
    if field is None:
        return text
    found = _find(_device_json(text), field) if text.strip() else []
    if found and isinstance(found[0], _DecimalText):
        return str(found[0])
    return (null if found[0] is None else found[0]) if found else None


@lru_cache(1)
def _device_json(text: str) -> object:
    """Parses a message once for all its listeners. Decimals stay text, so that a price keeps its zeros."""
    with suppress(CommandError):
        return parsed(text, read_decimal=_DecimalText)
    # C's printf writes a failed reading as a bare word, which JSON does not allow.
    return parsed(_STRING_OR_BARE_NAN.sub(lambda found: found[1] or f'"{found[0]}"', text), read_decimal=_DecimalText)


def _find(value: object, path: str) -> list[object]:
    """Returns the value at a path in a list of its own, or an empty list. A key may hold dots, or be empty."""
    if isinstance(value, list):
        value = {str(place): item for place, item in enumerate(value)}
    if not isinstance(value, dict):
        return []
    # The shortest key is tried first, so that a nested field wins over one with dots in its name.
    for end in [*(dot.start() for dot in re.finditer(r"\.", path)), len(path)]:
        key = path[:end]
        if key not in value:
            key = next((each for each in value if each.lower() == key.lower()), key)
        if key in value and (found := [value[key]] if end == len(path) else _find(value[key], path[end + 1 :])):
            return found
    return []


def as_text(value: object) -> str:
    """Returns a text as it is, and any other value as JSON writes it."""
    try:
        return value if isinstance(value, str) else json.dumps(_with_numbers(value), ensure_ascii=False)
    except RecursionError:
        raise CommandError("the payload is JSON that is nested too deeply") from None


def _with_numbers(value: object) -> object:
    """Turns the decimals inside a device's JSON back into numbers."""
    if isinstance(value, dict):
        return {key: _with_numbers(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_with_numbers, value))
    return float(value) if isinstance(value, _DecimalText) else value


def without_json_quotes(value: object) -> object:
    """Returns the text inside a JSON string, and any other value as it is."""
    if isinstance(value, str) and value.lstrip().startswith('"'):
        with suppress(ValueError):
            return json.loads(value)
    return value


def fits(payload: bytes, field: str | None, equals: str | bool | Fraction | None) -> bool:
    """Says whether a message meets a trigger's `field:` and `is:`. One that cannot be read does not."""
    if field is None and equals is None:
        return True
    try:
        value = field_value(payload, field)
    except CommandError:
        return False
    if value is None or equals is None:
        return value is not None
    if isinstance(equals, Fraction):
        return as_number(value) == float(equals)
    return comparable(value) == comparable(equals)


def comparable(value: object) -> str:
    """Returns a value without what `is:` ignores, which is letter case, outer spaces and quotes."""
    return unquoted(value).casefold() if isinstance(value, str) else json.dumps(value)


def unquoted(text: str) -> str:
    """Returns a text without its outer spaces, and without JSON's quotes or single quotes around it."""
    text = text.strip()
    if text.startswith('"'):
        with suppress(ValueError):
            return str(json.loads(text)).strip()
    return text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] == "'" else text


def as_switch(value: object) -> bool | None:
    if isinstance(value, str):
        return _SWITCH_WORDS.get(unquoted(value).casefold())
    return value if isinstance(value, bool) else None


def as_number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    with suppress(ValueError, OverflowError):
        number = float(unquoted(value) if isinstance(value, str) else value)
        return number + 0.0 if math.isfinite(number) else None  # The sum turns -0.0 into 0.0.
    return None


def is_no_value(value: object) -> bool:
    """Says whether a value is one of the words by which devices say that they have none."""
    return isinstance(value, str) and unquoted(value).casefold() in _NO_VALUE_WORDS


def as_quantity(value: object) -> tuple[Fraction, Dimension] | None:
    """Returns a number in base units, with its dimension. It takes `3`, `-1e3`, `40%`, `2.5s`, `1:30` and `on`."""
    if (switch := as_switch(value)) is not None:
        return Fraction(switch), NUMBER
    if (number := as_number(value)) is not None:
        return Fraction(str(number)), NUMBER
    if isinstance(value, str):
        text = unquoted(value)
        with suppress(ValueError, KeyError):
            size, unit = read_literal(text.removeprefix("-" if text.startswith("-") else "+"))
            factor, dimension = FIXED_UNITS[unit]
            return (-size if text.startswith("-") else size) * factor, dimension
    return None


def read_number(value: object, what: str, dimension: Dimension = NUMBER) -> float:
    """A plain number counts in the dimension's base unit. Raises `NoValueError` for `unavailable` and its like."""
    found = as_quantity(value)
    if found is None or found[1] not in (NUMBER, dimension) or abs(found[0]) > _MAX_NUMBER:
        text = unquoted(value) if isinstance(value, str) else ""
        cure = "send one such as 21.5"
        if re.fullmatch(r"-?[0-9]{1,9},[0-9]{1,9}", text):
            cure = f"write {text.replace(',', '.')}"
        elif text.startswith("{"):
            cure = 'pick one of its fields, with `field: "NAME"`'
        wanted = "a number" if dimension == NUMBER else dimension.noun
        raise (NoValueError if is_no_value(value) else CommandError)(
            f"{what} takes {wanted}, not {quote(value)}; {cure}"
        )
    return float(found[0])


def read_switch(value: object, what: str) -> bool:
    switch = as_switch(value)
    if switch is None and (number := as_number(value)) in (0, 1):
        switch = bool(number)
    if switch is None:
        raise CommandError(f"{what} takes on or off, not {quote(value)}; send on, off, true, false, 1 or 0")
    return switch


def read_level(value: object, what: str, *, cure_for_large: str | None = None) -> float:
    """`cure_for_large` is added to the error for a plain number that is no level."""
    if (switch := as_switch(value)) is not None:
        return float(switch)
    text = unquoted(value) if isinstance(value, str) else ""
    is_percent = text.endswith("%")
    number = as_number(text[:-1] if is_percent else value)
    if number is None:
        cure = f"write {text.replace(',', '.')}" if re.fullmatch(r"[0-9]{1,3},[0-9]{1,9} ?%?", text) else ""
        raise CommandError(f"{what} takes a level, not {quote(value)}; {cure or 'send one such as 0.4 or 40%'}")
    level = float(Fraction(str(number)) / 100) if is_percent else number
    if not 0 <= level <= 1:
        cure = f"did you mean {number:g}%?" if 1 < level <= 100 and not is_percent else "send one such as 0.4 or 40%"
        if cure_for_large and not is_percent:
            cure = f"{cure}{'' if cure.endswith('?') else '.'} {cure_for_large}"
        raise CommandError(f"{what} goes from 0 to 1, or 0% to 100%, not to {quote(value)}; {cure}")
    return level


def read_text(value: object, what: str) -> str:
    if not isinstance(value, str | int | float):
        raise CommandError(f"{what} takes a text, not {quote(value)}; send a string or a number")
    text = value if isinstance(value, str) else json.dumps(value)
    if len(text) > MAX_TEXT_LENGTH:
        raise CommandError(f"{what} takes up to {MAX_TEXT_LENGTH:,} characters, not {len(text):,}; send a shorter text")
    if re.search("[\ud800-\udfff]", text):
        raise CommandError(f"{what} takes a text, but this has half a surrogate pair in it; send valid Unicode")
    return text


def read_name(value: object, what: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise CommandError(f"{what} takes a name, not {quote(value)}; send one as a string")
    return value.strip()


def read_fade_ns(value: object, what: str) -> int:
    return _read_time_ns(value, what, 0, _MAX_FADE_S, "0.5")


def read_length_ns(value: object, what: str, *, may_be_negative: bool = False) -> int:
    """Reads a time of up to a year."""
    return _read_time_ns(value, what, -_MAX_LENGTH_S if may_be_negative else 0, _MAX_LENGTH_S, "30")


def _read_time_ns(value: object, what: str, low_s: int, high_s: int, example: str) -> int:
    found = as_quantity(value)
    if found is None or (found[1] != DURATION and as_number(value) is None) or not low_s <= found[0] <= high_s:
        raise CommandError(f"{what} takes {low_s:,} to {high_s:,} seconds, not {quote(value)}; send such as {example}")
    return round(found[0] * SECOND_NS)


def read_priority(value: object) -> int:
    number = as_number(value)
    if number is None or not number.is_integer() or abs(number) > _MAX_PRIORITY:
        raise CommandError(f"'priority' takes a whole number of up to 9 digits, not {quote(value)}; send such as 10")
    return int(number)


def read_unix_time_ns(value: object) -> int:
    time_s = as_number(value)
    if time_s is None or not 0 <= time_s < _MAX_UNIX_TIME_S:
        cure = (
            "if that is in milliseconds, divide it by 1000" if time_s and time_s > 0 else "send such as 1798000000.25"
        )
        raise CommandError(f"'at' takes Unix time in seconds, not {quote(value)}; {cure}")
    return round(Fraction(str(time_s)) * SECOND_NS)
