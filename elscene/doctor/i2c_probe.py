"""Asks an I2C bus who is there. It writes only to declared addresses, and only what selects a port or darkens."""

import errno
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from elscene.hardware.buses.i2c.link import NOT_ACKNOWLEDGED, I2cAdapter
from elscene.model.chip import Health, I2cChip

MUX_ADDRESSES = range(0x70, 0x78)
VACANT_ADDRESSES = (0x7F, 0x03)
"""Reserved, and no supported chip's."""

ATTEMPTS = 3
_HANG_ERRNOS = (errno.ETIMEDOUT, errno.EAGAIN, errno.EBUSY)


class Route(NamedTuple):
    mux: int
    port: int

    def __str__(self) -> str:
        return f"port {self.port} of the mux 0x{self.mux:02X}"


class BusAddress(NamedTuple):
    address: int
    route: Route | None
    """None in front of the muxes."""

    @classmethod
    def of(cls, chip: I2cChip) -> "BusAddress":
        return cls(chip.address, None if chip.mux is None or chip.port is None else Route(chip.mux, chip.port))

    def __str__(self) -> str:
        return f"0x{self.address:02X}" + (f" behind {self.route}" if self.route else "")


class ProbeResult(NamedTuple):
    health: Health
    identity: bytes = b""
    """What was read from a chip that can be read."""
    cause: str = ""
    """Why there was none."""


class HangError(Exception):
    """A line is held. A transfer can then take a second to fail, so nobody should go on trying."""

    def __init__(self, cause: str, route: Route | None) -> None:
        self.cause, self.route = cause, route


def cause_of(error: OSError) -> str:
    return "no acknowledge" if error.errno in NOT_ACKNOWLEDGED else (error.strerror or str(error)).lower()


class Prober:
    def __init__(self, adapter: I2cAdapter, chips: Iterable[I2cChip]) -> None:
        self._adapter = adapter
        self._declared = {address for chip in chips for address in (chip.address, chip.mux)}
        self._route: Route | None = None

    def transfer(self, address: int, data: bytes, read_count: int) -> bytes:
        """Raises `OSError`, or `HangError` if it hangs twice."""
        if data and address not in self._declared:
            raise PermissionError(errno.EPERM, "the rig does not declare that address")
        try:
            return self._adapter.transfer(address, data, read_count)
        except OSError as error:
            if error.errno in _HANG_ERRNOS and self._hangs(address, data, read_count):
                raise HangError(cause_of(error), self._route) from None
            raise

    def _hangs(self, address: int, data: bytes, read_count: int) -> bool:
        try:
            self._adapter.transfer(address, data, read_count)
        except OSError as error:
            return error.errno in _HANG_ERRNOS
        return False

    def read(self, address: int) -> int | None:
        """Reads a byte with no write before it, which changes nothing in a device."""
        try:
            return self.transfer(address, b"", 1)[0]
        except OSError:
            return None

    def check_data_line(self) -> None:
        """Some adapters take a grounded SDA for an acknowledge from every address. Raises `HangError`."""
        if all(self.read(address) == 0 for address in VACANT_ADDRESSES):
            raise HangError("SDA is held low", self._route)

    def set_mux(self, mux: int, ports: int) -> None:
        for _ in range(ATTEMPTS - 1):
            with suppress(OSError):
                self.transfer(mux, bytes([ports]), 0)
                return
        self.transfer(mux, bytes([ports]), 0)

    def open(self, route: Route | None) -> None:
        """Leaves only this port open, or none."""
        if self._route and (route is None or route.mux != self._route.mux):
            with suppress(OSError):  # A mux that has lost its power has closed its ports.
                self.set_mux(self._route.mux, 0)
            self._route = None
        if route:
            self._route = route
            self.set_mux(route.mux, 1 << route.port)

    def reads_back(self, mux: int) -> bool:
        """Whether it says which port is open, as a PCA9548 does."""
        with suppress(OSError):
            self.open(Route(mux, 0))
        return self.read(mux) == 1

    def ask(self, chip: I2cChip, place: BusAddress) -> ProbeResult:
        """Whether a chip of this kind is there. One that cannot be read is told to go dark."""
        replies: list[bytes] = []

        def transfer(data: bytes, read_count: int) -> bytes:
            replies.append(self.transfer(place.address, data, read_count))
            return replies[-1]

        try:
            self.open(place.route)
        except OSError as error:
            return ProbeResult(Health.SILENT, cause=f"{cause_of(error)} from its mux")
        try:
            health = chip.identify(transfer)
            if not replies:
                self.darken(chip, place)
        except OSError as error:
            return ProbeResult(Health.SILENT, cause=cause_of(error))
        return ProbeResult(health, b"".join(replies))

    def darken(self, chip: I2cChip, place: BusAddress) -> None:
        """Its port must be open."""
        for command in chip.shutdown():
            self.transfer(place.address, command, 0)
