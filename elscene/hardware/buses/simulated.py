"""A rig of emulated chips, which `--sim` plays on in place of hardware."""

from collections.abc import Callable, Sequence

from elscene.hardware.buses.chip_pins import ChipPins, chip_pins
from elscene.hardware.buses.link import Link
from elscene.hardware.buses.registry import backend_for
from elscene.hardware.chips.hv881.emulator import Hv881Emulator
from elscene.model.chip import Pin
from elscene.model.rig import ChipInstance, Rig


class SimulatedRig:
    """Has an emulator and pins for each chip, and a link for each bus that has chips, all by name. It opens nothing."""

    def __init__(self, rig: Rig, now_s: Callable[[], float]) -> None:
        self.emulators = {instance.name: instance.chip.emulator() for instance in rig.instances}
        self.links: dict[str, Link] = {
            name: backend_for(rig, name).simulate(self.emulators, now_s) for name in rig.buses if rig.instances_on(name)
        }
        self.pins: dict[str, ChipPins] = {}
        for node in {bus.node for bus in rig.buses.values()}:
            self.pins |= self._pins_of([each for each in rig.instances if rig.buses[each.bus].node == node])
        self._rig = rig
        self._now_s = now_s

    def _pins_of(self, instances: Sequence[ChipInstance]) -> dict[str, ChipPins]:
        """Wires the emulators of one host to its lines, which are high, and its PWM channels, which run."""
        wired = [
            (each.chip, emulator)
            for each in instances
            if isinstance(emulator := self.emulators[each.name], Hv881Emulator)
        ]
        for chip, emulator in wired:
            emulator.sel_hz = chip.sel_hz(None) or None

        def set_line(pin: Pin, level: int) -> None:
            for chip, emulator in wired:
                if chip.pin == pin:
                    emulator.set_enable_pin(is_high=bool(level))

        def set_channel(name: str, frequency_hz: int) -> None:
            for chip, emulator in wired:
                if chip.sel_channel == name:
                    emulator.sel_hz = frequency_hz

        return chip_pins(instances, set_line, set_channel)

    def levels(self) -> list[float]:
        """Returns every lamp's brightness now, in the order of the rig's channels."""
        now_s = self._now_s()
        return [level for instance in self._rig.instances for level in self.emulators[instance.name].levels(now_s)]
