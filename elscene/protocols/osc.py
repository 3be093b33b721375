"""Reads OSC 1.0's messages and bundles, with python-osc's parsers of its types.

python-osc's own `OscPacket` is not safe on an open port. It loops for ever on an element of negative size, recurses
into bundles, sorts their messages by time, logs whatever it does not know, and misreads all that follows an `S` or a
`c`. So the sizes and the type tags are checked here.
"""

import math
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from pythonosc.parsing import osc_types

from elscene.protocols import MalformedPacketError

# These bound the time that one message can take.
MAX_MESSAGE_BYTES = 8192
MAX_ADDRESS_LENGTH = 512
MAX_TYPE_TAGS = 256

_BUNDLE = b"#bundle\0"
_BUNDLE_HEADER_BYTES = 16
_FLOAT32 = struct.Struct(">f")

Argument = bool | int | float | str | None
"""It is None for nil, and for what no rule can read: a blob, a time tag or a MIDI message."""


class OscMessage(NamedTuple):
    """One message. The items of an array stand among its other arguments."""

    address: str
    arguments: tuple[Argument, ...]


def read_packet(packet: bytes) -> Iterator[OscMessage | None]:
    """Yields a packet's messages in the order in which they stand, whatever their time tags say.

    It yields None for each bundle, so that the work between two items is always small. Raises `MalformedPacketError`
    once it reaches a fault, so nothing should be acted on before the end.
    """
    bundle_ends: list[int] = []
    start, end = 0, len(packet)
    while True:
        if (end - start) % 4:
            raise MalformedPacketError("its size is no multiple of 4")
        if packet.startswith(_BUNDLE, start) and end - start >= _BUNDLE_HEADER_BYTES:
            bundle_ends.append(end)
            start += _BUNDLE_HEADER_BYTES
            yield None
        else:
            yield _read_message(packet[start:end])
            start = end
        while bundle_ends and bundle_ends[-1] == start:
            bundle_ends.pop()
        if not bundle_ends:
            return
        size, start = osc_types.get_int(packet[start : start + 4], 0)[0], start + 4
        if not start < (end := start + size) <= bundle_ends[-1]:
            raise MalformedPacketError("an element does not fit its bundle")


def _read_message(data: bytes) -> OscMessage:
    if not data.startswith(b"/"):
        raise MalformedPacketError("it is neither a message nor a bundle")
    if len(data) > MAX_MESSAGE_BYTES:
        raise MalformedPacketError(f"a message has more than {MAX_MESSAGE_BYTES:,} bytes")
    try:
        address, at = osc_types.get_string(data, 0)
        # Old senders leave the type tags out of a message that has no arguments.
        tags, at = osc_types.get_string(data, at) if any(data[at:]) else (",", at)
        if len(address) > MAX_ADDRESS_LENGTH:
            raise MalformedPacketError(f"an address has more than {MAX_ADDRESS_LENGTH} characters")
        arguments: list[Argument] = []
        for tag in _value_tags(tags):
            value, at = _PARSERS[tag](data, at) if tag in _PARSERS else (_CONSTANTS[tag], at)
            arguments.append(value if isinstance(value, int | float | str) else None)
    except (osc_types.ParseError, ValueError, OverflowError):
        raise MalformedPacketError("a message is cut off, or has a text that is not UTF-8") from None
    # python-osc makes up the bytes of a float that is cut off.
    if at > len(data) or any(data[at:]):
        raise MalformedPacketError("a message's size does not fit its type tags")
    return OscMessage(address, tuple(arguments))


def _value_tags(tags: str) -> Iterator[str]:
    """Yields the type tags that stand for a value, which the brackets of arrays do not."""
    if not tags.startswith(",") or len(tags) > 1 + MAX_TYPE_TAGS:
        raise MalformedPacketError(f"a message has no type tags, or more than {MAX_TYPE_TAGS}")
    depth = 0
    for tag in tags[1:]:
        if tag in _PARSERS or tag in _CONSTANTS:
            yield tag
        elif tag == "[" or (tag == "]" and depth):
            depth += 1 if tag == "[" else -1
        else:
            raise MalformedPacketError("a message has an unknown type tag")
    if depth:
        raise MalformedPacketError("an array has no end")


def _get_float(data: bytes, at: int) -> tuple[float, int]:
    """Gives the shortest decimal that is the same float32, so that a fader's 0.4 is not 0.4000000059604645."""
    value, end = osc_types.get_float(data, at)
    for digit_count in (6, 7, 8, 9) if math.isfinite(value) else ():
        with suppress(OverflowError):
            if _FLOAT32.pack(short := float(f"{value:.{digit_count}g}")) == data[at:end]:
                return short, end
    return value, end


def _get_character(data: bytes, at: int) -> tuple[str, int]:
    code, end = osc_types.get_int(data, at)
    return chr(code).encode().decode(), end  # Encoding refuses half a surrogate pair.


def _get_blob(data: bytes, at: int) -> tuple[bytes, int]:
    if osc_types.get_int(data, at)[0] < 0:
        raise MalformedPacketError("a blob has a negative size")
    return osc_types.get_blob(data, at)


_PARSERS: dict[str, Callable[[bytes, int], tuple[object, int]]] = {
    "i": osc_types.get_int,
    "h": osc_types.get_int64,
    "f": _get_float,
    "d": osc_types.get_double,
    "s": osc_types.get_string,
    "S": osc_types.get_string,
    "c": _get_character,
    "b": _get_blob,
    "r": osc_types.get_rgba,
    "m": osc_types.get_midi,
    "t": osc_types.get_timetag,
}
# OSC 1.1 makes `I` an impulse, which is a press.
_CONSTANTS: dict[str, Argument] = {"T": True, "F": False, "N": None, "I": 1}
