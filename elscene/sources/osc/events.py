"""The event of an OSC message, and how an events file writes it."""

import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from elscene.errors import ElsceneError
from elscene.sources.events import Event

if TYPE_CHECKING:
    from elscene.protocols.osc import Argument

KIND = "osc"

_FORM = 'write one such as `osc /go`, `osc /fader 0.4` or `osc /say "two words" 3`'
_WORD = re.compile(r"""("(?:[^"\\]|\\.)*+"|'[^']*'|[^\s"']\S*)(?:\s+|$)""")
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|infinity)", re.IGNORECASE)
_CONSTANTS = {"true": True, "false": False, "null": None}
_MAX_WHOLE_FLOAT = 1e15


class OscDetail(NamedTuple):
    """The `detail` of an OSC event."""

    arguments: tuple["Argument", ...]
    port: tuple[str, int] | None
    """The `listen:` and the `port:` by which it came. A rehearsal's has none, and is heard on all."""

    @property
    def first(self) -> "Argument":
        """A message without arguments is a press."""
        return self.arguments[0] if self.arguments else 1

    @property
    def is_release(self) -> bool:
        return self.first == 0


def is_not_finite(argument: "Argument") -> bool:
    return isinstance(argument, float) and not math.isfinite(argument)


def osc_event(
    address: str, arguments: Iterable["Argument"], port: tuple[str, int] | None = None, sender: str | None = None
) -> Event:
    """Its `payload` has the arguments as an events file writes them."""
    plain = tuple(map(_plain, arguments))
    text = " ".join(json.dumps(each, ensure_ascii=False) for each in plain)
    origins = frozenset([sender] if sender else [])
    return Event(KIND, address, text.encode(errors="replace"), origins=origins, detail=OscDetail(plain, port))


def event_text(event: Event) -> str:
    """Returns what follows the kind in the event's line of an events file."""
    address = json.dumps(event.address, ensure_ascii=False) if re.search(r"\s", event.address) else event.address
    return f"{address} {event.payload.decode()}".rstrip()


def parse_event(text: str) -> Event:
    """Reads `ADDRESS [ARGUMENT ...]`. Raises `ElsceneError` if the text is no message."""
    words: list[Argument] = []
    at = 0
    while at < len(text):
        if not (found := _WORD.match(text, at)):
            raise ElsceneError("a text needs a quote at each end, and a space after it", _FORM)
        words.append(_read_word(found[1]))
        at = found.end()
    if not words or not isinstance(address := words[0], str) or not address.startswith("/"):
        raise ElsceneError("a message needs an address, which starts with a slash", _FORM)
    return osc_event(address, words[1:])


def _plain(argument: "Argument") -> "Argument":
    """Many senders have only floats, and their cue 3.0 is the cue 3."""
    is_whole = isinstance(argument, float) and argument.is_integer() and abs(argument) < _MAX_WHOLE_FLOAT
    return int(argument or 0) if is_whole else argument


def _read_word(word: str) -> "Argument":
    if word.startswith('"'):
        with suppress(ValueError):
            return str(json.loads(word, strict=False))
    if word.startswith(('"', "'")):
        return word[1:-1]
    if re.fullmatch(r"[-+]?[0-9]{1,19}", word):
        return int(word)
    return float(word) if _NUMBER.fullmatch(word) else _CONSTANTS.get(word.lower(), word)
