"""Implements `now`'s members, `between(...)` and `dark(...)`."""

from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, TypeVar

from elscene.language.eval.argument_binding import Signature
from elscene.language.eval.lists import Given, Method
from elscene.language.eval.operand import Operand
from elscene.language.eval.values import BuiltIn, Now, Quantity, Text, Value, Varying
from elscene.language.hints import edit
from elscene.model.calendar import DAY_S, EVERY_WEEKDAY, Dates, read_dates, read_time_of_day_s, read_weekdays
from elscene.model.readings import ClockSignal
from elscene.model.source_text import Span
from elscene.model.triggers import SunOffset
from elscene.model.units import DURATION
from elscene.signals.clock import CLOCK_FIELDS, ClockField, Darkness, Window

if TYPE_CHECKING:
    from elscene.language.eval.evaluator import Evaluator

_Read = TypeVar("_Read")


def _field(name: str) -> Method:
    return Signature(name, []), lambda now, given, span: Varying(ClockSignal(ClockField(name)))


MEMBERS: dict[str, Method] = {name: _field(name) for name in CLOCK_FIELDS}


def check_comparison(symbol: str, left: Operand, right: Operand) -> None:
    """Raises `Problem` for a comparison with the clock that cannot mean what it seems to."""
    for own, other in ((left, right), (right, left)):
        signal = own.value.signal if isinstance(own.value, Varying) else None
        field = signal.query.name if isinstance(signal, ClockSignal) and isinstance(signal.query, ClockField) else None
        is_text = isinstance(other.value, Text) and not other.is_untyped
        is_duration = isinstance(other.value, Quantity) and other.value.dimension == DURATION
        if (field or isinstance(own.value, Now)) and (is_text or is_duration):
            hint = 'write `between("18:00", "24:00")` for times, or `between(days: "mon", dates: "dec")` for days'
            raise other.problem("wrong-type", f"{own.quote} cannot be compared with {other.quote}", hint)
        if field and symbol == "==" and isinstance(other.value, Quantity):
            values = CLOCK_FIELDS[field]
            if not values[0] <= other.value.value <= values[-1]:
                hint = f"it runs from {values[0]} to {values[-1]}" + (", from Monday on" if field == "weekday" else "")
                raise other.problem("out-of-range", f"{own.quote} is never {other.quote}", hint)


def _between(given: Given, span: Span, evaluator: "Evaluator") -> Value:
    def read(name: str, reader: Callable[[str], _Read], default: _Read) -> _Read:
        if not (operand := given.get(name)):
            return default
        if isinstance(operand.value, Quantity):
            is_hour = name in ("start", "end") and operand.span.text.isdecimal()
            text = f'"{operand.span.text}{":00" if is_hour else ""}"'
            raise operand.mismatch("a text", edit(operand.span, text, f"put it in quotes: {text}"))
        try:
            return reader(operand.fixed_text())
        except ValueError as error:
            cause, _, cure = str(error).rpartition("; ")
            raise operand.problem("bad-setting", f"`{name}` {cause}", cure) from None

    window = Window(
        read("start", read_time_of_day_s, 0),
        read("end", read_time_of_day_s, DAY_S),
        read("days", read_weekdays, EVERY_WEEKDAY),
        read("dates", read_dates, Dates()),
    )
    return Varying(ClockSignal(window))


def _dark(given: Given, span: Span, evaluator: "Evaluator") -> Value:
    margin_s = given["margin"].constant(DURATION) if "margin" in given else Fraction(0)
    if margin_s not in SunOffset:
        raise given["margin"].problem("out-of-range", "`margin` must be -12h to 12h", "write one such as `30min`")
    return Varying(ClockSignal(Darkness(evaluator.location(span), round(margin_s))))


_WINDOW_ARGUMENTS = ["start", "end", "days", "dates"]
BETWEEN = BuiltIn(Signature("between", _WINDOW_ARGUMENTS, _WINDOW_ARGUMENTS), _between)
DARK = BuiltIn(Signature("dark", ["margin"], ["margin"]), _dark)
