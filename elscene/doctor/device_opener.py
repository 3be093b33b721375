"""Opens buses, GPIO lines and PWM channels for `doctor`, one at a time, so that one that fails hides no other."""

import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Protocol

from elscene.doctor.pi_controllers import PiController, controller_of
from elscene.hardware.buses.backend import OpenBus
from elscene.hardware.buses.gpio.lines import holding_high
from elscene.hardware.buses.i2c.i2c_dev import I2cDev, adapter_folder
from elscene.hardware.buses.i2c.link import I2cAdapter, muxes_of
from elscene.hardware.buses.i2c.simulated import SimulatedAdapter
from elscene.hardware.buses.i2c.sysfs import root_adapter, tree_number
from elscene.hardware.buses.locks import Locks
from elscene.hardware.buses.pwm import running_pwm
from elscene.hardware.buses.registry import backend_for
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.model.chip import Pin
from elscene.model.rig import Rig


class HardwareAccess(Protocol):
    """The real or emulated hardware of a rig.

    Buses are given by name. A method raises `HardwareError` if its bus, line or channel cannot be opened.
    """

    is_emulated: bool

    def open_i2c(self, bus: str) -> I2cAdapter:
        """Opens an I2C bus's adapter, through which any address can be probed."""

    def open_bus(self, bus: str) -> OpenBus:
        """Opens a bus of any kind, as playing would."""

    def hold_high(self, pin: Pin) -> None:
        """Drives the line high until the hardware is closed."""

    def run_pwm(self, channel: str, frequency_hz: int) -> None:
        """Runs the PWM channel until the hardware is closed."""

    def stated_clock_hz(self, bus: str) -> int | None:
        """Returns the clock that the system states for an I2C bus, if it states one."""

    def controller(self, bus: str) -> PiController | None:
        """Returns the controller that drives an I2C bus's wires, if its timing is known."""

    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


class _RealTime:
    def now_s(self) -> float:
        return time.perf_counter()

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)


class RealHardware(_RealTime):
    """Opens this host's devices, and keeps them open and locked until `resources` closes."""

    is_emulated = False

    def __init__(self, rig: Rig, resources: ExitStack) -> None:
        self._rig = rig
        self._resources = resources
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

    def run_pwm(self, channel: str, frequency_hz: int) -> None:
        self._resources.enter_context(running_pwm(channel, frequency_hz))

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
    """Stands in for the hardware under `--sim`. It has no GPIO lines or PWM channels, and no clock to check."""

    is_emulated = True

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.simulated = SimulatedRig(rig, self.now_s)

    def open_i2c(self, bus: str) -> I2cAdapter:
        chips = [(instance.chip, self.simulated.emulators[instance.name]) for instance in self._rig.instances_on(bus)]
        return SimulatedAdapter(chips, self.now_s)

    def open_bus(self, bus: str) -> OpenBus:
        return OpenBus(self.simulated.links[bus])

    def hold_high(self, pin: Pin) -> None:
        pass

    def run_pwm(self, channel: str, frequency_hz: int) -> None:
        pass

    def stated_clock_hz(self, bus: str) -> int | None:
        return None

    def controller(self, bus: str) -> PiController | None:
        return None
