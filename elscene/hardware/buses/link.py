"""An open bus, as the code that plays a show uses it, and the errors of its transfers."""

import errno
from typing import Protocol

from elscene.model.chip import Chip

SIMULATE = "to play without hardware, add --sim"
"""The end of a hint, which commands that do not play remove."""


class Link(Protocol):
    """An open bus. Only one thread uses it at a time."""

    @property
    def sleeps_on_the_wire(self) -> bool:
        """Whether a transfer leaves the processor free, since hardware does the work."""

    def transfer(self, chip: Chip, data: bytes, read_count: int) -> bytes:
        """Writes `data` to the chip, and returns the `read_count` bytes that it then reads. Raises `OSError`."""

    def rest(self) -> None:
        """Leaves the bus as other programs expect to find it. The link can still be used afterwards."""


class LinkError(OSError):
    """A failed transfer, with the words in which its kind of bus explains it to the user."""

    def __init__(self, cause: str, cure: str, number: int | None = errno.EIO) -> None:
        super().__init__(number, cause)
        self.cause = cause
        self.cure = cure


class MismatchError(LinkError):
    """The other end answers, but cannot do what is asked, so waiting for it will not help."""
