"""A record of the rig that a show last lit, from which `blackout` works whatever has become of the show's files."""

import json
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from elscene.buses.hardware import open_hardware
from elscene.buses.link import Link
from elscene.buses.locks import Locks
from elscene.errors import ElsceneError
from elscene.files import is_same_file, names_in
from elscene.model.rig import Rig
from elscene.saving import replacing
from elscene.state_folder import full_path, path_checksum
from elscene.timeline.header import StoredBuses, StoredChips, restored_rig, stored_buses, stored_chips

_ENDING = ".rig"


class _Record(BaseModel):
    model_config = ConfigDict(defer_build=True)

    format: Literal[1]
    show: str
    may_be_lit: bool
    buses: StoredBuses
    chips: StoredChips


class PlayedRig(NamedTuple):
    path: Path
    """The file of the record."""
    show_path: Path
    rig: Rig
    may_be_lit: bool
    """Its process is still running, or has ended without turning the chips off."""

    def save(self) -> None:
        """A folder that cannot be written must not stop a show, so this raises nothing."""
        buses, chips = stored_buses(self.rig), stored_chips(self.rig)
        record = _Record(format=1, show=str(self.show_path), may_be_lit=self.may_be_lit, buses=buses, chips=chips)
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as stream:
                stream.write(json.dumps(record.model_dump(), indent=2).encode() + b"\n")


class RigRecorder:
    """Keeps the record of one show's file on one node."""

    def __init__(self, state_folder: Path, show_path: Path, node: str | None) -> None:
        self._show_path, self._node = full_path(show_path), node
        of_node = "" if node is None else f"-{zlib.crc32(node.encode(errors='replace')):08x}"
        self._path = full_path(state_folder) / f"played-{path_checksum(show_path)}{of_node}{_ENDING}"

    @contextmanager
    def open_hardware(self, rig: Rig, *, reset: bool, locks: Locks | None = None) -> Iterator[dict[str, Link]]:
        """Opens this node's buses, and records their chips before any of them is lit."""
        with open_hardware(rig, node=self._node, reset=reset, locks=locks) as links, self.recording(rig, links):
            yield links

    @contextmanager
    def recording(self, rig: Rig, buses: Collection[str]) -> Iterator[None]:
        """Notes that the chips on these buses may be lit during the block, and that they are dark after it."""
        played = PlayedRig(self._path, self._show_path, rig.only_on(buses), may_be_lit=True)
        played.save()
        try:
            yield
        finally:
            played._replace(may_be_lit=False).save()


def played_rigs(state_folder: Path, show_path: Path) -> Iterator[PlayedRig]:
    """Gives the records that a folder has of this show's file, one for each node. A damaged one is passed over."""
    for path in (state_folder / name for name in names_in(state_folder) if name.endswith(_ENDING)):
        with suppress(OSError, ValueError, KeyError, ArithmeticError, RecursionError, ElsceneError):
            record = _Record.model_validate(json.loads(path.read_bytes()))
            if is_same_file(recorded_path := Path(record.show), show_path):
                yield PlayedRig(path, recorded_path, restored_rig(record.buses, record.chips), record.may_be_lit)
