"""A rig of emulated chips, behind the same mux handling as real ones."""

import errno
from collections.abc import Callable, Sequence

from elscene.hardware.buses.i2c.link import I2cLink
from elscene.hardware.buses.link import Link
from elscene.model.chip import Chip, I2cChip
from elscene.model.emulator import Emulator
from elscene.model.rig import I2cBus, Rig


class SimulatedRig:
    def __init__(self, rig: Rig, now_s: Callable[[], float]) -> None:
        self.emulators = {instance.name: instance.chip.emulator() for instance in rig.instances}
        self.links: dict[str, Link] = {}
        self._rig, self._now_s = rig, now_s
        for name, bus in rig.buses.items():
            chips = [(instance.chip, self.emulators[instance.name]) for instance in rig.instances_on(name)]
            if chips and isinstance(bus, I2cBus):
                self.links[name] = I2cLink(SimulatedAdapter(chips, now_s), [chip for chip, _ in chips])
            elif chips:
                self.links[name] = _PanelLink(chips[0][1], now_s)

    def levels(self) -> list[float]:
        """Every lamp's brightness now, in the order of the rig's channels."""
        now_s = self._now_s()
        return [level for instance in self._rig.instances for level in self.emulators[instance.name].levels(now_s)]


class SimulatedAdapter:
    """Every chip on an open segment hears what is sent to its address."""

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


class _PanelLink:
    sleeps_on_the_wire = False

    def __init__(self, emulator: Emulator, now_s: Callable[[], float]) -> None:
        self._emulator, self._now_s = emulator, now_s

    def transfer(self, chip: Chip, data: bytes, read_count: int) -> bytes:
        return self._emulator.transfer(data, read_count, self._now_s())

    def rest(self) -> None:
        pass
