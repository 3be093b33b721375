"""The I2C controllers of Raspberry Pis, and how long each holds data after the clock falls.

The times are worked out from the settings that the drivers of Raspberry Pi's kernel make. None has been measured.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import ClassVar, NamedTuple

from elscene.hardware.buses.i2c.sysfs import driver_of, tree_compatibles, tree_number
from elscene.model.units import SECOND_NS

CONFIG_FILE = "/boot/firmware/config.txt"


class CoreScaling(NamedTuple):
    """Describes a Pi whose bus clock is divided from its core clock, which falls while the Pi is idle."""

    idle_share: Fraction
    """The idle core clock, as a share of the full one."""
    cure: str
    """The lines of config.txt that keep the core clock steady."""


@dataclass(frozen=True)
class PiController(ABC):
    """One I2C controller of a Raspberry Pi. `adapter` is its folder in sysfs."""

    host: ClassVar[str]
    default_clock_hz: ClassVar[int]
    advised_clocks_hz: ClassVar[tuple[int, ...]]
    """The clocks that suit an HV881, slowest first."""

    adapter: Path

    @property
    def clock_hz(self) -> int:
        return tree_number(self.adapter, "clock-frequency") or self.default_clock_hz

    @property
    def fixed_hold_ns(self) -> int | None:
        """The hold time that the device tree sets in place of the driver's own, if it sets one."""
        return None

    @property
    def core_scaling(self) -> CoreScaling | None:
        return None

    @abstractmethod
    def hold_ns(self, clock_hz: int) -> int:
        """Returns the shortest hold time that the driver gives at this clock."""

    def how_to_set(self, clock_hz: int) -> str:
        """Returns the advice on what to put in config.txt for this clock."""
        if self.adapter.name == "i2c-1":
            return f"put `dtparam=i2c_arm_baudrate={clock_hz}` in {CONFIG_FILE}"
        # The controller of buses 0 and 10 has no fixed number, but it has a fixed address.
        if self.adapter.parent.name.endswith("205000.i2c"):
            return f"put `dtparam=i2c_vc_baudrate={clock_hz}` in {CONFIG_FILE}"
        return f"put `baudrate={clock_hz}` on the `dtoverlay=` line of /dev/{self.adapter.name} in {CONFIG_FILE}"


class Bcm2835(PiController):
    """The controller of a Raspberry Pi 4 or earlier."""

    host = "a Raspberry Pi 4 or earlier"
    default_clock_hz = 100_000
    advised_clocks_hz = (73_000,)

    @property
    def core_scaling(self) -> CoreScaling:
        if "brcm,bcm2711-i2c" in tree_compatibles(self.adapter):
            return CoreScaling(Fraction(200, 500), "`core_freq=500` and `core_freq_min=500`")
        return CoreScaling(Fraction(250, 400), "`core_freq=250`")

    def hold_ns(self, clock_hz: int) -> int:
        """The driver waits a sixteenth of a period. A core clock that falls only makes that longer."""
        return SECOND_NS // (16 * clock_hz)


class Rp1(PiController):
    """The controller of a Raspberry Pi 5, which is part of its RP1 chip."""

    host = "a Raspberry Pi 5"
    default_clock_hz = 400_000
    advised_clocks_hz = (100_000, 400_000)
    _CYCLE_NS = 5
    _RISE_NS = 65

    @property
    def fixed_hold_ns(self) -> int | None:
        return tree_number(self.adapter, "i2c-sda-hold-time-ns") or None

    def hold_ns(self, clock_hz: int) -> int:
        """The driver waits half of the low phase, which is what the high phase and the rise leave of a period."""
        period_cycles = math.ceil(SECOND_NS / self._CYCLE_NS / clock_hz)
        high_cycles = math.ceil(_high_phase_ns(clock_hz) / self._CYCLE_NS) + 1
        low_cycles = period_cycles - high_cycles - self._RISE_NS // self._CYCLE_NS
        return max(0, low_cycles) // 2 * self._CYCLE_NS


def _high_phase_ns(clock_hz: int) -> int:
    """Returns the minimum that I2C allows at 100 kHz, 400 kHz and 1 MHz, and interpolates between them."""
    if clock_hz <= 400_000:
        return 4000 + (600 - 4000) * max(0, clock_hz - 100_000) // 300_000
    return 600 + (260 - 600) * (min(clock_hz, 1_000_000) - 400_000) // 600_000


def controller_of(adapter: Path) -> PiController | None:
    """Returns the controller of a root adapter, or None if it is not a Raspberry Pi's.

    Only the adapter's own device counts, since a Pi can also have USB and bit-banged buses.
    """
    compatibles = tree_compatibles(adapter)
    if {"brcm,bcm2835-i2c", "brcm,bcm2711-i2c"} & {*compatibles} or driver_of(adapter.parent) == "i2c-bcm2835":
        return Bcm2835(adapter)
    # Many other hosts have this controller, with other timings.
    if "snps,designware-i2c" in compatibles and (adapter / "of_node").resolve().parent.name == "rp1":
        return Rp1(adapter)
    return None
