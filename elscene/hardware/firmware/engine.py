"""Handles the host's messages and their timeouts. It touches no hardware."""

import struct

from . import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .scanner import Scanner


class Engine:
    """Receives each frame into a spare buffer, and shows it only once it is whole and its checksum is right."""

    def __init__(self, scanner: "Scanner", send: "Callable[[bytes], None]") -> None:
        self.is_leaving = False
        """This is true once the host is about to install other firmware."""
        self._scanner = scanner
        self._send = send
        self._reader = protocol.Reader(scanner.spare)
        self._scan_bytes = 0
        self._is_lit = False
        self._gap_ms = self._watchdog_ms = 0

    def receive(self, chunk: memoryview) -> None:
        self._gap_ms = 0
        for version, kind, number, payload in self._reader.feed(chunk):
            # A port that echoes must not start an endless exchange.
            if kind != protocol.REPLY:
                self._send(protocol.pack(protocol.REPLY, number, bytes([self._execute(version, kind, payload)])))

    def pass_time(self, elapsed_ms: int) -> None:
        """Drops a stalled message, and goes dark if the host has been silent too long."""
        if self._gap_ms < protocol.GAP_MS:
            self._gap_ms += elapsed_ms
            if self._gap_ms >= protocol.GAP_MS:
                self._reader.abandon()
        if self._is_lit:
            self._watchdog_ms += elapsed_ms
            if self._watchdog_ms >= protocol.WATCHDOG_MS:
                self._go_dark()

    def _execute(self, version: int, kind: int, payload: "memoryview | None") -> int:
        if payload is None:
            return protocol.CORRUPT
        if kind == protocol.LEAVE:
            self._go_dark()
            self.is_leaving = True
            return protocol.OK
        if version != protocol.VERSION:
            return protocol.WRONG_VERSION
        if kind == protocol.HELLO:
            return self._handshake(payload)
        if not self._scan_bytes:
            return protocol.NO_HANDSHAKE
        if kind == protocol.FRAME:
            return self._show(len(payload))
        if kind == protocol.KEEP:
            self._watchdog_ms = 0
            return protocol.OK if self._is_lit else protocol.NOT_LIT
        if kind == protocol.DARK:
            self._go_dark()
            return protocol.OK
        return protocol.WRONG_VERSION

    def _handshake(self, payload: memoryview) -> int:
        self._go_dark()
        self._scan_bytes = 0
        if len(payload) != struct.calcsize(protocol.HELLO_FORMAT):
            return protocol.WRONG_SIZE
        columns, rows, scan_bytes, count_cycles = struct.unpack(protocol.HELLO_FORMAT, payload)
        if scan_bytes % 4 or not 0 < columns * rows < scan_bytes <= len(self._reader.buffer):
            return protocol.WRONG_SIZE
        if count_cycles not in protocol.COUNT_CYCLES:
            return protocol.WRONG_SIZE
        self._scanner.resize(scan_bytes)
        self._scanner.set_count_cycles(count_cycles)
        self._scan_bytes = scan_bytes
        return protocol.OK

    def _show(self, size: int) -> int:
        if size != self._scan_bytes:
            return protocol.WRONG_SIZE
        self._scanner.show_spare()
        self._reader.buffer = self._scanner.spare
        self._is_lit = True
        self._watchdog_ms = 0
        return protocol.OK

    def _go_dark(self) -> None:
        self._scanner.stop()
        self._is_lit = False
