"""The interface of an emulator, which stands in for a chip when there is no hardware."""

from collections.abc import Sequence
from typing import Protocol


class ProtocolError(Exception):
    """An emulator was sent something that its datasheet forbids."""


class Emulator(Protocol):
    """A chip as its datasheet describes it. Times are seconds on any clock that never runs backwards."""

    def transfer(self, data: bytes, read_count: int, now_s: float) -> bytes:
        """Takes one transaction: it writes `data`, and then reads `read_count` bytes after a repeated START.

        Raises `OSError` where the chip would not acknowledge.
        """

    def levels(self, now_s: float) -> Sequence[float]:
        """Returns each lamp's brightness, from 0 to 1."""
