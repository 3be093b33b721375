"""The packets of Art-Net. A *universe* here is the whole 15-bit port-address, which starts at 0."""

import socket
import struct
from enum import Enum, auto
from typing import NamedTuple

from elscene.protocols import MalformedPacketError
from elscene.protocols.timecode import FrameRate, Label

PORT = 6454
FIRST_UNIVERSE = 0
LAST_UNIVERSE = 0x7FFF
SEQUENCE_AT = 12
LEVELS_AT = 18

_ID = b"Art-Net\0"
_VERSION = b"\x00\x0e"
_POLL = _ID + b"\x00\x20"
_POLL_REPLY = _ID + b"\x00\x21"
_DMX = _ID + b"\x00\x50"
_SYNC = _ID + b"\x00\x52"
_TIMECODE = _ID + b"\x00\x97"
_OPENING_SIZE = len(_DMX)
_MIN_SIZE = 14
_MAX_LEVELS = 512
_LABEL = slice(14, 19)

_REPLY_SIZE = 239
_MIN_REPLY_SIZE = 207
_IP = slice(10, 14)
_PORT = slice(14, 16)
_NET = 18
_SUB_NET = 19
_OEM = slice(20, 22)
_STATUS_1 = 23
_MAKER = slice(24, 26)
_SHORT_NAME = slice(26, 44)
_LONG_NAME = slice(44, 108)
_REPORT = slice(108, 172)
_PORT_COUNT = 173
_PORT_TYPES = 174
_OUTPUT_STATUS = 182
_SW_OUT = 190
_BIND_IP = slice(207, 211)
_BIND_INDEX = 211
_STATUS_2 = 212
_MAX_PORTS = 4

_UNKNOWN_OEM = b"\x00\xff"
_PROTOTYPE_MAKER = b"\xf0\x7f"
_NORMAL_AND_SET_LOCALLY = 0xD0
_TAKES_LEVELS = 0x80
_IS_OUTPUTTING = 0x80
_HAS_15_BIT_ADDRESSES = 0x08


class Dmx(NamedTuple):
    """One universe's levels. A sequence of 0 means that the sender does not count."""

    sequence: int
    universe: int
    levels: bytes


class PollReply(NamedTuple):
    """A node's account of itself, and of up to four universes that it takes from the network."""

    address: str
    short_name: str
    long_name: str
    universes: tuple[int, ...]


class Request(Enum):
    """The packets that carry nothing but their kind."""

    POLL = auto()
    SYNC = auto()


def read(packet: bytes) -> Dmx | PollReply | Label | Request | None:
    """Returns what a datagram says, or None for any other kind of Art-Net packet. Raises `MalformedPacketError`."""
    opening = packet[:_OPENING_SIZE]
    if opening == _DMX and len(packet) >= LEVELS_AT:
        count = packet[16] << 8 | packet[17]
        universe = packet[15] << 8 | packet[14]
        if count > _MAX_LEVELS or universe > LAST_UNIVERSE or not (levels := packet[LEVELS_AT : LEVELS_AT + count]):
            raise MalformedPacketError
        return Dmx(packet[SEQUENCE_AT], universe, levels)
    if opening == _POLL_REPLY and len(packet) >= _MIN_REPLY_SIZE:
        return _read_poll_reply(packet)
    if opening == _TIMECODE and len(packet) >= _LABEL.stop:
        return _read_label(*packet[_LABEL])
    if len(packet) < _MIN_SIZE or not packet.startswith(_ID) or opening in (_DMX, _POLL_REPLY, _TIMECODE):
        raise MalformedPacketError
    return {_POLL: Request.POLL, _SYNC: Request.SYNC}.get(opening)


def _read_label(frames: int, seconds: int, minutes: int, hours: int, rate: int) -> Label:
    if rate >= len(FrameRate) or not (label := Label(hours, minutes, seconds, frames, FrameRate(rate))).is_valid:
        raise MalformedPacketError
    return label


def _read_poll_reply(packet: bytes) -> PollReply:
    first = (packet[_NET] & 0x7F) << 8 | (packet[_SUB_NET] & 0x0F) << 4
    ports = range(min(packet[_PORT_COUNT], _MAX_PORTS))
    universes = [first | packet[_SW_OUT + port] & 0x0F for port in ports if packet[_PORT_TYPES + port] & _TAKES_LEVELS]
    short_name, long_name = (
        packet[field].partition(b"\0")[0].decode(errors="replace") for field in (_SHORT_NAME, _LONG_NAME)
    )
    return PollReply(socket.inet_ntoa(packet[_IP]), short_name, long_name, tuple(universes))


def dmx_packet(universe: int, sequence: int, levels: bytes) -> bytes:
    """Returns an ArtDmx packet. The standard wants an even number of levels, so an odd one gets a 0 added."""
    levels += bytes(len(levels) % 2)
    return _DMX + _VERSION + struct.pack("<BBH", sequence, 0, universe) + struct.pack(">H", len(levels)) + levels


def timecode_packet(label: Label) -> bytes:
    """Returns an ArtTimeCode packet, which is sent as that frame starts."""
    return _TIMECODE + _VERSION + bytes([0, 0, label.frames, label.seconds, label.minutes, label.hours, label.rate])


def poll_packet() -> bytes:
    return _POLL + _VERSION + bytes(2)


def poll_reply_packet(
    address: str, short_name: str, long_name: str, universe: int, bind_index: int, *, is_receiving: bool
) -> bytes:
    """Returns the reply for one universe. xLights reads only a reply's first port, so each universe needs its own."""
    packet = bytearray(_POLL_REPLY.ljust(_REPLY_SIZE, b"\0"))
    packet[_IP] = packet[_BIND_IP] = socket.inet_aton(address)
    packet[_PORT] = PORT.to_bytes(2, "little")
    packet[_NET] = universe >> 8
    packet[_SUB_NET] = universe >> 4 & 0x0F
    packet[_OEM] = _UNKNOWN_OEM
    packet[_STATUS_1] = _NORMAL_AND_SET_LOCALLY
    packet[_MAKER] = _PROTOTYPE_MAKER
    for field, text in ((_SHORT_NAME, short_name), (_LONG_NAME, long_name), (_REPORT, "#0001 [0000] OK")):
        size = field.stop - field.start
        packet[field] = text.encode("ascii", "replace")[: size - 1].ljust(size, b"\0")
    packet[_PORT_COUNT] = 1
    packet[_PORT_TYPES] = _TAKES_LEVELS
    packet[_OUTPUT_STATUS] = _IS_OUTPUTTING if is_receiving else 0
    # OLA compares this whole byte, so it has the sub-net too. xLights masks that off.
    packet[_SW_OUT] = universe & 0xFF
    packet[_BIND_INDEX] = bind_index
    packet[_STATUS_2] = _HAS_15_BIT_ADDRESSES
    return bytes(packet)
