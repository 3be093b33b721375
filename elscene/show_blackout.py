"""Finds every chip that a show may have left lit, from its file and its rig records, and turns them off."""

import os
from pathlib import Path
from typing import NamedTuple

from elscene.errors import ElsceneError, HardwareError
from elscene.hardware.buses.open_hardware import buses_of, several_hosts_error
from elscene.language.chip_addresses import UnknownAddress, read_addresses
from elscene.language.scene_files import refuse_endless, unreadable
from elscene.model.rig import Rig
from elscene.model.show import name_key
from elscene.output.blackout import Blackout
from elscene.output.rig_record import rig_records
from elscene.timeline.file_kind import is_timeline
from elscene.timeline.stored import read_rig


class BlackoutResult(NamedTuple):
    """The outcome of a blackout. Some chips may still be lit if it has errors."""

    dark_count: int
    """The number of chips that were turned off."""
    warning: str | None
    """Says why the rig that was last played was used in place of the file's, if it was."""
    errors: list[ElsceneError]


def black_out_show(path: Path, node: str | None, state_folder: Path | None) -> BlackoutResult:
    """Turns off the chips that the file declares and those that it last played on.

    An error in the file or a fault of the hardware does not stop it, and is returned in the result.
    """
    path = _from_shell_folder(path)
    state_folder = state_folder and _from_shell_folder(state_folder)
    records = rig_records(path, state_folder, node)
    played = [record for record in records if not record.is_left_over]
    blackout = Blackout()
    # The records come first, since they need no parsing and are the best evidence of what is lit.
    for each in records:
        if blackout.turn_off(each.rig):
            each.note_dark()
        elif each.is_left_over:
            message = f"an earlier run of {each.show_path} had chips that the show no longer has"
            blackout.errors.append(HardwareError(message, f"if they are gone for good, delete {each.path}"))
    gaps: list[UnknownAddress] = []
    failure = None
    try:
        rig, gaps = _declared_rig(path, node)
        if rig.instances or not gaps:
            blackout.turn_off(_rig_on_this_node(path, rig, node))
    except ElsceneError as error:
        failure = error
    errors = [failure] if failure and not played else []
    warning = None
    if played and (failure or gaps):
        cause = failure.message if failure else f"{path} has errors in its rig"
        warning = f"{cause}, so the rig that was last played stands in for it"
    played_names = {name_key(instance.name) for each in played for instance in each.rig.instances}
    for gap in gaps:
        if not played or (gap.chip and name_key(gap.chip) not in played_names):
            errors.append(_gap_error(gap))
    return BlackoutResult(blackout.dark_count, warning, [*errors, *blackout.errors])


def _from_shell_folder(path: Path) -> Path:
    """The working folder may have been removed or replaced, in which case only the shell still knows its name."""
    try:
        Path.cwd()
    except FileNotFoundError:
        return Path(os.environ.get("PWD", "/"), path)
    return path


def _declared_rig(path: Path, node: str | None) -> tuple[Rig, list[UnknownAddress]]:
    if not is_timeline(path):
        return read_addresses(path, node)
    try:
        refuse_endless(path)
        return read_rig(path), []
    except OSError as error:
        raise unreadable(path, error) from None


def _rig_on_this_node(path: Path, rig: Rig, node: str | None) -> Rig:
    if not rig.instances and node is None:
        raise ElsceneError(f"{path} declares no chip", "name the file that has your rig")
    here = rig.only_on(buses_of(rig, node))
    hosts = {(bus.device, bus.node) for bus in here.buses.values()}
    if len({device for device, _ in hosts}) < len(hosts):
        raise several_hosts_error(rig)
    return here


def _gap_error(gap: UnknownAddress) -> ElsceneError:
    place = f"{gap.span.file.path}:{gap.span.line}"
    lost = f"the bus or the address of `{gap.chip}`, so it" if gap.chip else "what this line declares, so some chips"
    hint = "`elscene check` says what is wrong; or give the --state-dir of `serve`, which has the rig that it played"
    return ElsceneError(f"{place}: an error hides {lost} may still be lit", hint)
