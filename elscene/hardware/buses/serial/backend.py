"""The settings and the backend of a serial bus."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from fractions import Fraction

from elscene.errors import HardwareError
from elscene.hardware.buses.backend import BusBackend, LoadMeter, OpenBus
from elscene.hardware.buses.link import SIMULATE, LinkError
from elscene.hardware.buses.locks import Locks
from elscene.hardware.buses.serial.panel_link import PanelLink
from elscene.hardware.chips.hv623.chip import Hv623
from elscene.hardware.chips.hv623.scan import Scan
from elscene.hardware.chips.hv623.throughput import link_load, panel_flaws
from elscene.hardware.chips.wiring_flaw import Flaw
from elscene.model.bus import Bus, DevicePath
from elscene.model.chip import Chip
from elscene.model.units import DURATION, format_number, format_quantity


class SerialBus(Bus):
    """The USB serial port of a Pico that runs the scan engine."""

    kind = "serial"
    has_device_file = True

    device: DevicePath


class SerialBackend(BusBackend[SerialBus]):
    """Drives one HV623 panel, through its scan engine."""

    settings = SerialBus
    example = 'serial("/dev/ttyACM0")'
    acknowledges = True
    general_cure = "check the wiring for a short circuit or missing pull-up resistors, and the bus's clock"

    @property
    def panel(self) -> Hv623:
        """The bus's one chip. Raises `HardwareError` if that is not an HV623."""
        chip = self.instances[0].chip
        if not isinstance(chip, Hv623):
            raise HardwareError(f"the serial bus `{self.name}` can drive an hv623, but not a {chip.kind}", SIMULATE)
        return chip

    def open(self, locks: Locks, stack: ExitStack) -> OpenBus:
        link = PanelLink(self.bus.device, self.panel, locks)
        stack.callback(link.rest)
        return OpenBus(link)

    def find_flaws(self, fps: Fraction, retuned: Collection[str]) -> Iterator[Flaw]:
        for instance in self.instances[1:]:
            first = self.instances[0].name
            message = f"`{self.name}` already drives the panel `{first}`"
            hint = "give each panel a serial bus, or declare one panel with more `columns:`"
            yield Flaw(instance.name, "bus-conflict", message, hint, first)
        for instance in self.instances:
            if isinstance(instance.chip, Hv623):
                yield from panel_flaws(instance.name, self.name, instance.chip, fps)

    def describe_load(self, fps: Fraction, retuned: Collection[str]) -> str:
        if not self.instances:
            return f"load 0.0 kB/s, 0 pixels at {format_number(fps)} fps"
        scan = Scan(self.panel)
        load = link_load(scan, fps)
        return (
            f"load {float(load.share):.1%}, {float(load.bytes_a_second) / 1000:.1f} kB/s at {format_number(fps)} fps; "
            f"refresh {float(scan.refresh_hz):.0f}Hz, {format_quantity(scan.line_s, DURATION)} a line"
        )

    def load_meter(self, fps: Fraction) -> LoadMeter:
        share_of_a_write = float(link_load(Scan(self.panel), fps).share)
        return lambda writes: len(writes) * share_of_a_write

    @classmethod
    def chip_for_blackout(cls, chip: Chip) -> Chip:
        """Returns a panel of the default size: an engine goes dark for any, so a wrong size must not stop it."""
        return Hv623.model_validate({}) if isinstance(chip, Hv623) else chip

    @classmethod
    def cure_for(cls, error: OSError) -> str:
        return f"{error.cure}; {SIMULATE}" if isinstance(error, LinkError) else cls.general_cure
