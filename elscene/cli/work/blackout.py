"""`elscene blackout`."""

import os
from pathlib import Path

from elscene.cli.file_argument import is_timeline
from elscene.cli.messages import say, say_error
from elscene.errors import ElsceneError, HardwareError
from elscene.hardware.buses.opening import buses_of, several_hosts_error
from elscene.language.chip_addresses import Gap, read_addresses
from elscene.language.scene_files import refuse_endless, unreadable
from elscene.model.rig import Rig
from elscene.model.show import name_key
from elscene.output.blackout import Blackout
from elscene.output.rig_record import rig_records
from elscene.timeline.stored import read_rig
from elscene.wording import counted


def black_out(path: Path, node: str | None, state_folder: Path | None) -> int:
    """Turns off the chips that the file declares and those that it last played on. Gives the exit status."""
    path, state_folder = _from_shell_folder(path), state_folder and _from_shell_folder(state_folder)
    records = rig_records(path, state_folder, node)
    blackout, played = Blackout(), [each for each in records if not each.is_left_over]
    # The records come first, since they need no parsing and say best what is lit.
    for each in records:
        if blackout.turn_off(each.rig):
            each.note_dark()
        elif each.is_left_over:
            message = f"an earlier run of {each.show_path} had chips that the show no longer has"
            blackout.errors.append(HardwareError(message, f"if they are gone for good, delete {each.path}"))
    gaps: list[Gap] = []
    failure = None
    try:
        rig, gaps = _declared(path, node)
        if rig.instances or not gaps:
            blackout.turn_off(_part_here(path, rig, node))
    except ElsceneError as error:
        failure = error
    errors = [failure] if failure and not played else []
    if played and (failure or gaps):
        cause = failure.message if failure else f"{path} has errors in its rig"
        say(("warning", "bold yellow"), f": {cause}, so the rig that was last played stands in for it")
    played_names = {name_key(instance.name) for each in played for instance in each.rig.instances}
    for gap in gaps:
        if not played or (gap.chip and name_key(gap.chip) not in played_names):
            errors.append(_explain(gap))
    for each_error in (*errors, *blackout.errors):
        say_error(each_error)
    say(f"{counted(blackout.dark_count, 'chip')} turned off")
    return 1 if errors or blackout.errors else 0


def _from_shell_folder(path: Path) -> Path:
    """The working folder may have been removed or replaced, in which case only the shell still knows its name."""
    try:
        Path.cwd()
    except FileNotFoundError:
        return Path(os.environ.get("PWD", "/"), path)
    return path


def _declared(path: Path, node: str | None) -> tuple[Rig, list[Gap]]:
    if not is_timeline(path):
        return read_addresses(path, node)
    try:
        refuse_endless(path)
        return read_rig(path), []
    except OSError as error:
        raise unreadable(path, error) from None


def _part_here(path: Path, rig: Rig, node: str | None) -> Rig:
    if not rig.instances and node is None:
        raise ElsceneError(f"{path} declares no chip", "name the file that has your rig")
    here = rig.only_on(buses_of(rig, node))
    hosts = {(bus.device, bus.node) for bus in here.buses.values()}
    if len({device for device, _ in hosts}) < len(hosts):
        raise several_hosts_error(rig)
    return here


def _explain(gap: Gap) -> ElsceneError:
    place = f"{gap.span.file.path}:{gap.span.line}"
    lost = f"the bus or the address of `{gap.chip}`, so it" if gap.chip else "what this line declares, so some chips"
    hint = "`elscene check` says what is wrong; or give the --state-dir of `serve`, which has the rig that it played"
    return ElsceneError(f"{place}: an error hides {lost} may still be lit", hint)
