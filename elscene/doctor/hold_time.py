"""Checks that a Raspberry Pi holds data for as long as an HV881 needs, and says what to change if it does not."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction

from elscene.doctor.findings import CheckStatus, Finding
from elscene.doctor.pi_controllers import PiController
from elscene.hardware.buses.i2c.backend import I2cBus
from elscene.hardware.buses.i2c.wiring import bus_load, max_clock_hz
from elscene.hardware.chips.hv881.chip import DATA_HOLD_NS, Hv881
from elscene.model.chip import I2cChip
from elscene.model.rig import Rig
from elscene.model.units import FREQUENCY, format_number, format_quantity
from elscene.wording import listing, quoted


class HoldTimeCheck:
    """Checks the data hold time of one I2C controller.

    A controller has several of the rig's buses if they are ports of a mux that the kernel drives.
    """

    def __init__(
        self, controller: PiController, rig: Rig, buses: Mapping[str, I2cBus], fps: Fraction, retuned: Collection[str]
    ) -> None:
        self.controller = controller
        self._buses = buses
        self._fps = fps
        instances = [instance for instance in rig.instances if instance.bus in buses]
        self._hv881s = [instance for instance in instances if isinstance(instance.chip, Hv881)]
        self._limit_hz = max_clock_hz(instance.chip for instance in instances if isinstance(instance.chip, I2cChip))
        self._frame_clocks = sum(
            bus_load(rig.instances_on(name), bus.clock_hz, fps, retuned).wire_s * bus.clock_hz
            for name, bus in buses.items()
        )

    def allows(self, clock_hz: int) -> bool:
        """Returns whether the driver's hold time at this clock suits every chip."""
        return not self._hv881s or self.controller.hold_ns(clock_hz) >= DATA_HOLD_NS

    def finding(self, bus: str) -> Finding | None:
        """Returns the finding for one of the controller's buses, or None if that bus has no HV881."""
        names = quoted((instance.name for instance in self._hv881s if instance.bus == bus), "and")
        if not names:
            return None
        controller = self.controller
        hold_ns = controller.fixed_hold_ns or controller.hold_ns(controller.clock_hz)
        seen = (
            f"by its driver's settings, {controller.host} holds data for {hold_ns} ns after the clock falls, "
            f"at {format_quantity(controller.clock_hz, FREQUENCY)}"
        )
        if hold_ns >= DATA_HOLD_NS:
            return Finding(CheckStatus.OK, f"{seen}; an hv881 needs {DATA_HOLD_NS} ns")
        message = f"{seen}; an hv881 needs {DATA_HOLD_NS} ns, so {names} may misread frames"
        return Finding(CheckStatus.WARNING, message, self.cure())

    def cure(self) -> str:
        """Returns every change, to the Pi and to the rig, that it takes to run at a clock that suits the chips."""
        controller = self.controller
        clock_hz = self._best_clock_hz()
        steps = []
        if 0 < (controller.fixed_hold_ns or 0) < DATA_HOLD_NS:
            steps.append(
                "the device tree fixes the hold time: update the kernel with `sudo apt full-upgrade`, "
                "remove any `i2c-sda-hold-time-ns` from your own overlays, and reboot"
            )
        if clock_hz != controller.clock_hz:
            steps.append(f"{controller.how_to_set(clock_hz)} and reboot")
        if to_change := [f"the bus `{name}`" for name, bus in self._buses.items() if bus.clock_hz != clock_hz]:
            steps.append(f"write `clock: {format_quantity(clock_hz, FREQUENCY)}` on {listing(to_change, 'and')}")
        if not self._fits(clock_hz):
            steps.append(
                f"{format_number(self._fps)} fps does not fit at that clock, so lower `fps` to "
                f"{max(1, math.floor(clock_hz / self._frame_clocks))} or move chips to another bus"
            )
        if (scaling := controller.core_scaling) and not self._fits(clock_hz * scaling.idle_share):
            steps.append(f"the bus slows down with an idle Pi's core clock, so also put {scaling.cure} in config.txt")
        return "; ".join(steps)

    def _best_clock_hz(self) -> int:
        """Returns the clock to advise. One that is declared or set already is preferred, since it saves a change."""
        declared_hz = (round(bus.clock_hz) for bus in self._buses.values())
        advised_hz = (min(hz, self._limit_hz) for hz in self.controller.advised_clocks_hz)
        choices_hz = [*declared_hz, self.controller.clock_hz, *advised_hz]
        safe_hz = [hz for hz in choices_hz if hz <= self._limit_hz and self.allows(hz)]
        return next(filter(self._fits, safe_hz), max(safe_hz))

    def _fits(self, clock_hz: Fraction | int) -> bool:
        return self._frame_clocks * self._fps <= clock_hz
