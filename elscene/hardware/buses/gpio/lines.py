"""Finds and requests GPIO lines through gpiod, and holds the chips' enable and reset lines high."""

import errno
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from elscene.errors import HardwareError, install_hint
from elscene.hardware.buses.gpio.sysfs import usb_socket_of
from elscene.hardware.buses.link import PinError
from elscene.model.chip import Pin
from elscene.model.gpio_line import Line, meanings

LineFailure = OSError | ValueError
"""What finding or requesting a line raises. A `ValueError` means that there is no such line."""

EDGE_BUFFER_SIZE = 1024
"""The most edges that Linux will keep for one request."""

# The datasheets give no figure for a reset pulse or for waking, so this is generous.
SETTLE_S = 0.005


@contextmanager
def holding_high(pins: Sequence[Pin], *, pulse_resets: bool) -> Iterator[dict[Pin, Callable[[int], None]]]:
    """Keeps the lines high during the block, after a low pulse on the reset lines if `pulse_resets` is set.

    Chips may share a line. It yields a function for each line that sets it to 0 or 1, or raises `PinError`. Raises
    `HardwareError` if a line cannot be driven.
    """
    with ExitStack() as stack:
        setters = {
            pin: stack.enter_context(_high(pin, pulse=pulse_resets and pin.resets)) for pin in dict.fromkeys(pins)
        }
        if pins:
            time.sleep(SETTLE_S)
        yield setters


@contextmanager
def _high(pin: Pin, *, pulse: bool) -> Iterator[Callable[[int], None]]:
    gpiod = import_gpiod("`enable:` and `reset:` lines need")
    low, high = gpiod.line.Value.INACTIVE, gpiod.line.Value.ACTIVE
    try:
        device, offset = find_line(gpiod, pin.line)
        request = request_outputs(gpiod, device, [offset], active=not pulse)
    except (OSError, ValueError) as error:
        cure = cure_for(error, without_gpio="remove `enable:` and `reset:` from the rig, or add --sim")
        raise HardwareError(f"cannot use GPIO line {pin.line}: {reason_for(error)}", cure) from None

    def set_level(level: int) -> None:
        try:
            request.set_value(offset, high if level else low)
        except OSError as error:
            cure = "check its adapter, and start the show again if that was unplugged"
            raise PinError(f"cannot set GPIO line {pin.line}: {reason_for(error).lower()}", cure) from None

    try:
        if pulse:
            time.sleep(SETTLE_S)
            request.set_value(offset, high)
        yield set_level
    finally:
        with suppress(OSError):
            if not pin.resets:
                request.set_value(offset, low)
        request.release()


def import_gpiod(what_needs: str) -> ModuleType:
    """Returns gpiod. If it is missing, it raises a `HardwareError` whose message starts with `what_needs`."""
    try:
        import gpiod
    except ImportError:
        gpiod = None  # type: ignore[assignment]
    if not hasattr(gpiod, "request_lines"):
        raise HardwareError(f"{what_needs} gpiod 2, which is not installed", install_hint("'gpiod>=2.2'", "gpio"))
    return gpiod


def gpio_devices() -> list[str]:
    return sorted(map(str, Path("/dev").glob("gpiochip*")))


def find_line(gpiod: ModuleType, line: Line) -> tuple[str, int]:
    """Returns a line's device and offset. Raises `LineFailure`."""
    for meaning in meanings(line):
        if not isinstance(meaning, str):
            device, offset = meaning
            return os.path.realpath(device), offset
        for device in gpio_devices():
            with gpiod.Chip(device) as chip, suppress(FileNotFoundError):
                return device, chip.line_offset_from_id(meaning)
    raise ValueError(line)


class Place(NamedTuple):
    """Where a line was found."""

    device: str
    offset: int
    usb_socket: str | None


def place_of(device: str, offset: int) -> Place:
    return Place(device, offset, usb_socket_of(device))


def find_again(place: Place) -> Place:
    """Returns where a line that has been held is now. Raises `OSError` if its device is gone.

    An adapter can come back under another number, and another can get its old one. So the line is looked for only in
    the same USB socket.
    """
    for device in [place.device, *(gpio_devices() if place.usb_socket else ())]:
        if usb_socket_of(device) == place.usb_socket:
            return place._replace(device=device)
    raise OSError(errno.ENODEV, "No such device")


def request_inputs(gpiod: ModuleType, device: str, offsets: Iterable[int], *, pull: str | None) -> Any:
    """Takes lines of one device as inputs that report both edges, and returns gpiod's `LineRequest`.

    `pull` is "up", "down" or "none", or None to leave the bias as it is. It asks for no debouncing, since Linux's would
    hide the bounce from the counts, and shift the times. Raises `LineFailure`.
    """
    bias = {"up": "PULL_UP", "down": "PULL_DOWN", "none": "DISABLED", None: "AS_IS"}[pull]
    settings = gpiod.LineSettings(
        direction=gpiod.line.Direction.INPUT, edge_detection=gpiod.line.Edge.BOTH, bias=gpiod.line.Bias[bias]
    )
    config = dict.fromkeys(offsets, settings)
    return gpiod.request_lines(device, config, consumer="elscene", event_buffer_size=EDGE_BUFFER_SIZE)


def request_outputs(
    gpiod: ModuleType, device: str, offsets: Iterable[int], *, active: bool, active_low: bool = False
) -> Any:
    """Takes lines of one device as outputs, and returns gpiod's `LineRequest`. Raises `LineFailure`.

    The first level is part of the request, so that a line is never told to take the other one for a moment.
    """
    value = gpiod.line.Value.ACTIVE if active else gpiod.line.Value.INACTIVE
    settings = gpiod.LineSettings(direction=gpiod.line.Direction.OUTPUT, output_value=value, active_low=active_low)
    return gpiod.request_lines(device, dict.fromkeys(offsets, settings), consumer="elscene")


def reason_for(error: LineFailure) -> str:
    if isinstance(error, FileNotFoundError):
        return "there is no such gpiochip"
    return (error.strerror or str(error)) if isinstance(error, OSError) else "there is no such line"


def cure_for(error: LineFailure, *, without_gpio: str) -> str:
    """Returns the advice for a line that cannot be used. `without_gpio` is that for a machine with no lines at all."""
    if isinstance(error, PermissionError):
        return "join the gpio group with `sudo usermod -aG gpio $USER`, then log in again"
    if isinstance(error, OSError) and error.errno == errno.EBUSY:
        return "another program or a device-tree overlay holds it; `gpioinfo` says which"
    if not gpio_devices():
        return f"this machine has no GPIO; {without_gpio}"
    return "`gpioinfo` lists the lines that this machine has"
