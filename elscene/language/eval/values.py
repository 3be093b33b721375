"""What an expression can stand for."""

from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from typing import TYPE_CHECKING

from elscene.language.parse import syntax
from elscene.model.chip import Control
from elscene.model.lamps import Lamps
from elscene.model.picture import TextSignal
from elscene.model.signal import Constant, Function, Input, Signal
from elscene.model.sound import Feature, FileSettings, Microphone, SoundEvent
from elscene.model.units import NUMBER, Dimension

if TYPE_CHECKING:
    from elscene.media.audio.recording import Recording


@dataclass(frozen=True, slots=True)
class Quantity:
    """A quantity that is known exactly before playing."""

    value: Fraction
    dimension: Dimension = NUMBER

    @property
    def signal(self) -> Signal:
        return Constant(self.value)


@dataclass(frozen=True, slots=True)
class Varying:
    signal: Signal
    dimension: Dimension = NUMBER


@dataclass(frozen=True, slots=True, kw_only=True)
class PictureValue(Varying):
    opacity: Signal
    length_s: Fraction | None
    """None for a still."""


@dataclass(frozen=True, slots=True)
class CaptionValue(Varying):
    """What `text(...)` gives."""

    signal: TextSignal


@dataclass(frozen=True, slots=True)
class Text:
    signal: Constant | Input


@dataclass(frozen=True, slots=True)
class Word:
    """One of a fixed set of choices, such as `square` or `divide(4)`."""

    key: str


@dataclass(frozen=True, slots=True)
class Marks:
    times_s: tuple[Fraction, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Audio:
    settings: FileSettings | Microphone
    recording: "Recording | None"
    """Its file, or the one that stands in for a microphone."""
    signals: dict[Feature, Signal] = field(default_factory=dict)
    marks: dict[SoundEvent, Marks] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Setting:
    """One control of some chips or lamps, as the target of a statement."""

    control: Control
    channels: Lamps


@dataclass(frozen=True, slots=True)
class BusName:
    name: str


class Unknown(Enum):
    """Stands in after an error, and for an argument not yet given. No use of it is an error."""

    UNKNOWN = "unknown"


UNKNOWN = Unknown.UNKNOWN

Value = (
    Quantity
    | Varying
    | Text
    | bool
    | Word
    | Marks
    | Audio
    | Lamps
    | Setting
    | BusName
    | Function
    | syntax.Definition
    | syntax.Scene
    | Unknown
)
"""A `Function`, or the `Definition` of a `let` with parameters, has yet to be called."""

_NOUNS: dict[type, str] = {
    Text: "a text",
    bool: "true or false",
    Word: "a choice for a setting",
    Marks: "a list of marks",
    Audio: "a sound",
    Lamps: "a list of lamps",
    Setting: "a chip setting",
    BusName: "a bus",
    syntax.Scene: "a scene",
}


def noun_for(value: Value) -> str:
    if isinstance(value, Quantity):
        return value.dimension.noun
    if isinstance(value, Varying):
        return "a signal" if value.dimension == NUMBER else f"{value.dimension.noun} that varies"
    return _NOUNS.get(type(value), "a function")
