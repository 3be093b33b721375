"""The arguments of the controls: `button`, `encoder`, `osc` and `midi`, after `when` and after `from`."""

import re
from fractions import Fraction
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, PlainValidator, StrictBool, StrictStr, model_validator

from elscene.model.gpio_line import Line, checked_line, usual_spelling
from elscene.model.network_settings import Port, PortSettings
from elscene.model.settings import Settings, Within
from elscene.model.units import DURATION

Pull = Literal["up", "down", "none"]

OSC_PORT = 9000
MIDI_BAUD = 31_250
MAX_MIDI_VALUE = 127


def _line(value: object) -> Line:
    return usual_spelling(checked_line(value))


def _device_name(value: str) -> str:
    if not value.isprintable():
        raise ValueError("must name a device; `elscene devices` lists them")
    return value.strip()


def _osc_address(value: str) -> str:
    if not value.startswith("/"):
        raise ValueError('must start with a slash; write one such as "/go"')
    if found := re.search(r"[^!-~]|[#*,?\[\]{}]", value):
        what = "a space" if found[0].isspace() else f"`{found[0]}`" if found[0].isprintable() else "that character"
        raise ValueError(f"cannot hold {what}; write one whole address, and any value after `is:`")
    return value


_Line = Annotated[Line, PlainValidator(_line)]
_MidiNumber = Annotated[int | None, Within(0, MAX_MIDI_VALUE)]
DeviceName = Annotated[str, AfterValidator(_device_name)]
Baud = Annotated[int, Within(1200, 4_000_000)]


class NodeSettings(Settings):
    """The arguments of anything that is plugged into one host."""

    node: str | None = None
    """The only node that opens it, or None for all."""

    def is_on(self, node: str | None) -> bool:
        """A daemon that is no node opens everything, as it drives every bus."""
        return node is None or self.node in (None, node)


class GpioSettings(NodeSettings):
    """The arguments of a button or an encoder. What one use says of its wiring holds for all the others."""

    wiring_fields: ClassVar[tuple[str, ...]]

    @property
    def stated_wiring(self) -> dict[str, object]:
        """The fields about the wiring that this use gives."""
        return {name: getattr(self, name) for name in self.wiring_fields if name in self.model_fields_set}


class ButtonWiring(NamedTuple):
    """How a button's line is read."""

    pull: Pull
    is_high_when_pressed: bool
    debounce_s: Fraction


class ButtonFeed(GpioSettings):
    """The arguments of `from button(...)`."""

    wiring_fields = ("pull", "invert", "debounce_s")

    line: _Line
    pull: Pull = "up"
    invert: StrictBool | None = None
    """Whether it is pressed when high. If that is not said, it is so with `pull: down`."""
    debounce_s: Annotated[Fraction, Within(0, 10, DURATION)] = Field(Fraction(1, 50), alias="debounce")

    @property
    def lines(self) -> tuple[Line, ...]:
        return (self.line,)

    @property
    def wiring(self) -> ButtonWiring:
        return ButtonWiring(self.pull, self.pull == "down" if self.invert is None else self.invert, self.debounce_s)


class ButtonTrigger(ButtonFeed):
    """The arguments of `when button(...)`."""

    held_s: Annotated[Fraction | None, Within(Fraction(1, 20), 3600, DURATION)] = Field(None, alias="held")

    @classmethod
    def arguments(cls) -> dict[str, str]:
        return {"line": "line", **super().arguments()}


class EncoderTrigger(GpioSettings):
    """The arguments of `when encoder(...)`. A step is upward if `a` changes before `b`."""

    wiring_fields = ("pull", "resolution")

    a: _Line
    b: _Line
    pull: Pull = "up"
    resolution: Literal[1, 2, 4] = 1
    """How many steps it makes while the two lines go once through their four states."""

    @model_validator(mode="after")
    def _lines_differ(self) -> Self:
        if self.a == self.b:
            raise ValueError("needs two different lines; give those on its pins A and B, as in `encoder(5, 6)`")
        return self

    @property
    def lines(self) -> tuple[Line, ...]:
        return self.a, self.b


class EncoderFeed(EncoderTrigger):
    """The arguments of `from encoder(...)`."""

    step: Annotated[Fraction | None, Within(-(10**9), 10**9)] = None

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.step == 0:
            raise ValueError("would never change its input; give it a `step` such as `5%`")
        return self

    @classmethod
    def arguments(cls) -> dict[str, str]:
        return {"a": "a", "b": "b", **super().arguments()}


GpioControl = ButtonFeed | EncoderTrigger


class OscFeed(PortSettings):
    """The arguments of `from osc(...)`."""

    protocol = "OSC"

    address: Annotated[str, AfterValidator(_osc_address)]
    port: Port = OSC_PORT


class OscTrigger(OscFeed):
    """The arguments of `when osc(...)`."""

    equals: StrictStr | StrictBool | Fraction | None = Field(None, alias="is")

    @classmethod
    def arguments(cls) -> dict[str, str]:
        return {**OscFeed.arguments(), **super().arguments()}


class MidiPortSettings(NodeSettings):
    """The arguments that say where MIDI comes in."""

    device: DeviceName = ""
    """A path, or a part of a raw MIDI device's name. If it is empty, every raw MIDI device is heard."""
    baud: Baud = MIDI_BAUD
    """The speed, if the device is a serial port."""


class MidiSettings(MidiPortSettings):
    """The arguments of `midi(...)`. All numbers are as on the wire, except that channels count from 1."""

    note: _MidiNumber = None
    cc: _MidiNumber = None
    program: _MidiNumber = None
    channel: Annotated[int | None, Within(1, 16)] = None

    @model_validator(mode="after")
    def _has_one_number(self) -> Self:
        if [self.note, self.cc, self.program].count(None) != 2:
            cure = "write one such as `midi(note: 60)`, and `elscene devices --watch` shows what your device sends"
            raise ValueError(f"takes one of `note:`, `cc:` and `program:`; {cure}")
        return self
