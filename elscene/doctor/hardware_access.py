"""The hardware that is examined, a piece at a time, so that one that fails hides no other."""

import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Protocol

from elscene.doctor.pi_controllers import PiController, controller_of
from elscene.hardware.buses.backend import OpenBus
from elscene.hardware.buses.gpio import holding_high
from elscene.hardware.buses.i2c.i2c_dev import I2cDev, adapter_folder
from elscene.hardware.buses.i2c.link import I2cAdapter, muxes_of
from elscene.hardware.buses.i2c.simulated import SimulatedAdapter
from elscene.hardware.buses.i2c.sysfs import root_adapter, tree_number
from elscene.hardware.buses.locks import Locks
from elscene.hardware.buses.registry import backend_for
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.model.chip import Pin
from elscene.model.rig import Rig


class HardwareAccess(Protocol):
    """Buses go by their names. What cannot be had raises `HardwareError`."""

    is_emulated: bool

    def open_i2c(self, bus: str) -> I2cAdapter: ...

    def open_bus(self, bus: str) -> OpenBus: ...

    def hold_high(self, pin: Pin) -> None: ...

    def stated_clock_hz(self, bus: str) -> int | None:
        """What the system says that the bus is set to, if it does."""

    def controller(self, bus: str) -> PiController | None:
        """What drives the bus's wires, if its timing is known."""

    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


class _RealTime:
    def now_s(self) -> float:
        return time.perf_counter()

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)


class RealHardware(_RealTime):
    """Keeps what it opens until `held` closes."""

    is_emulated = False

    def __init__(self, rig: Rig, resources: ExitStack) -> None:
        self._rig, self._resources = rig, resources
        self._locks = resources.enter_context(closing(Locks()))

    def open_i2c(self, bus: str) -> I2cAdapter:
        adapter = self._resources.enter_context(closing(I2cDev(bus, self._lock(bus))))
        for mux in muxes_of(instance.chip for instance in self._rig.instances_on(bus)):
            adapter.refuse_kernel_mux(mux)
        return adapter

    def open_bus(self, bus: str) -> OpenBus:
        self._lock(bus)
        return backend_for(self._rig, bus).open(self._locks, self._resources)

    def hold_high(self, pin: Pin) -> None:
        self._resources.enter_context(holding_high([pin], pulse_resets=False))

    def stated_clock_hz(self, bus: str) -> int | None:
        return tree_number(self._root_adapter(bus), "clock-frequency") or None

    def controller(self, bus: str) -> PiController | None:
        return controller_of(self._root_adapter(bus))

    def _root_adapter(self, bus: str) -> Path:
        return root_adapter(adapter_folder(self._rig.buses[bus].device))

    def _lock(self, bus: str) -> str:
        device = self._rig.buses[bus].device
        self._locks.take_bus(self._rig.buses[bus], device)
        return device


class EmulatedHardware(_RealTime):
    is_emulated = True

    def __init__(self, rig: Rig) -> None:
        self._rig, self.simulated = rig, SimulatedRig(rig, self.now_s)

    def open_i2c(self, bus: str) -> I2cAdapter:
        chips = [(instance.chip, self.simulated.emulators[instance.name]) for instance in self._rig.instances_on(bus)]
        return SimulatedAdapter(chips, self.now_s)

    def open_bus(self, bus: str) -> OpenBus:
        return OpenBus(self.simulated.links[bus])

    def hold_high(self, pin: Pin) -> None:
        pass

    def stated_clock_hz(self, bus: str) -> int | None:
        return None

    def controller(self, bus: str) -> PiController | None:
        return None
