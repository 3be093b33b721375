"""`elscene blackout`."""

from pathlib import Path

from elscene.buses.hardware import buses_of, nodes_of
from elscene.cli.opening import is_timeline
from elscene.cli.output import say, say_error
from elscene.errors import ElsceneError, HardwareError
from elscene.language.addresses import Gap, read_addresses
from elscene.language.reading import refuse_endless, unreadable
from elscene.model.rig import Rig
from elscene.model.show import name_key
from elscene.player.blackout import Blackout
from elscene.player.played_rig import PlayedRig, played_rigs
from elscene.state_folder import default_state_folder
from elscene.timeline.stored import read_rig
from elscene.wording import counted


def black_out(path: Path, node: str | None, state_folder: Path | None) -> int:
    """Turns off the chips that the file declares and those that it last played on. Gives the exit status."""
    blackout, played = Blackout(), _played_here(path, node, state_folder)
    # The record comes first, since it needs no parsing and says best what is lit.
    for each in played:
        if each.may_be_lit and blackout.turn_off(each.rig):
            each._replace(may_be_lit=False).save()
    gaps: list[Gap] = []
    failure = None
    try:
        rig, gaps = _declared(path, node)
        if rig.parts or not gaps:
            blackout.turn_off(_part_here(path, rig, node))
    except ElsceneError as error:
        failure = error
    errors = [failure] if failure and not played else []
    if played and (failure or gaps):
        cause = failure.message if failure else f"{path} has errors in its rig"
        say(("warning", "bold yellow"), f": {cause}, so the rig that was last played stands in for it")
        for each in played:
            blackout.turn_off(each.rig)
    played_names = {name_key(part.name) for each in played for part in each.rig.parts}
    for gap in gaps:
        if not played or (gap.chip and name_key(gap.chip) not in played_names):
            errors.append(_explain(gap))
    for each_error in (*errors, *blackout.errors):
        say_error(each_error)
    say(f"{counted(blackout.dark_count, 'chip')} turned off")
    return 1 if errors or blackout.errors else 0


def _played_here(path: Path, node: str | None, state_folder: Path | None) -> list[PlayedRig]:
    """`play` keeps its record in the default folder, whichever `serve` was given."""
    folders = dict.fromkeys(filter(None, [state_folder, default_state_folder(path)]))
    records = (each for folder in folders for each in played_rigs(folder, path))
    return [each for each in records if all(node in (None, bus.node) for bus in each.rig.buses.values())]


def _declared(path: Path, node: str | None) -> tuple[Rig, list[Gap]]:
    if not is_timeline(path):
        return read_addresses(path, node)
    try:
        refuse_endless(path)
        return read_rig(path), []
    except OSError as error:
        raise unreadable(path, error) from None


def _part_here(path: Path, rig: Rig, node: str | None) -> Rig:
    if not rig.parts and node is None:
        raise ElsceneError(f"{path} declares no chip", "name the file that has your rig")
    here = rig.only_on(buses_of(rig, node))
    hosts = {(bus.device, bus.node) for bus in here.buses.values()}
    if len({device for device, _ in hosts}) < len(hosts):
        raise HardwareError("this rig spans several hosts", f"say which this is with --node: {nodes_of(rig)}")
    return here


def _explain(gap: Gap) -> ElsceneError:
    place = f"{gap.span.file.path}:{gap.span.line}"
    lost = f"the bus or the address of `{gap.chip}`, so it" if gap.chip else "what this line declares, so some chips"
    hint = "`elscene check` says what is wrong; or give the --state-dir of `serve`, which has the rig that it played"
    return ElsceneError(f"{place}: an error hides {lost} may still be lit", hint)
