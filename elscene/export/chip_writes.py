"""Describes a chip's writes so that a player needs to know nothing of the chip.

A player keeps a *copy* of the writes that would send the chip its whole state, end to end. Every other write is some
fixed bytes, such as a register's number, and then a piece of that copy.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from elscene.errors import ElsceneError
from elscene.model.rig import ChipInstance

MAX_WRITE_BYTES = 255


class Write(NamedTuple):
    """Some fixed bytes, and then `size` bytes of the copy from `start`."""

    fixed: bytes
    start: int = 0
    size: int = 0


Template = tuple[Write, ...]


class Change(NamedTuple):
    """Writes, with new values for some of the bytes that they take from the copy."""

    template: Template
    values: list[int | None]
    """It has an item for each byte that is taken, which is None if the byte stays as it is."""


class ChipWrites:
    """Turns one chip's commands into templates and changes. Raises `ElsceneError` for commands that fit none."""

    def __init__(self, instance: ChipInstance, any_state: bytes, *, sleeps: bool) -> None:
        self._instance = instance
        self._sleeps = sleeps
        sizes = [len(command) for command in self._whole_commands(any_state, is_awake=True)]
        self.copy_size = sum(sizes)
        self.whole_state = tuple(Write(b"", *place) for place in zip(accumulate([0, *sizes]), sizes, strict=False))
        self.setup = tuple(map(Write, instance.chip.setup()))
        self.shutdown = tuple(map(Write, instance.chip.shutdown()))
        self._require_sizes([self.copy_size, *sizes, *(len(write.fixed) for write in self.setup + self.shutdown)])

    def copy_of(self, state: bytes, *, is_awake: bool) -> bytes:
        commands = self._whole_commands(state, is_awake=is_awake)
        if [len(command) for command in commands] != [write.size for write in self.whole_state]:
            raise self._error("the writes for its whole state change their sizes")
        return b"".join(commands)

    def changes(
        self, before: bytes | None, after: bytes, commands: Sequence[bytes]
    ) -> tuple[list[Change], dict[int, int]]:
        """Returns the changes that send the commands of a frame, given the copies from before and after it.

        With them come the new bytes of the copy that no command carries, by their places.
        """
        self._require_sizes([len(command) for command in commands])
        new = {place: value for place, value in enumerate(after) if before is None or before[place] != value}
        changes: list[Change] = []
        for command in commands:
            write = self._write_for(command, after, new)
            values = [new.pop(place, None) for place in range(write.start, write.start + write.size)]
            if any(value is not None for value in values):
                changes.append(Change((write,), values))
            elif changes:
                # A write that changes nothing, such as an update command, then costs the stream nothing.
                changes[-1] = changes[-1]._replace(template=(*changes[-1].template, Write(command)))
            else:
                changes.append(Change((Write(command),), []))
        return changes, new

    def _whole_commands(self, state: bytes, *, is_awake: bool) -> list[bytes]:
        chip = self._instance.chip
        return [*chip.commands(None, state), *(chip.power_commands(is_awake=is_awake) if self._sleeps else ())]

    def _write_for(self, command: bytes, copy: bytes, new: dict[int, int]) -> Write:
        """Finds the command in the copy: as one of its writes, or else as a run of that write's registers."""
        candidates = [write for write in self.whole_state if write.size == len(command)]
        for write in self.whole_state:
            skipped = command[0] - copy[write.start]
            if 0 <= skipped <= write.size - len(command):
                candidates.append(Write(command[:1], write.start + 1 + skipped, len(command) - 1))
        for write in candidates:
            places = range(write.start, write.start + write.size)
            if write.fixed + copy[places.start : places.stop] == command and not new.keys().isdisjoint(places):
                return write
        return Write(command)

    def _require_sizes(self, sizes: Sequence[int]) -> None:
        if not all(1 <= size <= MAX_WRITE_BYTES for size in sizes):
            raise self._error(f"it has a write, or a state, that is empty or longer than {MAX_WRITE_BYTES} bytes")

    def _error(self, cause: str) -> ElsceneError:
        instance = self._instance
        message = f"a microcontroller cannot drive the {instance.chip.kind} `{instance.name}`, since {cause}"
        return ElsceneError(message, "export a rig without it")
