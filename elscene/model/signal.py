"""Signals, which give each lamp a level at each instant, as trees of nodes.

`Signal` is the union of all nodes. Code that treats them differently uses a `match` that ends in `assert_never`, so
that mypy names each place to extend when a node is added.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from fractions import Fraction
from typing import Any, assert_never

from elscene.model.live import Live
from elscene.model.picture import Align, Lettering, PictureSignal, Size, Typesetter
from elscene.model.sound import LevelCurve, TimeSinceEvent


@dataclass(frozen=True, slots=True)
class Constant:
    """A number, text or flag that never changes."""

    value: Fraction | str | bool

    def value_with(self, inputs: "InputValues") -> Fraction | str | bool:
        return self.value


class Variable(Enum):
    """A built-in value that depends on the time, or on the lamp's place in its statement's list."""

    TIME = "t"
    INDEX = "i"
    COUNT = "n"
    X = "x"
    Y = "y"


@dataclass(frozen=True, slots=True)
class Input:
    """A level or a text that can change while playing. `initial` is its declared value."""

    name: str
    initial: Fraction | str

    def value_with(self, inputs: "InputValues") -> Fraction | float | str:
        value: Fraction | float | str = inputs.get(self.name, self.initial)
        return value


@dataclass(frozen=True, slots=True, eq=False)
class TextSignal:
    """Lines of text, drawn on a grid of lamps."""

    lines: tuple[Constant | Input, ...]
    typesetter: Typesetter
    align: Align
    columns_a_second: Fraction
    """The speed at which the text scrolls to the left. It is negative for the right, and 0 for still text."""
    is_live: bool

    @property
    def moves(self) -> bool:
        return self.is_live or bool(self.columns_a_second)

    def texts(self, inputs: "InputValues") -> tuple[str, ...]:
        """Returns the lines as they read with these inputs. A level is written as a percentage."""
        values = (line.value_with(inputs) for line in self.lines)
        return tuple(value if isinstance(value, str) else f"{float(value):.0%}" for value in values)

    def lettering(self, size: Size, inputs: "InputValues") -> Lettering:
        return self.typesetter.set(self.texts(inputs), size)

    def pass_s(self, size: Size, inputs: "InputValues") -> Fraction:
        """Returns the time that scrolling text takes to come in at one edge and to leave by the other."""
        return (int(self.lettering(size, inputs).ink.shape[1]) + size.columns) / abs(self.columns_a_second)


class Kind(Enum):
    """The sort of value that a parameter of a signal function takes."""

    NUMBER = auto()
    LEVEL = auto()
    POSITIVE = auto()
    NOT_NEGATIVE = auto()
    NOT_ZERO = auto()
    ALIKE = auto()
    PERIOD = auto()
    PACE = auto()
    SEED = auto()
    TEXT = auto()
    FLAG = auto()


CLOCKED_KINDS = (Kind.PERIOD, Kind.PACE)

Advisor = Callable[..., tuple[str, str, str] | None]
"""A function that returns a warning's code, message and hint, or None.

It gets the number of lamps and a call's arguments, with None for one that varies.
"""


@dataclass(frozen=True)
class Parameter:
    """A parameter of a signal function. With no `default`, a scene must give it."""

    name: str
    kind: Kind
    default: "Signal | None" = None


@dataclass(frozen=True, eq=False)
class Function:
    """A named signal or an operator: the Python function that computes it, and what the checker knows of it."""

    name: str
    compute: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    rest: Parameter | None
    """The parameter that takes any further arguments given by position."""
    takes_place: bool
    extremes_at_ends: bool
    """Whether, over any range of an argument, the result is highest and lowest at the range's ends or at 0."""
    advise: Advisor | None

    def parameter_at(self, position: int) -> Parameter:
        return self.rest if self.rest and position >= len(self.parameters) else self.parameters[position]

    @property
    def is_clocked(self) -> bool:
        """Whether it takes a period or a pace, and so changes with time whatever its arguments are."""
        return any(parameter.kind in CLOCKED_KINDS for parameter in self.parameters)


@dataclass(frozen=True, slots=True, eq=False)
class Call:
    """A function applied to other signals. `moves`, `is_live` and `depth` cover its whole tree."""

    function: Function
    arguments: "tuple[Signal, ...]"
    moves: bool = field(init=False)
    is_live: bool = field(init=False)
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        depths = (argument.depth for argument in self.arguments if isinstance(argument, Call))
        object.__setattr__(self, "moves", self.function.is_clocked or any(map(moves, self.arguments)))
        object.__setattr__(self, "is_live", any(map(is_live, self.arguments)))
        object.__setattr__(self, "depth", 1 + max(depths, default=0))


Signal = Constant | Variable | Input | LevelCurve | TimeSinceEvent | Live | PictureSignal | TextSignal | Call
InputValues = Mapping[Any, Any]
"""The current values, keyed by an input's name or by a `Live` node.

An input that is left out has its declared value, and a microphone is silent.
"""


def is_live(signal: Signal | None) -> bool:
    """Returns whether the signal follows an input or a microphone."""
    match signal:
        case Call() | TextSignal():
            return signal.is_live
        case Constant() | None | Variable() | LevelCurve() | TimeSinceEvent() | PictureSignal():
            return False
        case Input() | Live():
            return True
        case _:
            assert_never(signal)


def parts_of(roots: Iterable[Signal]) -> Iterator[Signal]:
    """Yields these signals and every node inside them, once each."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        yield (signal := pending.pop())
        match signal:
            case Call():
                fresh = [each for each in dict.fromkeys(signal.arguments) if each not in seen]
                seen.update(fresh)
                pending += fresh
            case Constant() | Variable() | Input() | Live() | LevelCurve() | TimeSinceEvent():
                pass
            case PictureSignal() | TextSignal():
                pass
            case _:
                assert_never(signal)


def moves(signal: Signal) -> bool:
    """Returns whether a lamp's level can differ from one instant to another."""
    match signal:
        case Constant():
            return False
        case Call() | PictureSignal() | TextSignal():
            return signal.moves
        case Variable():
            return signal is Variable.TIME
        case Input() | Live() | LevelCurve() | TimeSinceEvent():
            return True
        case _:
            assert_never(signal)
