"""A record of the rig that a show last lit, from which `blackout` works whatever has become of the show's files."""

import json
import os
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from elscene.atomic_write import replacing
from elscene.errors import ElsceneError
from elscene.files import is_same_file, names_in
from elscene.hardware.buses.locks import Locks
from elscene.hardware.buses.open_hardware import OpenRig, open_hardware
from elscene.model.rig import Rig
from elscene.output.blackout import chip_identity
from elscene.state_folder import default_state_folder, full_path, path_checksum, user_state_folder
from elscene.timeline.file_header import StoredBuses, StoredChips, restored_rig, stored_buses, stored_chips

_SUFFIX = ".rig"


class _Record(BaseModel):
    """The JSON of a record's file."""

    model_config = ConfigDict(defer_build=True)

    format: Literal[1]
    show: str
    may_be_lit: bool
    is_left_over: bool = False
    buses: StoredBuses
    chips: StoredChips


class RigRecord(NamedTuple):
    """The rig that one run of a show has used, and whether it was turned off."""

    path: Path
    """The file of the record."""
    show_path: Path
    rig: Rig
    may_be_lit: bool
    """Whether the run's process is still running, or has ended without turning the chips off."""
    is_left_over: bool = False
    """Whether a killed process left these chips lit, and the show has since been played without them."""

    def note_dark(self) -> None:
        """Records that the chips are off. A left-over record is deleted."""
        if self.is_left_over:
            with suppress(OSError):
                self.path.unlink()
        elif self.may_be_lit:
            self._replace(may_be_lit=False).save()

    def save(self) -> None:
        """Writes the record. It raises nothing, since a folder that cannot be written must not stop a show."""
        buses = stored_buses(self.rig)
        chips = stored_chips(self.rig)
        flags = {"may_be_lit": self.may_be_lit, "is_left_over": self.is_left_over}
        record = _Record(format=1, show=str(self.show_path), buses=buses, chips=chips, **flags)
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as stream:
                stream.write(json.dumps(record.model_dump(), indent=2).encode() + b"\n")


class RigRecorder:
    """Keeps the record of one show's file on one node."""

    def __init__(self, state_folder: Path, show_path: Path, node: str | None) -> None:
        self._show_path = full_path(show_path)
        self._node = node
        of_node = "" if node is None else f"-{zlib.crc32(node.encode(errors='replace')):08x}"
        self._path = full_path(state_folder) / f"played-{path_checksum(show_path)}{of_node}{_SUFFIX}"

    @contextmanager
    def open_hardware(self, rig: Rig, *, reset: bool, locks: Locks | None = None) -> Iterator[OpenRig]:
        """Opens this node's buses, and records their chips before any of them is lit."""
        with open_hardware(rig, node=self._node, reset=reset, locks=locks) as opened, self.recording(rig, opened.links):
            yield opened

    @contextmanager
    def recording(self, rig: Rig, buses: Collection[str]) -> Iterator[None]:
        """Notes that the chips on these buses may be lit during the block, and that they are dark after it."""
        record = RigRecord(self._path, self._show_path, rig.only_on(buses), may_be_lit=True)
        self._keep_left_overs(record.rig)
        record.save()
        try:
            yield
        finally:
            record.note_dark()

    def _keep_left_overs(self, rig: Rig) -> None:
        """Gives a record of their own to the chips that a killed process has left lit, if this rig lacks them."""
        earlier = _read(self._path)
        if not earlier or not earlier.may_be_lit:
            return
        current = {chip_identity(instance, rig.buses[instance.bus]) for instance in rig.instances}
        buses = earlier.rig.buses
        identities = {instance: chip_identity(instance, buses[instance.bus]) for instance in earlier.rig.instances}
        left_over = [instance for instance, identity in identities.items() if identity not in current]
        if not left_over:
            return
        left_rig = Rig.assemble(
            {instance.bus: buses[instance.bus] for instance in left_over},
            [(instance.name, instance.bus, instance.chip) for instance in left_over],
        )
        checksum = zlib.crc32(repr([identities[instance] for instance in left_over]).encode())
        path = self._path.with_suffix(f".left-{checksum:08x}{_SUFFIX}")
        RigRecord(path, self._show_path, left_rig, may_be_lit=True, is_left_over=True).save()


def rig_records(show_path: Path, state_folder: Path | None, node: str | None) -> list[RigRecord]:
    """Returns the record of the rig that this show's file last played on, and those of all that may be lit."""
    records = [
        record
        for record in _records_of(show_path, state_folder)
        if all(node in (None, bus.node) for bus in record.rig.buses.values())
    ]
    last = max((record for record in records if not record.is_left_over), key=_saved_ns, default=None)
    return [record for record in records if record.may_be_lit or record is last]


def _saved_ns(record: RigRecord) -> int:
    with suppress(OSError):
        return record.path.stat().st_mtime_ns
    return 0


def _records_of(show_path: Path, state_folder: Path | None) -> Iterator[RigRecord]:
    """Yields the show's records from `state_folder` and from the default folders.

    The show may have moved, so a lit record in `state_folder` whose own file is gone comes too, as left over.
    """
    own_folder = state_folder or default_state_folder(show_path)
    # A file that is reached through links has a default folder for each of its paths.
    others = (user_state_folder() / name for name in names_in(user_state_folder()))
    for folder in dict.fromkeys([own_folder, default_state_folder(show_path), *others]):
        for name in names_in(folder):
            if name.endswith(_SUFFIX) and (record := _read(folder / name)):
                if is_same_file(record.show_path, show_path):
                    yield record
                elif folder == own_folder and record.may_be_lit and not os.path.lexists(record.show_path):
                    yield record._replace(is_left_over=True)


def _read(path: Path) -> RigRecord | None:
    """Returns the record in this file, or None if it is missing or damaged."""
    with suppress(OSError, ValueError, KeyError, ArithmeticError, RecursionError, ElsceneError):
        record = _Record.model_validate(json.loads(path.read_bytes()))
        rig = restored_rig(record.buses, record.chips)
        return RigRecord(path, Path(record.show), rig, record.may_be_lit, record.is_left_over)
    return None
