"""Evaluates an `input` declaration."""

import re
from fractions import Fraction

from elscene.language.diagnostics import Problem, UnknownValueError
from elscene.language.eval.argument_binding import Signature, bind
from elscene.language.eval.evaluator import Evaluator
from elscene.language.eval.operand import Operand
from elscene.language.eval.settings_calls import construct
from elscene.language.eval.values import Quantity, Text, Value, Varying
from elscene.language.hints import swap
from elscene.language.parse import syntax
from elscene.model.controls import EncoderFeed
from elscene.model.inputs import DeclaredInput, InputKind, NumberRange
from elscene.model.signal import Constant, Input
from elscene.model.source_text import Span
from elscene.model.units import BASE_UNITS, NUMBER, format_number
from elscene.sources.registry import FEED_KINDS

_OPTIONS = ["low", "high", "step", "unit"]
NUMBER_INPUT = Signature("number", ["value", *_OPTIONS], ["value", *_OPTIONS])

_MAX_UNIT_CHARS = 40


def declared_input(definition: syntax.Definition, evaluator: Evaluator) -> DeclaredInput:
    """Raises `Problem` or `UnknownValueError` if its value is wrong. An error in its feed is only recorded."""
    name = definition.name.text
    findings = evaluator.findings
    feed = None
    if definition.name.key == "master":
        message = f"the input `{name}` is not the daemon's master, and dims nothing by itself"
        hint = "rename it; the daemon's own master needs no declaration, and `elscene send master 40%` sets it"
        findings.warning(definition.name.span, "master-input", message, hint)
    if definition.feed:
        with findings:
            feed = construct(definition.feed, FEED_KINDS, "a source for an input", evaluator)
    node = definition.value
    callee = node.callee if isinstance(node, syntax.Call) else node
    is_free = "number" not in evaluator.names.declared and "number" not in evaluator.names.built_in
    if isinstance(callee, syntax.Name) and callee.key == "number" and is_free:
        number, number_range = _number(node, evaluator)
        return DeclaredInput(name, InputKind.NUMBER, number, feed, number_range)
    kind, initial = _plain_value(evaluator.operand(node, {}))
    if definition.feed and isinstance(feed, EncoderFeed):
        with findings:
            _check_encoder(feed, kind, definition.feed.span)
    return DeclaredInput(name, kind, initial, feed, may_be_cut_off=_may_be_cut_off(node.span))


def value_of_input(declared: DeclaredInput) -> Value:
    """Returns what the input's name stands for in expressions."""
    if isinstance(declared.initial, str):
        return Text(Input(declared.name, declared.kind, declared.initial))
    return Varying(Input(declared.name, declared.kind, Fraction(declared.initial)))


def _check_encoder(feed: EncoderFeed, kind: InputKind, span: Span) -> None:
    if kind is not InputKind.LEVEL:
        hint = "start the input from a level such as `50%`, or from `number(0)`"
        raise Problem(span, "wrong-type", f"an encoder cannot turn a {kind}", hint)
    if feed.step and abs(feed.step) > 1:
        step = format_number(feed.step)
        hint = f"write `step: {step}%`, or declare the input with `number(...)`"
        raise Problem(span, "level-range", f"a level goes from 0% to 100%, so it cannot move by {step}", hint)


def _plain_value(operand: Operand) -> tuple[InputKind, Fraction | bool | str]:
    value = operand.value
    if isinstance(value, bool):
        return InputKind.SWITCH, value
    if isinstance(value, Quantity) and value.dimension in BASE_UNITS:
        unit = BASE_UNITS[value.dimension]
        number = f'number({format_number(value.value)}, unit: "{unit}")'
        hint = swap(operand.span, f"write `{number}`, and multiply it by 1{unit} where you use it")
        raise operand.problem(
            "wrong-unit", f"an input has no unit, but {operand.quote} is {value.dimension.noun}", hint
        )
    if isinstance(value, Quantity) and not 0 <= value.value <= 1 and "%" not in operand.span.text:
        typed = operand.span.text
        is_percent = value.value <= 100 and re.fullmatch("[0-9.]+", typed)
        hint = swap(
            operand.span,
            f"for any number, write `number({typed})`" + (f"; for a level, `{typed}%`" if is_percent else ""),
        )
        raise operand.problem("level-range", f"a plain input is a level from 0% to 100%, but this is {typed}", hint)
    if operand.span.text.lower() == "off":
        raise operand.mismatch(
            "a level or a switch", swap(operand.span, "write `false` for a switch, or `0%` for a level")
        )
    signal = operand.text() if isinstance(value, Text) else operand.level()
    if not isinstance(signal, Constant):
        hint_text = 'write one: `50%`, `number(21)`, `false` or `"text"`'
        raise operand.problem("not-constant", "an input starts from a fixed value", hint_text)
    return InputKind.TEXT if isinstance(value, Text) else InputKind.LEVEL, signal.value


def _number(node: syntax.Expression, evaluator: Evaluator) -> tuple[Fraction, NumberRange]:
    binding = bind(NUMBER_INPUT, node.arguments if isinstance(node, syntax.Call) else (), node.span, evaluator.findings)
    given = {name: evaluator.operand(value, {}) for name, value in binding.named.items()}
    if not binding.is_valid:
        raise UnknownValueError
    numbers = {name: _plain_number(operand) for name, operand in given.items() if name != "unit"}
    low, high, step = (numbers.get(name) for name in ("low", "high", "step"))
    if low is not None and high is not None and high <= low:
        raise given["high"].problem("out-of-range", "`high` must be more than `low`", "give the lower one first")
    if step is not None and step <= 0:
        raise given["step"].problem("out-of-range", "`step` must be more than 0", "write one such as `0.5`")
    unit = given["unit"].fixed_text() if "unit" in given else None
    if unit and len(unit) > _MAX_UNIT_CHARS:
        raise Problem(given["unit"].span, "too-large", "this is too long for a unit", 'write one such as "°C"')
    value = numbers.get("value", Fraction(0))
    if low is not None:
        value = max(value, low)
    if high is not None:
        value = min(value, high)
    if "value" in given and value != numbers["value"]:
        message = f"{given['value'].quote} is outside the input's range, so it starts at {format_number(value)}"
        evaluator.findings.warning(given["value"].span, "out-of-range", message, "write a value from `low` to `high`")
    low_end, high_end, step_size = (None if each is None else float(each) for each in (low, high, step))
    return value, NumberRange(low_end, high_end, step_size, unit or None)


def _plain_number(operand: Operand) -> Fraction:
    if isinstance(operand.value, Quantity) and (unit := BASE_UNITS.get(operand.value.dimension)):
        hint = f"leave the unit out, and multiply the input by `1{unit}` where you use it"
        raise operand.mismatch("a plain number", hint, "wrong-unit")
    return operand.constant(NUMBER)


def _may_be_cut_off(span: Span) -> bool:
    """Returns whether the span ends in a digit at the end of the file, as it may in a file that is half written."""
    return span.text[-1:].isdigit() and span.file.text[span.end : span.end + 2] in ("", " ")
