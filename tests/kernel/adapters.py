"""USB adapters that Debian's kernel has drivers for. It has none of Linux's simulated GPIO chips, nor virtio's I2C."""

import struct

_PLAIN_I2C, _SMBUS = 0x00000001, 0x0EFF0008


class TinyUsb:
    """An i2c-tiny-usb. Its driver passes each message on, and says whether a STOP follows."""

    vendor, product, hid_reports = 0x0403, 0xC631, None

    _ABILITIES, _STATUS, _MESSAGE, _ENDS_WITH_STOP = 1, 3, 4, 2
    _ACKNOWLEDGED, _UNANSWERED = b"\1", b"\2"

    def __init__(self, bench, bus, *, smbus_only=False):
        self._bench, self._bus = bench, bus
        self._abilities = _SMBUS if smbus_only else _SMBUS | _PLAIN_I2C
        self._status = self._ACKNOWLEDGED

    def answer(self, request):
        if request.number & self._MESSAGE:
            reply = self._bench.board.message(
                self._bus,
                address=request.index,
                flags=request.value,
                data=request.data,
                read_count=request.read_count,
                stops=bool(request.number & self._ENDS_WITH_STOP),
            )
            self._status = self._UNANSWERED if reply is None else self._ACKNOWLEDGED
            return (reply or b"").ljust(request.read_count, b"\xff")
        return {self._ABILITIES: struct.pack("<I", self._abilities), self._STATUS: self._status}.get(
            request.number, b""
        )


class Cp2112:
    """The eight GPIO lines of a CP2112. Its driver waits seconds for an answer, so a busy host does no harm."""

    vendor, product = 0x10C4, 0xEA90
    hid_reports = bytes.fromhex("0600ff 0901 a101 8501 7508 9501 0901 8102 c0")  # One input byte, never sent.

    _DIRECTIONS, _GET_LEVELS, _SET_LEVELS = 2, 3, 4

    def __init__(self, wired_to):
        """`wired_to` gives what its lines lead to, which each test has anew."""
        self._wired_to = wired_to

    def answer(self, request):
        board, report = self._wired_to(), request.value & 0xFF
        if report == self._GET_LEVELS:
            return bytes([report, board.contacts.read()])
        if request.read_count:
            return bytes([report, board.outputs if report == self._DIRECTIONS else 0]).ljust(request.read_count, b"\0")
        if report == self._DIRECTIONS:
            board.drive(outputs=request.data[1], latch=board.latch)
        elif report == self._SET_LEVELS:
            _, levels, mask = request.data
            board.drive(outputs=board.outputs, latch=board.latch & ~mask | levels & mask)
        return b""
