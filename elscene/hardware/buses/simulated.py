"""A rig of emulated chips, which `--sim` plays on in place of hardware."""

from collections.abc import Callable

from elscene.hardware.buses.link import Link
from elscene.hardware.buses.registry import backend_for
from elscene.model.rig import Rig


class SimulatedRig:
    """Has an emulator for each chip, and a link for each bus that has chips, both by name. It opens nothing."""

    def __init__(self, rig: Rig, now_s: Callable[[], float]) -> None:
        self.emulators = {instance.name: instance.chip.emulator() for instance in rig.instances}
        self.links: dict[str, Link] = {
            name: backend_for(rig, name).simulate(self.emulators, now_s) for name in rig.buses if rig.instances_on(name)
        }
        self._rig = rig
        self._now_s = now_s

    def levels(self) -> list[float]:
        """Returns every lamp's brightness now, in the order of the rig's channels."""
        now_s = self._now_s()
        return [level for instance in self._rig.instances for level in self.emulators[instance.name].levels(now_s)]
