"""Reads levels, times, texts and JSON fields from payloads, as people and devices send them.

Each `read_` function raises `CommandError` for a value that it cannot take. Its `what` names the value in that error.
"""

import json
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction

from elscene.errors import CommandError
from elscene.model.units import DURATION, FIXED_UNITS, SECOND_NS, read_literal
from elscene.wording import closest, listing, printable

MAX_TEXT_LENGTH = 1000
MAX_MESSAGE_BYTES = 256 * 1024

_SWITCH_WORDS = {"on": True, "true": True, "off": False, "false": False}
_MAX_FADE_S = 86_400
_MAX_PRIORITY = 10**9
_MAX_UNIX_TIME_S = 2**33
_MAX_QUOTE_LENGTH = 40


def quote(value: object) -> str:
    """Returns a value that somebody has sent, made short and harmless enough for a reply and a log."""
    text = value if isinstance(value, str) else json.dumps(value, skipkeys=True, default=repr)
    text = printable(text if len(text) <= _MAX_QUOTE_LENGTH else f"{text[:_MAX_QUOTE_LENGTH]}...")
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


def field_value(payload: bytes, field: str | None) -> object:
    """Returns a message's text or, given a path such as `a.b`, that field of its JSON. A missing field gives None.

    Raises `CommandError` if the message cannot be read.
    """
    text = decoded(payload, MAX_MESSAGE_BYTES)
    if field is None:
        return text
    # Decimals stay text, so that a price keeps its zeros.
    value = parsed(text, read_decimal=str) if text.strip() else None
    for key in field.split("."):
        if isinstance(value, list):
            value = {str(place): item for place, item in enumerate(value)}
        if not isinstance(value, dict):
            return None
        value = value.get(key if key in value else next((each for each in value if each.lower() == key.lower()), key))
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


def read_level(value: object, what: str) -> float:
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
    length_s = as_number(value)
    if length_s is None and isinstance(value, str):
        with suppress(ValueError, KeyError):
            number, unit = read_literal(value)
            factor, dimension = FIXED_UNITS[unit]
            length_s = float(number * factor) if dimension == DURATION else None
    if length_s is None or not 0 <= length_s <= _MAX_FADE_S:
        raise CommandError(f"{what} takes 0 to {_MAX_FADE_S:,} seconds, not {quote(value)}; send such as 0.5")
    return round(length_s * SECOND_NS)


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
