"""Implements `format(...)`, which writes a number, a duration or the local time as a text."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING

from elscene.language.diagnostics import Problem
from elscene.language.eval.argument_binding import Signature
from elscene.language.eval.lists import Given
from elscene.language.eval.operand import Operand
from elscene.language.eval.operators import text_from
from elscene.language.eval.values import BuiltIn, Now, Text, Value, Varying
from elscene.model.readings import ClockSignal
from elscene.model.signal import Call, Constant
from elscene.model.source_text import Span
from elscene.model.units import DURATION, NUMBER
from elscene.signals import SIGNALS
from elscene.signals.clock import ClockText
from elscene.signals.texts import DURATION_CODES_S, DURATION_TEXT, FIXED_POINT
from elscene.wording import quoted

if TYPE_CHECKING:
    from elscene.language.eval.evaluator import Evaluator

_CLOCK_CODES = "HMSIpdmYyaAbBejklPCDFGRTUVWXZcghrsuwxz"
_MAX_DECIMALS = 12
_MAX_DIGITS = 30
_MAX_PATTERN_CHARS = 200
_AT_LEAST = SIGNALS["max"]


def _format(given: Given, span: Span, evaluator: "Evaluator") -> Value:
    value = given["value"]
    pattern = given.get("pattern")
    if isinstance(value.known, Now):
        return Text(ClockSignal(ClockText(_pattern(given, _CLOCK_CODES, "%H:%M", span))))
    has_pattern = pattern is not None and isinstance(pattern.known, Text)
    if not has_pattern and value.quantity().dimension != DURATION:
        if pattern and "decimals" in given:
            raise pattern.problem("duplicate-argument", "`decimals` is given twice", "name `digits:` if you mean that")
        # By position, a number's second argument can only be its decimals.
        decimals = _count(pattern or given.get("decimals"), "decimals", 0, _MAX_DECIMALS)
        digits = _count(given.get("digits"), "digits", 1, _MAX_DIGITS)
        return text_from(FIXED_POINT, [value.quantity(NUMBER).signal, decimals, digits], span)
    if not value.is_untyped and value.quantity().dimension == NUMBER:
        hint = f"for a number, write `format({value.span.text}, decimals: 1)`; for seconds, multiply it by `1s`"
        raise value.problem("wrong-type", "only a duration and `now` take a pattern", hint)
    typed = _pattern(given, DURATION_CODES_S, "%M:%S", span)
    time = value.quantity(DURATION)
    # With the `max` in the tree, `compile` can tell that a countdown comes to rest.
    time_s = Call(_AT_LEAST, (time.signal, Constant(Fraction(0)))) if isinstance(time, Varying) else time.signal
    return text_from(DURATION_TEXT, [time_s, Constant(typed)], span)


def _count(operand: Operand | None, name: str, minimum: int, maximum: int) -> Constant:
    count = operand.whole(f"`{name}`", minimum) if operand else minimum
    if operand and count > maximum:
        raise operand.problem("out-of-range", f"`{name}` must be {maximum} or less", f"write {minimum} to {maximum}")
    return Constant(Fraction(count))


def _pattern(given: Given, codes: Iterable[str], example: str, span: Span) -> str:
    form = f'write `format({given["value"].span.text}, "{example}")`'
    if "pattern" not in given or given.keys() & {"decimals", "digits"}:
        raise Problem(
            span, "missing-argument", "a time is written by a pattern, and not by `decimals` or `digits`", form
        )
    operand = given["pattern"]
    pattern = operand.fixed_text()
    if len(pattern) > _MAX_PATTERN_CHARS:
        raise operand.problem(
            "too-large", f"this pattern has over {_MAX_PATTERN_CHARS} characters", "join texts with `+`"
        )
    found = list(re.finditer("%-?(.?)", pattern))
    if not found:
        raise operand.problem("bad-pattern", "this pattern has no code, such as `%M`, so it shows no time", form)
    for code in found:
        if code[1] not in (*codes, "%"):
            hint = f"choose {quoted(f'%{each}' for each in codes)}; `%-M` drops a leading zero, and `%%` is a `%`"
            raise operand.problem("bad-pattern", f"`{code[0]}` is no code for this time", hint)
    return pattern


_OPTIONS = ["pattern", "decimals", "digits"]
FORMAT = BuiltIn(Signature("format", ["value", *_OPTIONS], _OPTIONS), _format)
