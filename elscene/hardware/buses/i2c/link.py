"""An I2C bus with its PCA9548 muxes."""

import errno
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

from elscene.model.chip import Chip, I2cChip

NOT_ACKNOWLEDGED = (errno.ENXIO, 121)
"""Adapters differ in which they give. 121 is Linux's EREMOTEIO, which `errno` lacks on other systems."""

_ALL_PORTS_CLOSED = b"\0"
_ONLY_PORT = [bytes([1 << port]) for port in range(8)]


class Adapter(Protocol):
    def transfer(self, address: int, data: bytes, read_count: int) -> bytes:
        """START, a write, a repeated START, a read, STOP. An empty write or read is left out."""


class MuxError(OSError):
    """The mux in front of a chip did not answer."""


def muxes_of(chips: Iterable[Chip]) -> list[int]:
    """The addresses of the muxes that these chips are behind, in ascending order."""
    return sorted({chip.mux for chip in chips if isinstance(chip, I2cChip) and chip.mux is not None})


class I2cLink:
    """Keeps at most one port of one mux open, so that chips may share an address."""

    def __init__(self, adapter: Adapter, chips: Iterable[Chip], *, sleeps_on_the_wire: bool = False) -> None:
        self._adapter, self.sleeps_on_the_wire = adapter, sleeps_on_the_wire
        self._route: tuple[int, int] | None = None
        # An earlier program may have left any of them open.
        self._maybe_open = set(muxes_of(chips))

    def transfer(self, chip: Chip, data: bytes, read_count: int) -> bytes:
        # A rig is checked when it is loaded, and `isinstance` on a model takes as long as the rest of this.
        if TYPE_CHECKING:
            assert isinstance(chip, I2cChip)
        mux, port = chip.mux, chip.port
        try:
            if mux is not None and port is not None and self._route != (mux, port):
                self._select(mux, port)
            return self._adapter.transfer(chip.address, data, read_count)
        except OSError:
            self._route = None
            raise

    def rest(self) -> None:
        self._route = None
        with suppress(OSError):
            self._close(self._maybe_open)

    def _select(self, mux: int, port: int) -> None:
        self._maybe_open.add(mux)
        if len(self._maybe_open) > 1:
            self._close(self._maybe_open - {mux})
        try:
            # A mux switches only at a STOP, so this is a transaction of its own.
            self._adapter.transfer(mux, _ONLY_PORT[port], 0)
        except OSError as error:
            raise MuxError(error.errno, error.strerror) from error
        self._route = (mux, port)

    def _close(self, muxes: set[int]) -> None:
        """A mux that fails twice is taken to have no power, and must not keep the others from working.

        After a timeout its port may well be open, and what is meant for another chip would reach the one behind it.
        """
        for mux in sorted(muxes) * 2:
            if mux in self._maybe_open:
                try:
                    self._adapter.transfer(mux, _ALL_PORTS_CLOSED, 0)
                    self._maybe_open.remove(mux)
                except OSError as error:
                    if error.errno == errno.ETIMEDOUT:
                        raise
