"""All the buses and GPIO lines of one host."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction

from elscene.doctor.findings import Finding, Verdict, refusal
from elscene.doctor.hardware_access import Bench
from elscene.doctor.hold_time import HoldJudge
from elscene.doctor.i2c_check import I2cExam
from elscene.doctor.missing_devices import names
from elscene.doctor.panel_check import PanelExam
from elscene.doctor.pi_controllers import Controller
from elscene.errors import HardwareError
from elscene.hardware.buses.link import Link
from elscene.model.chip import Pin
from elscene.model.rig import ChipInstance, I2cBus, Rig
from elscene.wording import quoted


@dataclass
class Examination:
    sections: dict[str, list[Finding]] = field(default_factory=dict)
    """By heading."""
    working: dict[ChipInstance, Link] = field(default_factory=dict)
    """The chips that may be lit."""


def examine(rig: Rig, fps: Fraction, buses: Sequence[str], bench: Bench, retuned: Collection[str]) -> Examination:
    """Lights nothing. A bus that cannot be had is left alone, and so are its chips' lines.

    `retuned` names the chips whose settings a scene changes.
    """
    result = Examination()
    holds = _hold_judges(rig, fps, buses, bench, retuned)
    exams: list[I2cExam] = []
    with ExitStack() as resting:
        for name in buses:
            bus = rig.buses[name]
            heading = f"bus `{name}` on {bus.device}"
            try:
                exam = (
                    I2cExam(rig, name, bus, fps, bench, holds.get(name))
                    if isinstance(bus, I2cBus)
                    else PanelExam(rig, name, bench)
                )
            except HardwareError as error:
                unchecked = quoted((instance.name for instance in rig.instances_on(name)), "and")
                result.sections[heading] = [refusal(error, f"; {unchecked} went unchecked")]
                continue
            result.sections[heading] = exam.findings
            if isinstance(exam, I2cExam):
                exams.append(exam)
                resting.callback(exam.rest)
                exam.begin()
            else:
                result.working |= exam.working
        lines = {pin: _raise(pin, exams, bench) for pin in dict.fromkeys(pin for each in exams for pin in each.pins)}
        if lines:
            result.sections["GPIO lines"] = list(lines.values())
        for exam in exams:
            exam.finish([pin for pin, finding in lines.items() if finding.verdict is Verdict.ERROR])
            result.working |= exam.working
    return result


def _hold_judges(
    rig: Rig, fps: Fraction, buses: Sequence[str], bench: Bench, retuned: Collection[str]
) -> dict[str, HoldJudge]:
    """By bus. Buses that share a controller share its judge."""
    buses_by_controller: dict[Controller, dict[str, I2cBus]] = {}
    for name in buses:
        if isinstance(bus := rig.buses[name], I2cBus) and (controller := bench.controller(name)):
            buses_by_controller.setdefault(controller, {})[name] = bus
    judges: dict[str, HoldJudge] = {}
    for controller, own in buses_by_controller.items():
        judges |= dict.fromkeys(own, HoldJudge(controller, rig, own, fps, retuned))
    return judges


def _raise(pin: Pin, exams: Sequence[I2cExam], bench: Bench) -> Finding:
    users = names([patient for exam in exams for patient in exam.on_line(pin)])
    job = f"{'resets' if pin.resets else 'enables'} {users}"
    try:
        bench.hold_high(pin)
    except HardwareError as error:
        return refusal(error, f"; it {job}")
    for exam in exams:
        exam.hush(pin)
    if bench.is_emulated:
        return Finding(Verdict.UNKNOWN, f"line {pin.line}, which {job}, is not emulated")
    return Finding(Verdict.OK, f"line {pin.line}, which {job}, can be driven")
