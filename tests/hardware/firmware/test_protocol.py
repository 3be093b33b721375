import random
import struct

import pytest

from elscene.hardware.firmware import protocol
from elscene.hardware.firmware.engine import Engine
from elscene.hardware.firmware.protocol import CORRUPT, DARK, FRAME, HELLO, KEEP, LEAVE, OK, pack
from tests.support.engine import RecordingScanner

SIZE = 112


def hello(columns=32, rows=2, size=SIZE, count_cycles=4):
    return pack(HELLO, 0, struct.pack(protocol.HELLO_FORMAT, columns, rows, size, count_cycles))


def frame(code):
    return pack(FRAME, code, bytes([code]) * SIZE)


class Bench:
    def __init__(self):
        self.scanner, self._replies = RecordingScanner(), []
        self.engine = Engine(self.scanner, self._replies.append)

    def send(self, data):
        """The status of each reply."""
        self._replies.clear()
        self.engine.receive(memoryview(data))
        return [reply[protocol.HEADER_BYTES] for reply in self._replies]

    @property
    def shown(self):
        return [scan[0] for scan in self.scanner.scans]


@pytest.fixture
def lit():
    bench = Bench()
    assert bench.send(hello() + frame(1)) == [OK, OK]
    return bench


def test_the_format_is_the_documented_one():
    assert pack(FRAME, 0x1234, b"123456789").hex(" ")[:35] == "e5 ce 02 02 34 12 09 00 26 39 f4 cb"
    assert all(len(pack(FRAME, 0, bytes(size))) % 64 for size in range(200))


def test_no_frame_with_one_wrong_bit_is_shown(lit):
    for bit in range(8 * (protocol.HEADER_BYTES + SIZE)):
        damaged = bytearray(frame(2))
        damaged[bit // 8] ^= 1 << bit % 8
        assert lit.send(damaged) == [CORRUPT] * (bit >= 8 * protocol.HEADER_BYTES)
    assert (lit.send(frame(3)), lit.shown) == ([OK], [1, 3])


def test_no_half_sent_frame_is_shown_and_the_next_one_after_a_pause_is(lit):
    for length in range(protocol.HEADER_BYTES + SIZE):
        assert lit.send(frame(2)[:length]) == []
        lit.engine.pass_time(protocol.GAP_MS)
        assert lit.send(frame(3)) == [OK]
    assert 2 not in lit.shown


@pytest.mark.parametrize("seed", range(20))
def test_whatever_a_cable_does_only_whole_frames_are_shown_and_in_order(lit, seed):
    chance, sent, owed = random.Random(seed), [], []
    is_in_step = True
    for number in range(200):
        # Some payloads look like the start of a message.
        payload = (chance.choice([b"", b"\xe5\xce" * 9, frame(9)[:15]]) + chance.randbytes(SIZE))[:SIZE]
        whole = pack(FRAME, number, payload)
        message, place = bytearray(whole), chance.randrange(len(whole))
        match chance.randrange(8):
            case 0:
                del message[place : place + chance.randint(1, 70)]
            case 1:
                message[place:place] = chance.randbytes(chance.randint(1, 70))
            case 2:
                message[place] ^= chance.randint(1, 255)
            case 3:
                del message[place:]
        sent.append(payload)
        owed += [payload] * (is_in_step and message == whole)
        is_in_step &= message == whole
        while message:
            length = chance.choice([1, 2, 15, 64, 500])
            lit.send(message[:length])
            del message[:length]
        if chance.random() < 0.5:
            lit.engine.pass_time(protocol.GAP_MS)
            is_in_step = True
    places = [sent.index(scan) for scan in lit.scanner.scans[1:]]
    assert places == sorted(set(places))
    assert set() < set(owed) <= set(lit.scanner.scans)


@pytest.mark.parametrize("junk", [b"\xe5", b"\xe5\xce", b"\r\x03>>> " * 9, bytes(15), bytes(15) + b"\xe5"])
@pytest.mark.parametrize("length", [1, 16, 17, 1000])
def test_a_frame_is_found_behind_junk(lit, junk, length):
    data = junk + frame(2)
    for start in range(0, len(data), length):
        lit.send(data[start : start + length])
    assert lit.shown == [1, 2]


@pytest.mark.parametrize(
    "meanwhile", [b"", frame(2)[:40], b"junk", frame(2)[:-9] + bytes(9), pack(FRAME, 0, b"short")], ids=len
)
def test_only_a_sound_frame_or_a_keep_alive_holds_off_the_watchdog(lit, meanwhile):
    for message in [pack(KEEP, 0), frame(3)] * 2:
        lit.engine.pass_time(protocol.WATCHDOG_MS - 1)
        assert lit.send(message) == [OK]
    for _ in range(protocol.WATCHDOG_MS // 10):
        assert lit.scanner.showing
        lit.send(meanwhile)
        lit.engine.pass_time(10)
    assert not lit.scanner.showing
    lit.engine.pass_time(protocol.GAP_MS)
    assert (lit.send(pack(KEEP, 0)), lit.scanner.showing) == ([protocol.NOT_LIT], None)


def test_nothing_is_shown_before_a_handshake():
    bench = Bench()
    assert (bench.send(frame(1) + pack(KEEP, 0)), bench.shown) == ([protocol.NO_HANDSHAKE] * 2, [])


@pytest.mark.parametrize(
    "message", [hello(size=protocol.MOST_SCAN_BYTES + 4), hello(size=SIZE + 1), hello(rows=9), pack(HELLO, 0, b"?")]
)
def test_a_size_that_cannot_be_is_refused(lit, message):
    assert lit.send(message + frame(2)) == [protocol.WRONG_SIZE, protocol.NO_HANDSHAKE]
    assert not lit.scanner.showing


@pytest.mark.parametrize("count_cycles", [0, 2, 5, 18, 255])
def test_a_count_clock_that_the_program_cannot_make_is_refused(lit, count_cycles):
    assert lit.send(hello(count_cycles=count_cycles) + frame(2)) == [protocol.WRONG_SIZE, protocol.NO_HANDSHAKE]
    assert (lit.scanner.showing, lit.scanner.count_cycles) == (None, 4)


def test_a_frame_of_another_size_or_version_is_refused(lit):
    assert lit.send(pack(FRAME, 0, bytes(SIZE + 4))) == [protocol.WRONG_SIZE]
    assert lit.send(pack(FRAME, 0, bytes(SIZE), version=1)) == [protocol.WRONG_VERSION]
    assert lit.send(pack(FRAME, 0, bytes(60_000))) == [CORRUPT]
    assert lit.shown == [1]


@pytest.mark.parametrize("message", [pack(DARK, 0), hello(), pack(LEAVE, 0, version=9)])
def test_messages_that_darken(lit, message):
    assert (lit.send(message), lit.scanner.showing) == ([OK], None)


def test_an_echo_gets_no_reply(lit):
    assert lit.send(pack(protocol.REPLY, 0, b"\0")) == []
