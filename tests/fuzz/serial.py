"""The serial protocol: the same bytes go to the firmware's engine, and to the host as its replies.

An input is pieces, each led by a byte that says what it is, so that messages with sound checksums mix with noise.
"""

import itertools
import struct
from types import SimpleNamespace
from unittest.mock import patch

from elscene.hardware.buses.serial import serial_port
from elscene.hardware.buses.serial.panel_link import PanelLink
from elscene.hardware.chips.hv623.chip import Hv623
from elscene.hardware.firmware import protocol
from elscene.hardware.firmware.engine import Engine
from tests.fuzz.target import Target, refused
from tests.support.engine import RecordingScanner

_NOISE, _MESSAGE, _CUT_MESSAGE, _PAUSE = range(4)
_PIECE = struct.Struct("<BBBHB")
_PANEL = Hv623(columns=2, rows=2)
_HELLO = struct.pack(protocol.HELLO_FORMAT, 2, 2, 8, 4)


def _piece(form, kind=0, number=0, content=b""):
    return _PIECE.pack(form, protocol.VERSION, kind, number, len(content)) + content


def _chunks(data):
    """Bytes, or a pause in milliseconds."""
    while len(data) >= _PIECE.size:
        form, version, kind, number, size = _PIECE.unpack_from(data)
        content, data = data[_PIECE.size : _PIECE.size + size], data[_PIECE.size + size :]
        message = protocol.pack(kind, number, content, version)
        cut = number % len(message)
        yield from ([content], [message], [message[:cut], message[cut:]], [number])[form % 4]


class _Line:
    """Stands in for pyserial's port."""

    in_waiting = out_waiting = 0

    def __init__(self, chunks):
        self._chunks = chunks

    def read(self, count):
        chunk = next(self._chunks, b"")
        return b"" if isinstance(chunk, int) else chunk

    def write(self, data):
        pass

    def close(self):
        pass


class Harness(Target):
    words = (b"\xe5\xce", _HELLO, protocol.pack(protocol.KEEP, 1), protocol.pack(protocol.FRAME, 1, bytes(50_000))[:16])
    longest_bytes = 1024

    def seeds(self):
        show = _piece(_MESSAGE, protocol.HELLO, 1, _HELLO) + _piece(_CUT_MESSAGE, protocol.FRAME, 2, b"abcdefgh")
        then = [_piece(_MESSAGE, kind, 3) for kind in (protocol.KEEP, protocol.DARK, protocol.LEAVE)]
        replies = b"".join(_piece(_MESSAGE, protocol.REPLY, number, b"\0") for number in range(1, 5))
        return [*(show + each for each in then), show + _piece(_PAUSE, 0, 800) + _piece(_NOISE, 0, 0, b"\xe5"), replies]

    def attempt(self, data):
        return _as_firmware(_chunks(data)) | _as_host(_chunks(data))


def _as_firmware(chunks):
    scanner, replies = RecordingScanner(keep=False), []
    engine = Engine(scanner, replies.append)
    for chunk in chunks:
        engine.pass_time(chunk) if isinstance(chunk, int) else engine.receive(memoryview(chunk))
    engine.pass_time(protocol.WATCHDOG_MS)
    assert scanner.showing is None, "silence must darken the panel"
    engine.receive(memoryview(protocol.pack(protocol.HELLO, 7, _HELLO)))
    assert replies[-1] == protocol.pack(protocol.REPLY, 7, b"\0"), "after a pause, a message must be understood"
    return scanner.count > 0


def _as_host(chunks):
    clock = SimpleNamespace(monotonic=itertools.count(0, 0.05).__next__)
    with (
        patch("serial.Serial", lambda *_, **__: _Line(chunks)),
        patch.object(serial_port, "time", clock),
        patch.object(serial_port, "random", SimpleNamespace(getrandbits=lambda bits: 0)),
    ):
        link = PanelLink("pico", _PANEL)
        try:
            for frame in (b"\1\2\3\4", b"\1\2\3\4", bytes(4)):
                link.transfer(_PANEL, frame, 0)
        except serial_port.EngineError as error:
            return refused(error, error.cure)
        link.rest()
    return True
