"""The link to the switches of a GPIO bus, which takes their lines and takes them again after a fault."""

import errno
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from elscene.hardware.buses.gpio import lines
from elscene.hardware.buses.link import SIMULATE, LinkError, MismatchError
from elscene.hardware.chips.switches.chip import Switches
from elscene.model.chip import Chip
from elscene.wording import listing

CURE_FOR_A_LOST_DEVICE = "check its cable and its power; a USB adapter must go back into the same socket"
_IF_ELSCENE_HOLDS_IT = "if that is elscene, stop it, or see that the rig does not have the line under two names"


class GpioLink:
    """Drives switches. It takes a chip's lines at its first transfer, and keeps them until it is closed."""

    sleeps_on_the_wire = False

    def __init__(self, gpiod: ModuleType) -> None:
        self._gpiod = gpiod
        self._outputs: dict[object, _Outputs] = {}

    def transfer(self, chip: Chip, data: bytes, read_count: int) -> bytes:
        if TYPE_CHECKING:
            assert isinstance(chip, Switches)
        if chip.lines not in self._outputs:
            self._outputs[chip.lines] = _Outputs(self._gpiod, chip)
        self._outputs[chip.lines].write(data)
        return b""

    def rest(self) -> None:
        """Keeps the lines, since a line that is let go may float."""

    def close(self) -> None:
        while self._outputs:
            self._outputs.popitem()[1].close()


class _Request(NamedTuple):
    """Some lines of one device that are held."""

    handle: Any
    """gpiod's `LineRequest`."""
    offsets: dict[int, int]
    """The offset of each lamp's line, by the lamp's index."""


class _Outputs:
    """The lines of one chip, on any number of devices."""

    def __init__(self, gpiod: ModuleType, chip: Switches) -> None:
        self._gpiod = gpiod
        self._chip = chip
        self._values = (gpiod.line.Value.INACTIVE, gpiod.line.Value.ACTIVE)
        self._requests: list[_Request] = []
        self._untaken = set(range(chip.lamp_count))
        self._places: dict[int, lines.Place] = {}

    def write(self, codes: bytes) -> None:
        """Sets every line that can be reached, so that a fault of one keeps no other lit. Raises `LinkError`."""
        failures = self._take_lines() if self._untaken else {}
        for request in list(self._requests):
            try:
                request.handle.set_values(
                    {offset: self._values[codes[lamp]] for lamp, offset in request.offsets.items()}
                )
            except OSError as error:
                failures |= dict.fromkeys(request.offsets, error)
                self._release(request)
        if failures:
            raise self._explain(failures)

    def close(self) -> None:
        """Turns the lamps off, which a writer that was given up on has not done, and lets go of the lines."""
        for request in list(self._requests):
            with suppress(OSError):
                request.handle.set_values(dict.fromkeys(request.offsets.values(), self._values[0]))
            self._release(request)

    def _take_lines(self) -> dict[int, lines.LineFailure]:
        """Takes the lines that are not held, and returns the error of each lamp whose line it cannot get."""
        failures: dict[int, lines.LineFailure] = {}
        by_device: dict[str, dict[int, int]] = {}
        for lamp in sorted(self._untaken):
            try:
                device, offset = self._find(lamp)
            except (OSError, ValueError) as error:
                failures[lamp] = error
            else:
                by_device.setdefault(device, {})[lamp] = offset
        for device, offsets in by_device.items():
            # Lines of one request change together. If Linux refuses it, it does not say for which line.
            if len(set(offsets.values())) < len(offsets) or self._request(device, offsets):
                errors = {lamp: self._request(device, {lamp: offset}) for lamp, offset in offsets.items()}
                failures |= {lamp: error for lamp, error in errors.items() if error}
        return failures

    def _find(self, lamp: int) -> tuple[str, int]:
        """Returns the device and the offset of a lamp's line."""
        if (place := self._places.get(lamp)) is None:
            return lines.find_line(self._gpiod, self._chip.lines[lamp])
        return lines.find_again(place)[:2]

    def _request(self, device: str, offsets: dict[int, int]) -> lines.LineFailure | None:
        try:
            handle = lines.request_outputs(
                self._gpiod, device, offsets.values(), active=False, active_low=self._chip.is_inverted
            )
        except (OSError, ValueError) as error:
            return error
        self._requests.append(_Request(handle, offsets))
        self._untaken -= offsets.keys()
        for lamp, offset in offsets.items():
            self._places.setdefault(lamp, lines.place_of(device, offset))
        return None

    def _release(self, request: _Request) -> None:
        self._requests.remove(request)
        self._untaken |= request.offsets.keys()
        with suppress(OSError):
            request.handle.release()

    def _explain(self, failures: dict[int, lines.LineFailure]) -> LinkError:
        """Returns the error for the first line that has failed, and for all that have failed in the same way."""
        lamp, error = min(failures.items())
        reason = lines.reason_for(error)
        names = [str(self._chip.lines[each]) for each in sorted(failures) if lines.reason_for(failures[each]) == reason]
        cause = f"GPIO {'line' if len(names) == 1 else 'lines'} {listing(names, 'and')}: {reason}"
        cure = lines.cure_for(error, without_gpio=f"use one that has, such as a Raspberry Pi; {SIMULATE}")
        if isinstance(error, OSError) and error.errno == errno.EBUSY:
            return MismatchError(cause, f"{cure}; {_IF_ELSCENE_HOLDS_IT}")
        # This may pass even if it is a refusal, since udev takes a moment to give a new device to its group.
        return LinkError(cause, CURE_FOR_A_LOST_DEVICE) if lamp in self._places else MismatchError(cause, cure)
