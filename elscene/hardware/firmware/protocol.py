"""Defines the messages between host and scan engine. Both ends run this file, so it keeps to what MicroPython has."""

import struct
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

VERSION = 2
"""It rises when a message or the layout of a scan changes, and when older firmware is unsafe to keep using.

The header and LEAVE never change, so that any firmware can be replaced.
"""

# These are the kinds of message.
HELLO = 1
FRAME = 2
KEEP = 3
DARK = 4
LEAVE = 5
REPLY = 6

# A reply's one byte is one of these.
OK = 0
CORRUPT = 1
NO_HANDSHAKE = 2
WRONG_SIZE = 3
WRONG_VERSION = 4
NOT_LIT = 5

HELLO_FORMAT = "<HHIB"
"""HELLO holds the columns, the rows, the bytes in a scan, and the count clock's period in cycles of the PIO."""
COUNT_CYCLES = (4, 6, 8, 10, 12, 14, 16)
"""The count clock can have these periods. It is high for one instruction and low for one, each of 2 to 8 cycles."""

MOST_SCAN_BYTES = 40 * 1024
"""Three buffers of this size leave MicroPython about half of its heap."""
WATCHDOG_MS = 700
GAP_MS = 100
"""A message that pauses for this long has lost bytes."""

HEADER_BYTES = 16
_MAGIC = b"\xe5\xce"
_FIELDS = "<2sBBHHI"
_FIELD_BYTES = 12
_USB_PACKET_BYTES = 64


def pack(kind: int, number: int, payload: bytes = b"", version: int = VERSION) -> bytes:
    fields = struct.pack(_FIELDS, _MAGIC, version, kind, number, len(payload), crc32(payload))
    message = fields + struct.pack("<I", crc32(fields)) + payload
    # USB hands a transfer over only when a short packet ends it.
    return message if len(message) % _USB_PACKET_BYTES else message + b"\0"


class Reader:
    """Finds messages in a stream that may have lost, gained or changed bytes. For speed, it works on whole slices."""

    def __init__(self, buffer: memoryview) -> None:
        self.buffer = buffer
        """Payloads are written here. It may be replaced between messages."""
        self._start = b""
        self._header: tuple[int, ...] | None = None
        self._filled = self._checksum = 0

    def abandon(self) -> None:
        """Forgets a message that has been begun."""
        self._start = b""
        self._header = None

    def feed(self, chunk: memoryview) -> "Iterator[tuple[int, int, int, memoryview | None]]":
        """Yields each message's version, kind, number and payload. The payload is None if it is damaged."""
        while len(chunk):
            if self._header is None:
                chunk = self._take_header(chunk)
            if self._header is not None:
                version, kind, number, size, checksum = self._header
                if size > len(self.buffer):
                    self._header = None
                    yield version, kind, number, None
                    continue
                chunk = self._take_payload(chunk, size)
                if self._filled == size:
                    self._header = None
                    yield version, kind, number, self.buffer[:size] if self._checksum == checksum else None

    def _take_header(self, chunk: memoryview) -> memoryview:
        missing = HEADER_BYTES - len(self._start)
        start = self._start + bytes(chunk[:missing])
        rest = chunk[missing:]
        if len(start) < HEADER_BYTES:
            self._start = start
            return rest
        self._start = b""
        fields = start[:_FIELD_BYTES]
        if start.startswith(_MAGIC) and struct.pack("<I", crc32(fields)) == start[_FIELD_BYTES:]:
            self._header = struct.unpack(_FIELDS, fields)[1:]
            self._filled = 0
            self._checksum = 0
            return rest
        unread = start[1:] + bytes(rest)
        # If `find` fails, its -1 keeps the last byte, which may be the first of the next header.
        return memoryview(unread)[unread.find(_MAGIC) :]

    def _take_payload(self, chunk: memoryview, size: int) -> memoryview:
        piece = chunk[: size - self._filled]
        self.buffer[self._filled : self._filled + len(piece)] = piece
        self._filled += len(piece)
        self._checksum = crc32(piece, self._checksum)
        return chunk[len(piece) :]
