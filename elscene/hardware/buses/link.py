"""An open bus, as the code that plays a show uses it, and the errors of its transfers."""

import errno
from abc import ABC, abstractmethod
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


class BufferedLink(ABC):
    """A link whose chips share their packets. A transfer only notes bytes, which `flush` or `rest` then sends."""

    sleeps_on_the_wire = False
    has_sent = False
    """Whether anything has gone out, so that lamps may be lit."""

    @abstractmethod
    def transfer(self, chip: Chip, data: bytes, read_count: int) -> bytes:
        """Notes what the chip should show. It reads nothing, and does not fail."""

    @abstractmethod
    def flush(self, next_frame_in_ns: int | None) -> int:
        """Sends what is due, and returns in how many nanoseconds more will be. Raises `OSError`.

        It is called after the transfers of each frame, and when that time has passed. `next_frame_in_ns` is how soon
        the next frame comes, if that is known.
        """

    @abstractmethod
    def wait_until_ready(self) -> None:
        """Waits a few seconds at most for what sending needs, such as an address. Playing never calls it."""

    @abstractmethod
    def rest(self) -> None:
        """Sends the last frame, and tells the other end that no more will come. Raises `OSError`."""


class LinkError(OSError):
    """A failed transfer, with the words in which its kind of bus explains it to the user."""

    def __init__(self, cause: str, cure: str, number: int | None = errno.EIO) -> None:
        super().__init__(number, cause)
        self.cause = cause
        self.cure = cure


class MismatchError(LinkError):
    """The other end answers, but cannot do what is asked, so waiting for it will not help."""


class PinError(LinkError):
    """The GPIO line or the PWM channel on a chip's pin could not be set."""
