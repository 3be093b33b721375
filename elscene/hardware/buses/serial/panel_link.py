"""The link to a panel's scan engine, which turns frames into the messages of its protocol."""

import struct

from elscene.hardware.buses.link import MismatchError
from elscene.hardware.buses.locks import InUseError, Locks
from elscene.hardware.buses.serial.serial_port import EngineError, SerialPort, port_in_use
from elscene.hardware.chips.hv623.chip import Hv623
from elscene.hardware.chips.hv623.scan import Scan
from elscene.hardware.firmware import protocol
from elscene.model.chip import Chip

_ATTEMPTS = 3


class EngineMismatchError(EngineError, MismatchError):
    """The scan engine answers, but cannot do what is asked."""


class PanelLink:
    """Sends frames to one panel.

    It opens its port when first needed, and again after any fault, since the port comes and goes with the Pico.
    """

    sleeps_on_the_wire = False
    """A transfer needs the processor, to lay out the frame's scan."""

    def __init__(self, device: str, panel: Hv623, locks: Locks | None = None) -> None:
        """Without `locks`, the port is locked only while it is open."""
        self._locks = locks
        self._device = device
        self._panel = panel
        self._scan = Scan(panel)
        self._port: SerialPort | None = None
        self._shown: bytes | None = None

    def transfer(self, chip: Chip, data: bytes, read_count: int) -> bytes:
        """Returns once the engine has the frame. Sending the same one again keeps its watchdog quiet."""
        try:
            self._show(self._port or self._connect(), data)
        except EngineError:
            if self._locks:
                # A Pico whose old port is still open anywhere would come back under another name.
                self._locks.drop(self._device)
            self.rest()
            raise
        return b""

    def rest(self) -> None:
        port = self._port
        self._port = self._shown = None
        if port:
            port.close()

    def _connect(self) -> SerialPort:
        if self._locks:
            try:
                self._locks.take(self._device, self._device)
            except InUseError as error:
                raise port_in_use(error.holder) from None
        port = self._port = SerialPort(self._device, is_locked=self._locks is not None)
        panel = self._panel
        scan = self._scan
        hello = struct.pack(protocol.HELLO_FORMAT, panel.columns, panel.rows, scan.size_bytes, scan.count_cycles)
        self._send(port, protocol.HELLO, hello)
        return port

    def _show(self, port: SerialPort, frame: bytes) -> None:
        if frame == bytes(len(frame)):
            # A dark frame stops the scan, which spares the panel its high voltage.
            self._send(port, protocol.DARK)
        elif frame != self._shown or self._send(port, protocol.KEEP) == protocol.NOT_LIT:
            self._send(port, protocol.FRAME, self._scan.arrange(frame))
        self._shown = frame

    def _send(self, port: SerialPort, kind: int, payload: bytes = b"") -> int:
        """Sends a message until it arrives intact, and returns the engine's status. Raises `EngineError`."""
        reply = None
        for attempt in range(_ATTEMPTS):
            reply = port.ask(kind, payload, again=attempt > 0)
            if reply and reply[1] != protocol.CORRUPT:
                return self._accept(*reply)
        if reply:
            raise EngineError("what it is sent arrives damaged", "try another USB cable, away from the high voltage")
        cure = f"if this Pico lacks the scan engine, run `elscene firmware {self._device}`"
        raise EngineError("its port is silent", cure)

    def _accept(self, version: int, status: int) -> int:
        if version != protocol.VERSION or status == protocol.WRONG_VERSION:
            cause = f"its firmware speaks version {version} of the protocol, not {protocol.VERSION}"
            raise EngineMismatchError(cause, f"run `elscene firmware {self._device}`")
        if status == protocol.WRONG_SIZE:
            cause = f"its firmware refuses a panel of {self._panel.columns}x{self._panel.rows}"
            raise EngineMismatchError(
                cause, "check `columns:` and `rows:`; `elscene check` says what a Pico has room for"
            )
        if status == protocol.NO_HANDSHAKE:
            raise EngineError("it has restarted", "check the Pico's power")
        return status
