"""Explains the muxes and chips of one bus that do not answer, with one finding for each likely cause."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from elscene.doctor.findings import Finding, Verdict
from elscene.doctor.i2c_probe import BusAddress
from elscene.doctor.misplaced_chips import redeclaration
from elscene.model.chip import I2cChip
from elscene.model.rig import ChipInstance
from elscene.wording import listing, quoted


class MissingDevice(NamedTuple):
    """A chip on an I2C bus."""

    instance: ChipInstance
    chip: I2cChip

    @property
    def place(self) -> BusAddress:
        return BusAddress.of(self.chip)

    def __str__(self) -> str:
        return f"the {self.chip.kind} `{self.instance.name}` at {self.place}"


def names(patients: Sequence[MissingDevice]) -> str:
    return quoted((patient.instance.name for patient in patients), "and")


@dataclass(frozen=True)
class Absence:
    patients: Sequence[MissingDevice]
    """All that the bus should have."""
    dead_muxes: Mapping[int, str]
    silent: Mapping[MissingDevice, str]
    """Each with the cause, as have the muxes."""
    strays: Mapping[str, Sequence[BusAddress]]
    """By kind of chip."""
    other_muxes: Sequence[int]
    forgetful_muxes: Collection[int]
    """Those that acknowledge, but do not read back as a PCA9548 does."""

    def findings(self, *, anything_answers: bool) -> Iterator[Finding]:
        causes = [*self.dead_muxes.values(), *self.silent.values()]
        if len(causes) > 1 and not (anything_answers or self.other_muxes or any(self.strays.values())):
            cure = "check the boards' power and ground, that SDA and SCL are not swapped, and that this is their bus"
            yield Finding(Verdict.ERROR, f"nothing answers ({causes[0]}): {names(self.patients)} are missing", cure)
            return
        yield from map(self._dead_mux, self.dead_muxes)
        for mux in self.forgetful_muxes:
            message = f"what answers at 0x{mux:02X} does not act as a mux, so {self._behind(mux)} cannot be reached"
            yield Finding(Verdict.ERROR, message, f"check `mux:`, and that it is a PCA9548{self._other_muxes}")
        yield from (self._silent(each) for each in self.silent if each.chip.mux not in self.forgetful_muxes)

    def _behind(self, mux: int) -> str:
        return names([patient for patient in self.patients if patient.chip.mux == mux])

    @property
    def _other_muxes(self) -> str:
        addresses = listing((f"0x{address:02X}" for address in self.other_muxes), "and")
        return addresses and f"; something that may be a mux answers at {addresses}, which the rig does not declare"

    def _dead_mux(self, mux: int) -> Finding:
        message = f"the mux 0x{mux:02X} does not answer ({self.dead_muxes[mux]}), so {self._behind(mux)} went unchecked"
        cure = "check its power, SDA, SCL and ground, that its RESET pin is high, and its pins A0 to A2"
        if len(self.other_muxes) == 1:
            other = f"0x{self.other_muxes[0]:02X}"
            return Finding(Verdict.ERROR, message, f"if what answers at {other} is it, write `mux: {other}`; or {cure}")
        return Finding(Verdict.ERROR, message, cure + self._other_muxes)

    def _silent(self, patient: MissingDevice) -> Finding:
        chip, message = patient.chip, f"{patient} does not answer"
        if strays := self.strays.get(chip.kind):
            places = listing((f"{place}{_in_front(place, patient)}" for place in strays), "and at")
            message += f", but {'one does' if len(strays) == 1 else 'others do'} at {places}"
            if len(strays) == 1 and sum(other.chip.kind == chip.kind for other in self.silent) == 1:
                return Finding(Verdict.ERROR, message, f"{redeclaration(patient.place, strays[0])}, or rewire it")
            cure = "make `address:`, `mux:` and `port:` say where each is; --walk then shows which is which"
            return Finding(Verdict.ERROR, message, cure)
        pin = "its enable or reset pin"
        if chip.pin:
            pin = f"that GPIO line {chip.pin.line} reaches its {'reset' if chip.pin.resets else 'enable'} pin"
        wires = f"SDA and SCL from port {chip.port}, their pull-ups" if chip.mux else "SDA, SCL"
        cure = f"check its power, {pin}, {wires} and ground{'' if self.dead_muxes else self._other_muxes}"
        return Finding(Verdict.ERROR, f"{message} ({self.silent[patient]})", cure)


def _in_front(stray: BusAddress, patient: MissingDevice) -> str:
    return " in front of the mux" if patient.place.route and not stray.route else ""
