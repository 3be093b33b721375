"""Sends messages to a scan engine's USB serial port and reads its replies, through pyserial."""

import errno
import os
import random
import threading
import time
from contextlib import suppress

from elscene.hardware.buses.link import LinkError
from elscene.hardware.buses.lock_holder import LockHolder, holder_of
from elscene.hardware.firmware import protocol

# This is longer than the engine's gap, so that the engine has given up a broken message before the next one comes.
_REPLY_WAIT_S = 2 * protocol.GAP_MS / 1000
_MIN_BYTES_A_SECOND = 100_000
_WRITE_WAIT_S = 0.5
_READ_WAIT_S = 0.02
_CLOSE_WAIT_S = 0.2
_REPLY_BYTES = protocol.HEADER_BYTES + 1
_CABLE = "check its USB cable"


class EngineError(LinkError):
    """The scan engine cannot be reached."""


class SerialPort:
    """The open port of a scan engine. No method waits for long, whatever state the other end is in."""

    def __init__(self, device: str, *, is_locked: bool = False) -> None:
        """Opens the port, and locks it as `Locks` would unless the caller has. Raises `EngineError`."""
        import serial

        self._stalled = serial.SerialTimeoutException
        try:
            self._port = serial.Serial(
                device, 115_200, timeout=_READ_WAIT_S, write_timeout=_WRITE_WAIT_S, exclusive=not is_locked
            )
        except Exception as error:  # pyserial lets errors of termios through, which are no OSError.
            raise _cannot_open(device, error) from None
        self._reader = protocol.Reader(memoryview(bytearray(256)))
        # A reply to an earlier program may still be on its way.
        self._number = random.getrandbits(16)

    def ask(self, kind: int, payload: bytes = b"", *, again: bool = False) -> tuple[int, int] | None:
        """Sends a message, and returns the engine's version and status, or None if no intact reply came.

        A message that is sent `again` keeps its number, so that a late reply to the first try still counts.
        """
        if not again:
            self._number = (self._number + 1) & 0xFFFF
        self._reader.abandon()
        try:
            self._port.write(protocol.pack(kind, self._number, payload))
            return self._await_reply(time.monotonic() + _REPLY_WAIT_S + len(payload) / _MIN_BYTES_A_SECOND)
        except self._stalled:
            raise EngineError("its port takes no more bytes", "unplug the Pico and plug it in again") from None
        except OSError:
            raise EngineError("its port is gone", _CABLE) from None

    def _await_reply(self, deadline_s: float) -> tuple[int, int] | None:
        while True:
            # It reads once more after the deadline, in case it was this process that stood still.
            is_last_read = time.monotonic() > deadline_s
            chunk = self._port.read(max(_REPLY_BYTES, self._port.in_waiting))
            for version, kind, number, payload in self._reader.feed(memoryview(chunk)):
                if (kind, number) == (protocol.REPLY, self._number):
                    return (version, payload[0]) if payload else None
            if is_last_read:
                return None

    def close(self) -> None:
        # Linux can wait 30 s in close() for bytes that a stalled device will never take.
        closer = threading.Thread(target=self._close, name="elscene port closer", daemon=True)
        try:
            closer.start()
        except RuntimeError:  # The interpreter is ending, and starts no more threads.
            self._close()
        else:
            closer.join(_CLOSE_WAIT_S)

    def _close(self) -> None:
        with suppress(Exception):
            if self._port.out_waiting:
                self._port.reset_output_buffer()
        with suppress(OSError):
            self._port.close()


def pico_ports() -> list[str]:
    """Returns the ports with the USB IDs of MicroPython on a Pico, which the scan engine keeps."""
    from serial.tools.list_ports import comports

    return sorted(port.device for port in comports() if (port.vid, port.pid) == (0x2E8A, 0x0005))


def port_in_use(holder: LockHolder) -> EngineError:
    return EngineError(f"its port is in use by {holder}", holder.how_to_stop)


def _cannot_open(device: str, error: Exception) -> EngineError:
    number = getattr(error, "errno", None)
    if number in (errno.EACCES, errno.EPERM):
        cure = "join the dialout group with `sudo usermod -aG dialout $USER`, then log in again"
        return EngineError("permission denied", cure)
    if number in (errno.EAGAIN, errno.EBUSY):
        return port_in_use(holder_of(device))
    if number == errno.ENOENT:
        return EngineError("there is no such port", f"{_CABLE}; `ls /dev/serial/by-id` lists what is plugged in")
    cause = os.strerror(number).lower() if number else "it is not a serial port"
    return EngineError(cause, 'name the port of a Pico, such as "/dev/ttyACM0"')
