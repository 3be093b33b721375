"""`elscene blackout`."""

from pathlib import Path

from elscene import api
from elscene.buses.hardware import open_hardware
from elscene.cli.opening import is_timeline
from elscene.cli.output import say, say_error
from elscene.errors import ElsceneError, HardwareError
from elscene.language.findings import Findings
from elscene.language.loader import read_show
from elscene.model.diagnostic import ShowError
from elscene.model.rig import Rig
from elscene.player.driver import Driver
from elscene.wording import counted


def black_out(path: Path, node: str | None) -> int:
    """Gives the exit status."""
    rig, errors = _rig_of(path), []
    with open_hardware(rig, node=node, reset=False) as links:
        drivers = [Driver(part, rig.buses[bus], link) for bus, link in links.items() for part in rig.parts_on(bus)]
        for driver in drivers:
            try:
                driver.turn_off()
            except HardwareError as error:
                errors.append(error)
        for link in links.values():
            link.rest()
    for failure in errors:
        say_error(failure)
    say(f"{counted(len(drivers) - len(errors), 'chip')} turned off")
    return 1 if errors else 0


def _rig_of(path: Path) -> Rig:
    """A mistake in a scene must not keep the lamps lit, so errors count only if they leave no rig."""
    if is_timeline(path):
        return api.read_timeline(path).outline.rig
    findings = Findings()
    rig = read_show(path, findings).rig
    if errors := [each for each in findings.in_order() if each.severity == "error"]:
        if not rig.parts:
            raise ShowError(errors)
        say(("warning", "bold yellow"), f": {path} has errors, so a chip may be missed; `elscene check` lists them")
    if not rig.parts:
        raise ElsceneError(f"{path} declares no chip", "name the file that has your rig")
    return rig
