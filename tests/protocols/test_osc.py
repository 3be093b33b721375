"""OSC's codec, against packets written from the specification and by liblo."""

import math
import struct
import subprocess
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elscene.protocols import MalformedPacketError
from elscene.protocols.osc import read_packet
from tests.sources.osc.packets import bundle, message, text
from tests.support.network_namespace import program

TEXTS = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)
# Each is a type tag, the values to write for it, and what must be read.
ARGUMENTS = st.one_of(
    st.integers(-(2**31), 2**31 - 1).map(lambda n: ("i", [n], n)),
    st.integers(-(2**63), 2**63 - 1).map(lambda n: ("h", [n], n)),
    st.integers(-999, 999).map(lambda n: ("f", [n / 100], n / 100)),
    st.floats(allow_nan=False).map(lambda n: ("d", [n], n)),
    st.tuples(st.sampled_from("sS"), TEXTS).map(lambda each: (each[0], [each[1]], each[1])),
    st.characters(codec="ascii").map(lambda each: ("c", [each], each)),
    st.binary(max_size=9).map(lambda each: ("b", [each], None)),
    st.integers(0, 2**64 - 1).map(lambda n: ("t", [n], None)),
    st.sampled_from([("T", [], True), ("F", [], False), ("N", [], None), ("I", [], 1), ("m", [b"\0\x90<d"], None)]),
)


@st.composite
def messages(draw):
    address, arguments = "/" + draw(TEXTS), draw(st.lists(ARGUMENTS, max_size=5))
    packet = message(address, "".join(each[0] for each in arguments), *(v for each in arguments for v in each[1]))
    return packet, [(address, tuple(each[2] for each in arguments))]


@st.composite
def bundles(draw, elements):
    parts = draw(st.lists(elements, max_size=4))
    packet = bundle(*(data for data, _ in parts), time_tag=draw(st.integers(0, 2**64 - 1)))
    return packet, [each for _, contents in parts for each in contents]


PACKETS = st.recursive(messages(), bundles, max_leaves=6)


def read(packet):
    return list(filter(None, read_packet(packet)))


@given(PACKETS)
def test_messages_come_in_the_packets_order_whatever_the_time_tags(case):
    assert read(case[0]) == case[1]


@given(PACKETS, st.lists(st.tuples(st.integers(0, 999), st.sampled_from(b"\0\x04\x80\xfc\xff,/[]Sb")), max_size=4))
def test_a_damaged_packet_is_read_or_refused(case, damage):
    packet = bytearray(case[0])
    for place, byte in damage:
        packet[place % len(packet)] = byte
    with suppress(MalformedPacketError):
        assert all(each.address.startswith("/") for each in read(bytes(packet)))


@given(st.floats(width=32, allow_nan=False, allow_subnormal=False))
def test_a_float_is_its_shortest_decimal(value):
    assert read(message("/a", "f", value))[0].arguments == (float(str(np.float32(value))),)


def test_what_old_and_unusual_senders_write_is_read():
    assert read(text("/go")) == read(text("/go") + bytes(4)) == [("/go", ())]
    assert read(message("/xy", "[f[f]]i", 0.1, 0.2, 3)) == [("/xy", (0.1, 0.2, 3))]
    assert read(message("/a", "rf", 255, 3.4028235e38)) == [("/a", (255, 3.4028235e38))]
    assert math.isnan(read(message("/a", "f", math.nan))[0].arguments[0])


def test_bundles_nest_as_deeply_as_a_packet_allows():
    packet = message("/go")
    for _ in range(3200):
        packet = bundle(packet)
    assert read(packet) == [("/go", ())]


MALFORMED = {
    "empty": b"",
    "no slash": message("go"),
    "not padded": b"/go\0,\0",
    "no end of the address": b"/abc",
    "no comma": text("/go") + text("i") + bytes(4),
    "unknown tag": text("/go") + text(",Q"),
    "missing float": text("/go") + text(",f"),
    "missing integer": text("/go") + text(",i"),
    "bytes left over": message("/go") + b"more",
    "not UTF-8": text("/go") + text(",s") + b"\xff\0\0\0",
    "no character": text("/go") + text(",c") + b"\x7f\xff\xff\xff",
    "half a surrogate pair": message("/go", "c", "\ud800"),
    "negative blob": text("/go") + text(",bi") + struct.pack(">i", -4),
    "long blob": text("/go") + text(",b") + struct.pack(">i", 8),
    "open array": message("/go", "["),
    "closed array": message("/go", "]["),
    "long address": message("/" + "a" * 512),
    "long message": message("/go", "b", bytes(8192)),
    "many arguments": message("/go", "T" * 257),
    "short bundle": b"#bundle\0\0\0\0\0",
    "negative element": bundle() + struct.pack(">i", -4),
    "empty element": bundle(b""),
    "long element": bundle(message("/go"))[:-4],
    "unpadded element": bundle(b"/go\0,\0", b"/go\0,\0"),
    "element past its own bundle": bundle(bundle() + struct.pack(">i", 8), b"/go\0"),
}


@pytest.mark.parametrize("packet", MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_packet_is_refused_without_a_word_in_the_log(packet, caplog):
    with pytest.raises(MalformedPacketError):
        read(packet)
    assert caplog.records == []


def test_every_type_that_liblo_sends_is_read():
    words = ["/all", "SchfdsmTFNIi", "symbol", "x", str(2**40), "0.4", "0.1", "né", "00903c7f", "7"]
    packet = subprocess.run([program("oscsend"), "-", *words], capture_output=True, check=True).stdout
    assert read(packet) == [("/all", ("symbol", "x", 2**40, 0.4, 0.1, "né", None, True, False, None, 1, 7))]
