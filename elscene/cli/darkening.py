"""`elscene blackout`."""

from pathlib import Path

from elscene import api
from elscene.buses.hardware import buses_here, open_hardware
from elscene.buses.i2c_dev import SIMULATE
from elscene.buses.locks import InUseError
from elscene.cli.opening import is_timeline
from elscene.cli.output import say, say_error
from elscene.errors import ElsceneError, HardwareError
from elscene.language.findings import Findings
from elscene.language.loader import read_show
from elscene.language.sound import SoundOptions
from elscene.model.diagnostic import ShowError
from elscene.model.rig import Rig
from elscene.player.driver import Driver
from elscene.wording import counted


def black_out(path: Path, node: str | None) -> int:
    """Gives the exit status."""
    rig, count = _rig_of(path), 0
    errors: list[HardwareError] = []
    for bus in buses_here(rig, node):
        # Each bus is opened alone, so that one that is missing keeps no other lit.
        own = Rig.assemble({bus: rig.buses[bus]}, [(part.name, bus, part.chip) for part in rig.parts_on(bus)])
        count += _turn_off(own, errors)
    for error in errors:
        say_error(HardwareError(error.message, error.hint and error.hint.removesuffix(f"; {SIMULATE}")))
    say(f"{counted(count, 'chip')} turned off")
    return 1 if errors else 0


def _turn_off(rig: Rig, errors: list[HardwareError]) -> int:
    """Gives the number of chips that it reached."""
    count = 0
    try:
        with open_hardware(rig, node=None, reset=False) as links:
            ((bus, link),) = links.items()
            for part in rig.parts:
                try:
                    Driver(part, rig.buses[bus], link).turn_off()
                    count += 1
                except HardwareError as error:
                    errors.append(error)
            link.rest()
    except InUseError as error:
        # Its holder would light the lamps again at once, and writes that cut into its own could reach the wrong chip.
        ask = "ask it with `elscene send blackout`, or " * error.holder.is_daemon
        errors.append(HardwareError(error.message, f"{ask}{error.hint}; elscene turns its lamps off as it ends"))
    except HardwareError as error:
        errors.append(error)
    return count


def _rig_of(path: Path) -> Rig:
    """A mistake in a scene must not keep the lamps lit, so errors count only if they leave no rig."""
    if is_timeline(path):
        return api.read_timeline(path).outline.rig
    findings = Findings()
    rig = read_show(path, findings, SoundOptions()).rig
    if errors := [each for each in findings.in_order() if each.severity == "error"]:
        if not rig.parts:
            raise ShowError(errors)
        say(("warning", "bold yellow"), f": {path} has errors, so a chip may be missed; `elscene check` lists them")
    if not rig.parts:
        raise ElsceneError(f"{path} declares no chip", "name the file that has your rig")
    return rig
