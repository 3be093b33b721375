"""All the buses and GPIO lines of one host."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction

from elscene.doctor.bus_check import BusCheck, CheckContext, GeneralCheck
from elscene.doctor.findings import Finding, Verdict, refusal
from elscene.doctor.hardware_access import Bench
from elscene.doctor.i2c_check import I2cExam
from elscene.doctor.panel_check import PanelExam
from elscene.errors import HardwareError
from elscene.hardware.buses.link import Link
from elscene.model.chip import Pin
from elscene.model.rig import ChipInstance, Rig
from elscene.wording import quoted

_CHECKS: dict[str, type[BusCheck]] = {"i2c": I2cExam, "serial": PanelExam}
"""The kinds of bus that have a check of their own. Any other gets `GeneralCheck`."""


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
    context = CheckContext(rig, fps, buses, bench, retuned)
    checks: list[BusCheck] = []
    with ExitStack() as resting:
        for name in buses:
            bus = rig.buses[name]
            heading = f"bus `{name}` on {bus.device}"
            try:
                check = _CHECKS.get(bus.kind, GeneralCheck)(context, name)
            except HardwareError as error:
                unchecked = quoted((instance.name for instance in rig.instances_on(name)), "and")
                result.sections[heading] = [refusal(error, f"; {unchecked} went unchecked")]
                continue
            result.sections[heading] = check.findings
            checks.append(check)
            resting.callback(check.rest)
            check.begin()
        pins = dict.fromkeys(pin for check in checks for pin in check.pins)
        lines = {pin: _raise_line(pin, checks, bench) for pin in pins}
        if lines:
            result.sections["GPIO lines"] = list(lines.values())
        for check in checks:
            check.finish([pin for pin, finding in lines.items() if finding.verdict is Verdict.ERROR])
            result.working |= check.working
    return result


def _raise_line(pin: Pin, checks: Sequence[BusCheck], bench: Bench) -> Finding:
    users = (instance.name for check in checks for instance in check.instances if instance.chip.pin == pin)
    job = f"{'resets' if pin.resets else 'enables'} {quoted(users, 'and')}"
    try:
        bench.hold_high(pin)
    except HardwareError as error:
        return refusal(error, f"; it {job}")
    for check in checks:
        check.darken_chips_on(pin)
    if bench.is_emulated:
        return Finding(Verdict.UNKNOWN, f"line {pin.line}, which {job}, is not emulated")
    return Finding(Verdict.OK, f"line {pin.line}, which {job}, can be driven")
