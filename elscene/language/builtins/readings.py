"""Implements `payload`, `NAME.playing` and `NAME.position`, which only rules can read."""

import re
from typing import TYPE_CHECKING

from elscene.language.diagnostics import Problem
from elscene.language.eval.argument_binding import Signature
from elscene.language.eval.lists import Given, Method
from elscene.language.eval.values import BuiltIn, Text, Timecode, Value, Varying
from elscene.language.hints import swap
from elscene.language.parse import syntax
from elscene.model.readings import Reading, ReadingKind
from elscene.model.source_text import Span
from elscene.model.units import DURATION, NUMBER, Dimension

if TYPE_CHECKING:
    from elscene.language.eval.evaluator import Evaluator


def _payload(given: Given, span: Span, evaluator: "Evaluator") -> Value:
    field = given["field"].fixed_text() if "field" in given else None
    return Text(Reading(ReadingKind.PAYLOAD, field), is_untyped=True)


def refuse_dotted_field(member: Span) -> None:
    """Raises `Problem` for such as `payload.a.b`, which is how other programs reach a field."""
    if found := re.fullmatch(r"payload\.([\w.]+)", member.text, re.IGNORECASE):
        hint = swap(member, f'write `payload("{found[1]}")`')
        raise Problem(member, "unknown-member", "a payload's field goes in brackets and quotes", hint)


def _member(kind: ReadingKind, dimension: Dimension) -> Method:
    def read(owner: syntax.Scene | syntax.Playlist | Timecode, given: Given, span: Span) -> Value:
        return Varying(Reading(kind, owner.name if isinstance(owner, Timecode) else owner.name.text), dimension)

    return Signature(kind, []), read


PAYLOAD = BuiltIn(Signature("payload", ["field"], ["field"]), _payload)
MEMBERS: dict[str, Method] = {
    "playing": _member(ReadingKind.PLAYING, NUMBER),
    "position": _member(ReadingKind.POSITION, DURATION),
}


def spelling(reading: Reading) -> str:
    """Returns a reading as a scene file writes it."""
    return "payload" if reading.kind is ReadingKind.PAYLOAD else f"{reading.subject}.{reading.kind}"
