"""The outputs of a host that drive its chips' enable and SEL pins, and that chips may share."""

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from elscene.model.chip import Pin
from elscene.model.rig import ChipInstance


class SharedOutput:
    """A GPIO line or a PWM channel that is on while any of its chips needs it. Any thread may set it."""

    def __init__(self, set_value: Callable[[int], None], value: int, chip_names: Iterable[str]) -> None:
        """It starts with the `value` that it was opened with, and with all its chips needing it."""
        self._set_value = set_value
        self._value: int | None = value
        self._needed_by = set(chip_names)
        self._lock = threading.Lock()

    def turn_on(self, chip_name: str, value: int = 1, *, again: bool = False) -> None:
        """Sets the output, unless it is known to have that value and `again` is false. Raises `PinError`."""
        with self._lock:
            self._needed_by.add(chip_name)
            if again or value != self._value:
                self._set(value)

    def release(self, chip_name: str) -> None:
        """Turns the output off, if no other chip needs it. Raises `PinError`."""
        with self._lock:
            self._needed_by.discard(chip_name)
            if not self._needed_by and self._value != 0:
                self._set(0)

    def _set(self, value: int) -> None:
        # After a failure, the value is unknown.
        self._value = None
        self._set_value(value)
        self._value = value


class ChipPins(NamedTuple):
    """The outputs on one chip's pins."""

    enable: SharedOutput | None
    sel: SharedOutput | None
    """Its value is a frequency in hertz."""


def resting_sel_hz(instances: Iterable[ChipInstance]) -> dict[str, int]:
    """Returns the PWM channels that these chips name, each with its frequency while no scene sets one."""
    return {each.chip.sel_channel: each.chip.sel_hz(None) for each in instances if each.chip.sel_channel}


def chip_pins(
    instances: Sequence[ChipInstance], set_line: Callable[[Pin, int], None], set_channel: Callable[[str, int], None]
) -> dict[str, ChipPins]:
    """Returns the outputs of one host's chips, by name. The lines must be high, and the channels running."""
    lines: dict[Pin | None, SharedOutput] = {
        pin: SharedOutput(partial(set_line, pin), 1, (each.name for each in instances if each.chip.pin == pin))
        for pin in {each.chip.pin for each in instances}
        if pin and not pin.resets
    }
    channels: dict[str | None, SharedOutput] = {
        name: SharedOutput(
            partial(set_channel, name), rest_hz, (each.name for each in instances if each.chip.sel_channel == name)
        )
        for name, rest_hz in resting_sel_hz(instances).items()
    }
    return {each.name: ChipPins(lines.get(each.chip.pin), channels.get(each.chip.sel_channel)) for each in instances}
