"""Checks all the buses, GPIO lines and PWM channels of one host."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction

from elscene.doctor.bus_check import BusCheck, CheckContext, GeneralCheck
from elscene.doctor.device_opener import HardwareAccess
from elscene.doctor.findings import CheckStatus, Finding, finding_from
from elscene.doctor.i2c_check import I2cCheck
from elscene.doctor.network_check import NetworkCheck
from elscene.doctor.panel_check import PanelCheck
from elscene.errors import HardwareError
from elscene.hardware.buses.chip_pins import resting_sel_hz
from elscene.hardware.buses.link import Link
from elscene.model.chip import Pin
from elscene.model.rig import ChipInstance, Rig
from elscene.wording import quoted

_CHECKS: dict[str, type[BusCheck]] = {
    "i2c": I2cCheck,
    "serial": PanelCheck,
    **dict.fromkeys(("sacn", "artnet", "ddp"), NetworkCheck),
}
"""The kinds of bus that have a check of their own. Any other gets `GeneralCheck`."""


@dataclass
class RigCheckResult:
    """What the checks have found, and which chips a walk may use."""

    sections: dict[str, list[Finding]] = field(default_factory=dict)
    """The findings, under the heading of their bus, of the PWM channels or of the GPIO lines."""
    working: dict[ChipInstance, Link] = field(default_factory=dict)
    """The chips that may be lit, each with its link."""


def check_rig(
    rig: Rig, fps: Fraction, buses: Sequence[str], hardware: HardwareAccess, retuned: Collection[str]
) -> RigCheckResult:
    """Checks the named buses, without lighting a lamp.

    A bus that cannot be opened is left alone, and so are its chips' lines. `retuned` names the chips whose controls a
    scene changes.
    """
    result = RigCheckResult()
    context = CheckContext(rig, fps, buses, hardware, retuned)
    checks: list[BusCheck] = []
    with ExitStack() as resting:
        for name in buses:
            bus = rig.buses[name]
            heading = f"bus `{name}` on {bus.device}"
            try:
                check = _CHECKS.get(bus.kind, GeneralCheck)(context, name)
            except HardwareError as error:
                unchecked = quoted((instance.name for instance in rig.instances_on(name)), "and")
                result.sections[heading] = [finding_from(error, f"; {unchecked} went unchecked")]
                continue
            result.sections[heading] = check.findings
            checks.append(check)
            resting.callback(check.rest)
            check.begin()
        instances = [instance for check in checks for instance in check.instances]
        channels = {name: _run_sel(name, hz, instances, hardware) for name, hz in resting_sel_hz(instances).items()}
        if channels:
            result.sections["PWM channels"] = list(channels.values())
        pins = dict.fromkeys(pin for check in checks for pin in check.pins)
        lines = {pin: _raise_line(pin, checks, hardware) for pin in pins}
        if lines:
            result.sections["GPIO lines"] = list(lines.values())
        for check in checks:
            check.finish([pin for pin, finding in lines.items() if finding.status is CheckStatus.ERROR])
            result.working |= check.working
    stopped = [name for name, finding in channels.items() if finding.status is CheckStatus.ERROR]
    result.working = {each: link for each, link in result.working.items() if each.chip.sel_channel not in stopped}
    return result


def _run_sel(channel: str, frequency_hz: int, instances: Sequence[ChipInstance], hardware: HardwareAccess) -> Finding:
    users = quoted((instance.name for instance in instances if instance.chip.sel_channel == channel), "and")
    job = f"drives the SEL pin of {users}"
    try:
        hardware.run_pwm(channel, frequency_hz)
    except HardwareError as error:
        return finding_from(error, f"; it {job}")
    if hardware.is_emulated:
        return Finding(CheckStatus.UNKNOWN, f"{channel}, which {job}, is not emulated")
    return Finding(CheckStatus.OK, f"{channel}, which {job}, runs at {frequency_hz}Hz")


def _raise_line(pin: Pin, checks: Sequence[BusCheck], hardware: HardwareAccess) -> Finding:
    users = (instance.name for check in checks for instance in check.instances if instance.chip.pin == pin)
    job = pin.job_for(users)
    try:
        hardware.hold_high(pin)
    except HardwareError as error:
        return finding_from(error, f"; it {job}")
    for check in checks:
        check.darken_chips_on(pin)
    if hardware.is_emulated:
        return Finding(CheckStatus.UNKNOWN, f"line {pin.line}, which {job}, is not emulated")
    return Finding(CheckStatus.OK, f"line {pin.line}, which {job}, can be driven")
