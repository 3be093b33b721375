"""Opens emulated chips in place of a rig's real buses, for `--sim`."""

from contextlib import AbstractContextManager, nullcontext

from elscene.clock import Clock
from elscene.hardware.buses.open_hardware import OpenRig, buses_of
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.model.rig import Rig


class Simulation:
    """Keeps the emulators of the rig that was opened last, so that a display can read their lamps."""

    def __init__(self, node: str | None, clock: Clock) -> None:
        self.rig: SimulatedRig | None = None
        self._node = node
        self._clock = clock

    def open(self, rig: Rig, *, reset: bool = False) -> AbstractContextManager[OpenRig]:
        """Makes new emulators, which need no reset, and returns a link for each of this node's buses."""
        self.rig = SimulatedRig(rig, self._clock.now_s)
        return nullcontext(OpenRig({name: self.rig.links[name] for name in buses_of(rig, self._node)}, self.rig.pins))

    def levels(self, rig: Rig) -> list[float]:
        """Returns each lamp's brightness. They are dark while the emulators are still those of another rig."""
        levels = self.rig.levels() if self.rig else []
        return levels if len(levels) == rig.lamp_count else [0.0] * rig.lamp_count
