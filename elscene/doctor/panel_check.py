"""The check of a serial bus: its port and its scan engine."""

from pathlib import Path

from elscene.doctor.bus_check import BusCheck, CheckContext
from elscene.doctor.findings import CheckStatus, Finding
from elscene.errors import HardwareError
from elscene.hardware.buses.link import MismatchError
from elscene.hardware.buses.serial.serial_port import EngineError, pico_ports
from elscene.hardware.chips.hv623.chip import Hv623
from elscene.hardware.firmware import protocol
from elscene.model.rig import Rig
from elscene.wording import listing


class PanelCheck(BusCheck):
    """Checks that a panel's scan engine answers, speaks this version of the protocol and takes the panel's size."""

    def __init__(self, context: CheckContext, name: str) -> None:
        super().__init__(context, name)
        rig = context.rig
        hardware = context.hardware
        instance = self.instances[0]
        if not isinstance(panel := instance.chip, Hv623):
            raise HardwareError(f"only an hv623's scan engine can be examined, not a {panel.kind}")
        link = hardware.open_bus(name).link
        subject = f"the scan engine of `{instance.name}`"
        try:
            # The handshake has the engine check the version and the size, and a dark frame starts no scan.
            link.transfer(panel, bytes(panel.state_size), 0)
        except EngineError as error:
            problem = "cannot be used" if isinstance(error, MismatchError) else "does not answer"
            cure = _other_picos(rig, name) + error.cure
            self.findings = [Finding(CheckStatus.ERROR, f"{subject} {problem}: {error.cause}", cure)]
            return
        self.working[instance] = link
        speaks = "is emulated" if hardware.is_emulated else f"speaks version {protocol.VERSION} of the protocol"
        self.findings = [Finding(CheckStatus.OK, f"{subject} {speaks}, and takes {panel.columns}x{panel.rows} pixels")]


def _other_picos(rig: Rig, name: str) -> str:
    """Returns advice that names the Picos that the rig does not, or "".

    They are known by their USB IDs, and not opened.
    """
    declared = {Path(bus.device).resolve() for bus in rig.buses.values() if bus.node == rig.buses[name].node}
    ports = listing((port for port in pico_ports() if Path(port).resolve() not in declared), "and")
    return ports and f"the rig does not name the Pico on {ports}: if that is it, put it in `serial(...)`; or "
