"""An I2C adapter with emulated chips and muxes behind it."""

import errno
from collections.abc import Callable, Sequence

from elscene.model.chip import Chip, I2cChip
from elscene.model.emulator import Emulator


class SimulatedAdapter:
    """Emulates the muxes, and hands a transfer to every chip at its address that is not behind a closed port."""

    def __init__(self, chips: Sequence[tuple[Chip, Emulator]], now_s: Callable[[], float]) -> None:
        self._chips = [(chip, emulator) for chip, emulator in chips if isinstance(chip, I2cChip)]
        self._open_ports = {chip.mux: 0 for chip, _ in self._chips if chip.mux is not None}
        self._now_s = now_s

    def transfer(self, address: int, data: bytes, read_count: int) -> bytes:
        if address in self._open_ports:
            if data:
                self._open_ports[address] = data[-1]
            return bytes([self._open_ports[address]]) * read_count
        replies = [
            emulator.transfer(data, read_count, self._now_s())
            for chip, emulator in self._chips
            if chip.address == address and (chip.mux is None or self._open_ports[chip.mux] >> (chip.port or 0) & 1)
        ]
        if not replies:
            raise OSError(errno.ENXIO, "No such device or address")
        return replies[0]
