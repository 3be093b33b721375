"""Applies operators and signal functions. It checks their units, and folds constants into one value."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from elscene.language.diagnostics import DiagnosticCollector, Problem, UnknownValueError
from elscene.language.eval.lists import join, remove
from elscene.language.eval.operand import Operand
from elscene.language.eval.values import UNKNOWN, Quantity, Value, Varying
from elscene.model.lamps import Lamps
from elscene.model.signal import CLOCKED_KINDS, Call, Constant, Function, Kind, Parameter, Signal
from elscene.model.source_text import Span
from elscene.model.units import DURATION, NUMBER, Dimension, format_quantity
from elscene.signals.arithmetic import OPERATORS
from elscene.signals.plugin_signal import SignalError

_MAX_SIGNAL_DEPTH = 150
_MAX_MAGNITUDE = 10**24
_MAX_DENOMINATOR_BITS = 512
# Floating-point results are rounded to this many decimals, so that `sin(2 * pi)` is 0 and `sqrt(0.01)` is a tenth.
_INEXACT_DIGITS = 12

_EXACT: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_MORE_THAN_ZERO = (lambda value: value > 0, "more than 0")
_BOUNDS: dict[Kind, tuple[Callable[[Fraction], bool], str]] = {
    Kind.PERIOD: _MORE_THAN_ZERO,
    Kind.PACE: _MORE_THAN_ZERO,
    Kind.POSITIVE: _MORE_THAN_ZERO,
    Kind.NOT_NEGATIVE: (lambda value: value >= 0, "0 or more"),
    Kind.NOT_ZERO: (lambda value: value != 0, "other than 0"),
}


def operate(symbol: str, left: Operand, right: Operand, span: Span) -> Value:
    """Applies `+`, `-`, `*` or `/` to numbers or signals, or `+` or `-` to lamps."""
    if symbol in "+-" and Lamps in (type(left.value), type(right.value)):
        return join(left.lamps(), right.lamps()) if symbol == "+" else remove(left.lamps(), right.lamps(), span)
    if left.value is UNKNOWN or right.value is UNKNOWN:
        raise UnknownValueError
    a, b = left.quantity(), right.quantity()
    if symbol in "+-":
        dimension = a.dimension if a.dimension == b.dimension else _shared_dimension([left, right])
    elif b.dimension == NUMBER:
        dimension = a.dimension
    else:
        dimension = a.dimension.times(b.dimension, 1 if symbol == "*" else -1)
    if symbol == "/" and isinstance(b, Quantity) and b.value == 0:
        raise right.problem("division-by-zero", "this divides by zero", "divide by something else")
    if isinstance(a, Quantity) and isinstance(b, Quantity):
        return checked_quantity(_EXACT[symbol](a.value, b.value), dimension, span)
    return _varying(Call(OPERATORS[symbol], (a.signal, b.signal)), dimension, span)


def checked_quantity(value: Fraction, dimension: Dimension, span: Span) -> Quantity:
    """Returns the value as a `Quantity` of bounded precision. Raises `Problem` if it is too large."""
    # Whole numbers compare many times faster than fractions do.
    if abs(value.numerator) > _MAX_MAGNITUDE * value.denominator:
        raise Problem(span, "too-large", "this number is too large", "keep it under 24 digits")
    return Quantity(within_precision(value), dimension)


def within_precision(value: Fraction) -> Fraction:
    """Rounds a fraction whose denominator has grown huge, and returns any other as it is.

    A sum such as 1/2 + 1/3 + 1/4 + ... would otherwise take longer with each term.
    """
    return value.limit_denominator(_MAX_MAGNITUDE) if value.denominator.bit_length() > _MAX_DENOMINATOR_BITS else value


def apply(function: Function, operands: Sequence[Operand | None], span: Span, findings: DiagnosticCollector) -> Value:
    """Calls a signal function, and returns a constant if the result cannot vary.

    `operands` are in the order of the parameters, and None stands for a parameter's default.
    """
    parameters = [function.parameter_at(position) for position in range(len(operands))]
    pairs = list(zip(parameters, operands, strict=True))
    signals = [findings.attempt(lambda: _argument(*pair)) for pair in pairs]  # noqa: B023
    arguments = tuple(signal for signal in signals if signal is not None)
    if len(arguments) < len(signals):
        raise UnknownValueError
    dimension = _shared_dimension([each for parameter, each in pairs if each and parameter.kind is Kind.ALIKE])
    for parameter, operand in pairs:
        if operand is None and parameter.kind is Kind.ALIKE and dimension != NUMBER:
            message = f"`{function.name}` needs `{parameter.name}` here, as {dimension.noun}"
            raise Problem(span, "missing-argument", message, "its default is a plain number")
    constants = [signal.value for signal in arguments if isinstance(signal, Constant)]
    if function.takes_place or function.is_clocked or len(constants) < len(arguments):
        return _varying(Call(function, arguments), dimension, span)
    try:
        return checked_quantity(_fold(function, parameters, constants, span), dimension, span)
    except SignalError as error:
        raise Problem(span, "signal-failed", error.message, error.hint or "") from None


def _argument(parameter: Parameter, operand: Operand | None) -> Signal:
    """Checks an argument against its parameter's kind, and returns its signal."""
    if operand is None:
        if parameter.default is None:
            raise UnknownValueError
        return parameter.default
    match parameter.kind:
        case Kind.LEVEL:
            return operand.level()
        case Kind.TEXT:
            return operand.text()
        case Kind.FLAG:
            return Constant(operand.flag())
        case Kind.SEED:
            return Constant(Fraction(operand.whole(f"`{parameter.name}`")))
        case Kind.ALIKE:
            return operand.quantity().signal
    value = operand.quantity(DURATION if parameter.kind in CLOCKED_KINDS else NUMBER)
    if isinstance(value, Quantity) and parameter.kind in _BOUNDS:
        holds, requirement = _BOUNDS[parameter.kind]
        if not holds(value.value):
            shown = format_quantity(value.value, value.dimension)
            example = f"a value such as `{format_quantity(1, value.dimension)}`"
            raise operand.problem(
                "out-of-range", f"`{parameter.name}` must be {requirement}, not {shown}", f"write {example}"
            )
    return value.signal


def _shared_dimension(operands: Sequence[Operand]) -> Dimension:
    """Returns the dimension that all the operands must have.

    Raises `Problem` for one that differs. If some have a unit and some have none, those without are taken to be the
    mistake.
    """
    dimensions = [operand.quantity().dimension for operand in operands]
    shared = DURATION if DURATION in dimensions else next((each for each in dimensions if each != NUMBER), NUMBER)
    for operand in operands:
        operand.quantity(shared)
    return shared


def _fold(function: Function, parameters: list[Parameter], values: list[Fraction | str | bool], span: Span) -> Fraction:
    """Computes a function of constants."""
    if any(parameter.kind is Kind.ALIKE for parameter in parameters):
        return Fraction(function.compute(*values))
    plain = [
        (int if parameter.kind is Kind.SEED else np.float64)(value) if isinstance(value, Fraction) else value
        for parameter, value in zip(parameters, values, strict=True)
    ]
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise", under="ignore"):
            result = float(function.compute(*plain))
    except FloatingPointError:
        result = math.nan
    if not math.isfinite(result):
        raise Problem(span, "out-of-range", f"`{function.name}` has no result for this value", "give it another")
    return round(Fraction(result), _INEXACT_DIGITS)


def _varying(call: Call, dimension: Dimension, span: Span) -> Varying:
    if call.depth > _MAX_SIGNAL_DEPTH:
        message = f"this signal is more than {_MAX_SIGNAL_DEPTH} operations deep"
        raise Problem(span, "too-deep", message, "share it out among layers")
    return Varying(call, dimension)
