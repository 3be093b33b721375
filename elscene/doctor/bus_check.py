"""The steps in which `doctor` checks a bus, and the check for a kind of bus that has none of its own."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from elscene.doctor.device_opener import HardwareAccess
from elscene.doctor.findings import CheckStatus, Finding, finding_from
from elscene.errors import HardwareError
from elscene.hardware.buses.link import Link
from elscene.hardware.buses.registry import backend_for
from elscene.model.chip import Pin
from elscene.model.rig import ChipInstance, Rig
from elscene.output.chip_driver import ChipDriver


class CheckContext(NamedTuple):
    """What the checks of one host's buses share."""

    rig: Rig
    fps: Fraction
    buses: Sequence[str]
    """The names of all the buses that are being checked."""
    hardware: HardwareAccess
    retuned: Collection[str]
    """The names of the chips whose controls a scene changes."""


class BusCheck:
    """Checks one bus without lighting a lamp. A subclass opens the bus when it is made, or raises `HardwareError`.

    `begin` is called before the chips' GPIO lines rise, `finish` after, and `rest` in the end, however that comes.
    """

    def __init__(self, context: CheckContext, name: str) -> None:
        self.instances = context.rig.instances_on(name)
        self.findings: list[Finding] = []
        self.working: dict[ChipInstance, Link] = {}
        """The chips that may be lit, each with its link. It is complete after `finish`."""

    @property
    def pins(self) -> list[Pin]:
        """The GPIO lines that should rise."""
        return list(dict.fromkeys(instance.chip.pin for instance in self.instances if instance.chip.pin))

    def begin(self) -> None:
        """Checks what needs no GPIO line."""

    def darken_chips_on(self, pin: Pin) -> None:
        """Turns off the chips on a line that has just risen, since they may have kept a killed show's levels."""

    def finish(self, failed_pins: Collection[Pin]) -> None:
        """Checks the rest. `failed_pins` are the lines that could not be driven."""

    def rest(self) -> None:
        """Leaves the bus as other programs expect to find it."""


class GeneralCheck(BusCheck):
    """Opens a bus of any kind through its backend, and tries to turn each of its chips off."""

    def __init__(self, context: CheckContext, name: str) -> None:
        super().__init__(context, name)
        self._backend = backend_for(context.rig, name)
        self._is_emulated = context.hardware.is_emulated
        self._link, self._refused = context.hardware.open_bus(name)
        self.findings.append(Finding(CheckStatus.OK, "the bus is emulated" if self._is_emulated else "the bus opens"))

    def darken_chips_on(self, pin: Pin) -> None:
        for instance in self.instances:
            if instance.chip.pin == pin:
                with suppress(HardwareError):  # `finish` reports it.
                    self._turn_off(instance)

    def finish(self, failed_pins: Collection[Pin]) -> None:
        for instance in self.instances:
            try:
                self._turn_off(instance)
            except HardwareError as error:
                self.findings.append(finding_from(error))
                continue
            self.working[instance] = self._link
            subject = f"the {instance.chip.kind} `{instance.name}` {instance.chip.address_in_words}".rstrip()
            if self._is_emulated or self._backend.acknowledges:
                self.findings.append(Finding(CheckStatus.OK, f"{subject} takes a dark frame"))
            else:
                message = f"{subject} was sent a dark frame, but this kind of bus cannot tell whether it arrived"
                self.findings.append(Finding(CheckStatus.UNKNOWN, message, "--walk lights each lamp, for you to see"))

    def rest(self) -> None:
        self._link.rest()

    def _turn_off(self, instance: ChipInstance) -> None:
        if instance in self._refused:
            raise self._refused[instance]
        ChipDriver(instance, self._backend.bus, self._link).turn_off()
