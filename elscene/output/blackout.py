"""Turns off chips that another process has left lit. No fault of one bus, line or chip keeps another chip lit."""

import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from elscene.errors import HardwareError
from elscene.hardware.buses.chip_pins import resting_sel_hz
from elscene.hardware.buses.gpio.lines import holding_high
from elscene.hardware.buses.link import SIMULATE, BufferedLink
from elscene.hardware.buses.locks import InUseError, Locks
from elscene.hardware.buses.pwm import PwmChannel
from elscene.hardware.buses.registry import BACKENDS
from elscene.model.bus import Bus
from elscene.model.rig import ChipInstance, Rig
from elscene.output import faults
from elscene.output.chip_driver import ChipDriver
from elscene.wording import quoted

_MAX_ATTEMPT_S = 5


class Blackout:
    """Turns off the chips of any number of rigs. A chip that several of them have is tried only once."""

    def __init__(self) -> None:
        self.errors: list[HardwareError] = []
        """What went wrong. Each error names the chips that could not be reached because of it."""
        self._is_dark: dict[Hashable, bool] = {}
        self._stuck_devices: set[str] = set()

    @property
    def dark_count(self) -> int:
        return sum(self._is_dark.values())

    def turn_off(self, rig: Rig) -> bool:
        """Turns off the rig's chips, and returns whether all of them are now dark."""
        for name, bus in sorted(rig.buses.items(), key=lambda item: item[1].needs_name_lookup):
            instances = {chip_identity(instance, bus): instance for instance in rig.instances_on(name)}
            if untried := {
                identity: instance for identity, instance in instances.items() if identity not in self._is_dark
            }:
                self._is_dark |= dict.fromkeys(untried, False)
                self._turn_off_bus(name, bus, list(untried.values()))
        lit = [each for each in rig.instances if not self._is_dark[chip_identity(each, rig.buses[each.bus])]]
        # Lamps that may be lit keep their SEL, since they would have a steady voltage without it.
        for channel in resting_sel_hz(rig.instances).keys() - resting_sel_hz(lit).keys():
            PwmChannel(channel).stop_unless_in_use()
        return not lit

    def _turn_off_bus(self, name: str, bus: Bus, instances: Sequence[ChipInstance]) -> None:
        try:
            with ExitStack() as resources:
                locks = resources.enter_context(closing(Locks()))
                locks.take_bus(bus, f"the bus `{name}` on {bus.device}")
                self._turn_off_chips(name, bus, instances, locks, resources)
        except HardwareError as error:
            if isinstance(error, InUseError):
                # Its holder would light the lamps again, and writes that cut into its own could reach the wrong chip.
                ask = "ask it with `elscene send blackout`, or " if error.holder.is_daemon else ""
                error = HardwareError(error.message, f"{ask}{error.hint}; elscene turns its lamps off as it ends")
            self._add_error(
                error, [instance for instance in instances if not self._is_dark[chip_identity(instance, bus)]]
            )

    def _turn_off_chips(
        self, name: str, bus: Bus, instances: Sequence[ChipInstance], locks: Locks, resources: ExitStack
    ) -> None:
        backend = BACKENDS[bus.kind]
        instances = [replace(instance, chip=backend.chip_for_blackout(instance.chip)) for instance in instances]
        link, refused = backend(name, bus, instances).open(locks, resources)
        line_errors = {}
        buffered = []
        for pin in dict.fromkeys(instance.chip.pin for instance in instances if instance.chip.pin):
            try:
                resources.enter_context(holding_high([pin], pulse_resets=False))
            except HardwareError as error:
                # The chip may well answer without it.
                line_errors[pin] = error
        for instance in instances:
            if instance in refused:
                self._add_error(refused[instance], [instance])
            elif failure := self._attempt(ChipDriver(instance, bus, link).turn_off, name, bus):
                if instance.chip.pin and (cause := line_errors.get(instance.chip.pin)):
                    failure = HardwareError(f"{failure.message}; {cause.message}", cause.hint)
                self._add_error(failure)
            elif isinstance(link, BufferedLink):
                buffered.append(chip_identity(instance, bus))
            else:
                self._is_dark[chip_identity(instance, bus)] = True
        if not isinstance(link, BufferedLink):
            self._attempt(link.rest, name, bus)
        elif failure := self._attempt(partial(_send_buffered, link, name, bus), name, bus):
            raise failure
        self._is_dark |= dict.fromkeys(buffered, True)

    def _attempt(self, work: Callable[[], None], name: str, bus: Bus) -> HardwareError | None:
        """Runs `work` on a thread, and returns its `HardwareError`, if any.

        Raises `HardwareError` if a transfer hangs, which leaves the bus unusable.
        """
        outcome: Future[None] = Future()

        def run() -> None:
            try:
                work()
            except BaseException as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)

        device = bus.real_device
        if device not in self._stuck_devices:
            threading.Thread(target=run, name=f"elscene blackout {name}", daemon=True).start()
            try:
                return outcome.result(_MAX_ATTEMPT_S)
            except HardwareError as error:
                return error
            except TimeoutError:
                self._stuck_devices.add(device)
        message = f"the bus `{name}` on {bus.device} is stuck: {faults.cause_of(faults.HUNG)}"
        raise HardwareError(message, f"cut the power; then {faults.cure_for(faults.HUNG, bus)}")

    def _add_error(self, error: HardwareError, unreached: Sequence[ChipInstance] = ()) -> None:
        names = quoted((instance.name for instance in unreached), "and")
        message = f"{error.message}; {names} may still be lit" if names else error.message
        self.errors.append(HardwareError(message, error.hint and error.hint.removesuffix(f"; {SIMULATE}")))


def _send_buffered(link: BufferedLink, name: str, bus: Bus) -> None:
    link.wait_until_ready()
    try:
        link.rest()
    except OSError as error:
        message = f"the bus `{name}` on {bus.device} cannot be reached: {faults.cause_of(error)}"
        raise HardwareError(message, faults.cure_for(error, bus)) from None


def chip_identity(instance: ChipInstance, bus: Bus) -> Hashable:
    """Returns a key that is equal for the same chip on the wire, whatever its name and its other settings."""
    return bus.real_device, instance.chip.kind, instance.chip.address_key or None
