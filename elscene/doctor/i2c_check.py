"""One I2C bus: its wires, muxes, chips and clock."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from elscene.doctor.bus_check import BusCheck, CheckContext
from elscene.doctor.bus_clock import ClockJudge, time_transfers
from elscene.doctor.findings import Finding, Verdict
from elscene.doctor.hold_time import HoldJudge
from elscene.doctor.i2c_probe import ATTEMPTS, Answer, BusAddress, HangError, Prober, cause_of
from elscene.doctor.misplaced_chips import find_other_muxes, find_strays
from elscene.doctor.missing_devices import Absence, MissingDevice, names
from elscene.hardware.buses.i2c.backend import I2cBus
from elscene.hardware.buses.i2c.link import I2cLink, muxes_of
from elscene.hardware.buses.i2c.wiring import i2c_chips
from elscene.model.chip import Health, I2cChip, Pin

_TRIES = 20
"""Enough to show a bad contact, at under 1 ms each."""
_SHORT = "look for a short circuit, missing pull-up resistors or a board without power; then cut all power for a moment"
_NOISE = "check its connectors, its supply and the pull-ups; shorten the wires, or keep them from the lamps' wires"
_AFTER_OVERHEATING = "let it cool and lighten its load; then cut its power or, with a `reset:` line, use `play --reset`"


class I2cExam(BusCheck):
    """Checks an I2C bus, and looks for any chip that does not answer."""

    def __init__(self, context: CheckContext, name: str) -> None:
        super().__init__(context, name)
        bench, bus = context.hardware, context.rig.buses[name]
        assert isinstance(bus, I2cBus)
        self._name = name
        self._bench = bench
        self._adapter = bench.open_i2c(name)
        self._note(Verdict.OK, "the bus is emulated" if bench.is_emulated else "the device opens")
        self._patients = [MissingDevice(instance, chip) for instance, chip in i2c_chips(self.instances)]
        chips = [patient.chip for patient in self._patients]
        self._prober = Prober(self._adapter, chips)
        self._hold = _hold_judge(context, name)
        self._judge = ClockJudge(bus.clock_hz, chips, context.fps, self._hold)
        self._is_usable = True
        self._muxes: list[int] = []
        self._dead_muxes: dict[int, str] = {}
        self._silent: dict[MissingDevice, str] = {}
        self._taken: set[BusAddress] = set()
        self._working: list[MissingDevice] = []
        self._unchecked = list(self._patients)

    @property
    def pins(self) -> list[Pin]:
        return super().pins if self._is_usable else []

    def begin(self) -> None:
        with self._until_it_hangs():
            self._prober.check_data_line()
            for mux in muxes_of(chip for _, chip in self._patients):
                self._check_mux(mux)
        for pin in self.pins:
            self.darken_chips_on(pin)

    def darken_chips_on(self, pin: Pin) -> None:
        for patient in (patient for patient in self._patients if patient.chip.pin == pin):
            if self._is_usable and not pin.resets and patient.chip.mux not in self._dead_muxes:
                with suppress(HangError):  # `finish` reports it.
                    self._prober.ask(patient.chip, patient.place)

    def finish(self, failed_pins: Collection[Pin]) -> None:
        if self._is_usable:
            with self._until_it_hangs():
                for patient in self._reachable():
                    self._check_chip(patient, has_line=patient.chip.pin not in failed_pins)
                    self._unchecked.remove(patient)
                self._explain_absence()
        if not self._bench.is_emulated:
            with self._until_it_hangs():
                self._check_clock()
        if self._hold and (finding := self._hold.finding(self._name)):
            self.findings.append(finding)
        if self._is_usable:
            link = I2cLink(self._adapter, [chip for _, chip in self._working])
            self.working = {instance: link for instance, _ in self._working}

    def rest(self) -> None:
        with suppress(HangError):
            self._prober.open(None)

    def _reachable(self) -> list[MissingDevice]:
        return [patient for patient in self._patients if patient.chip.mux not in self._dead_muxes]

    def _note(self, verdict: Verdict, message: str, cure: str | None = None) -> None:
        self.findings.append(Finding(verdict, message, cure))

    @contextmanager
    def _until_it_hangs(self) -> Iterator[None]:
        try:
            yield
        except HangError as hang:
            self._is_usable = False
            since = f" since {hang.route} was opened" if hang.route else ""
            unchecked = f"; {names(self._unchecked)} went unchecked" if self._unchecked else ""
            self._note(Verdict.ERROR, f"the bus hangs{since} ({hang.cause}){unchecked}", _SHORT)

    def _check_mux(self, mux: int) -> None:
        try:
            self._prober.set_mux(mux, 0)
        except OSError as error:
            self._dead_muxes[mux] = cause_of(error)
        else:
            self._muxes.append(mux)
            self._note(Verdict.OK, f"the mux 0x{mux:02X} acknowledges")

    def _check_chip(self, patient: MissingDevice, *, has_line: bool) -> None:
        try:
            answers = [self._prober.ask(patient.chip, patient.place) for _ in range(_TRIES)]
            self._prober.check_data_line()
        except HangError as hang:
            if not hang.route or not self._recovers():
                raise
            self._note(Verdict.ERROR, f"{patient} hangs the bus while its port is open ({hang.cause})", _SHORT)
            return
        if any(answer.health is not Health.SILENT for answer in answers):
            self._taken.add(patient.place)
            self._judge_answers(patient, answers)
        elif has_line:
            self._silent[patient] = answers[-1].cause
        else:
            self._note(Verdict.UNKNOWN, f"{patient} does not answer, perhaps for want of its GPIO line")

    def _recovers(self) -> bool:
        try:
            self._prober.open(None)
            self._prober.check_data_line()
        except HangError:
            return False
        return True

    def _judge_answers(self, patient: MissingDevice, answers: list[Answer]) -> None:
        good = [answer for answer in answers if answer.health in (Health.OK, Health.OVERHEATED)]
        if not good:
            identity = next(answer.identity for answer in answers if answer.health is not Health.SILENT)
            message = f"something other than {patient} answers there: its ID reads 0x{identity[:1].hex().upper()}"
            self._note(Verdict.ERROR, message, "check its `address:` and its bus, and that no two devices share them")
        elif len(good) < len(answers):
            self._note(Verdict.ERROR, f"{patient} answers rightly only {len(good)} times in {len(answers)}", _NOISE)
        elif good[-1].health is Health.OVERHEATED:
            self._note(Verdict.ERROR, f"{patient} has overheated, and stays off", _AFTER_OVERHEATING)
        elif self._takes_writes(patient):
            self._check_segment(patient, good[-1].identity)

    def _takes_writes(self, patient: MissingDevice) -> bool:
        try:
            self._prober.darken(patient.chip, patient.place)
        except OSError as error:
            self._note(Verdict.ERROR, f"{patient} answers, but could not be turned off ({cause_of(error)})", _NOISE)
            return False
        return True

    def _check_segment(self, patient: MissingDevice, identity: bytes) -> None:
        """A chip in front of the muxes would answer for all that should be behind them at its address."""
        in_front = BusAddress(patient.chip.address, None)
        if patient.place == in_front or not self._answers(patient.chip, in_front):
            self._working.append(patient)
            proof = f"answers with its ID, 0x{identity[0]:02X}" if identity else "acknowledges"
            self._note(Verdict.OK, f"{patient} {proof}")
            return
        sharing = [other for other in self._patients if other.chip.address == in_front.address]
        if len(sharing) == 1:
            self._working.append(patient)
            cure = "it is wired in front of the mux: remove its `mux:` and `port:`, or move it"
            self._note(Verdict.WARNING, f"{patient} answers even with every port closed", cure)
        elif in_front not in self._taken:
            message = f"a chip answers at {in_front} with every port closed, and gets the frames of {names(sharing)}"
            self._note(Verdict.ERROR, message, "move the one that is wired in front of the mux to its port")
        self._taken.add(in_front)

    def _answers(self, chip: I2cChip, place: BusAddress) -> bool:
        return any(self._prober.ask(chip, place).health is not Health.SILENT for _ in range(ATTEMPTS))

    def _explain_absence(self) -> None:
        if not self._silent and not self._dead_muxes:
            return
        strays: dict[str, list[BusAddress]] = {}
        other_muxes: list[int] = []
        forgetful: list[int] = []
        try:
            other_muxes = find_other_muxes(self._prober, [*self._muxes, *self._dead_muxes])
            for kind, chip in {chip.kind: chip for _, chip in self._silent}.items():
                strays[kind] = find_strays(self._prober, chip, self._muxes, self._taken)
            heard = [*self._taken, *(place for places in strays.values() for place in places)]
            proven = {place.route.mux for place in heard if place.route}
            suspects = {chip.mux for _, chip in self._silent} - proven
            forgetful = [mux for mux in self._muxes if mux in suspects and not self._prober.reads_back(mux)]
        finally:  # What is missing is worth saying, even if the search hangs the bus.
            absence = Absence(self._patients, self._dead_muxes, self._silent, strays, other_muxes, forgetful)
            self.findings += absence.findings(anything_answers=bool(self._muxes or self._taken))

    def _check_clock(self) -> None:
        if stated_hz := self._bench.stated_clock_hz(self._name):
            self.findings.append(self._judge.stated(stated_hz))
        elif self._is_usable:
            timings = (time_transfers(self._prober, chip, self._bench.now_s) for _, chip in self._working)
            self.findings.append(self._judge.timed(next(filter(None, timings), None)))


def _hold_judge(context: CheckContext, name: str) -> HoldJudge | None:
    """Returns the check of the bus's controller, over all the buses that share it, or None if it is not a Pi's."""
    rig, hardware = context.rig, context.hardware
    if (controller := hardware.controller(name)) is None:
        return None
    sharing = {
        other: bus
        for other in context.buses
        if isinstance(bus := rig.buses[other], I2cBus) and hardware.controller(other) == controller
    }
    return HoldJudge(controller, rig, sharing, context.fps, context.retuned)
