"""MIDI's stream parser."""

import tracemalloc
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from elscene.protocols.midi import MAX_SYSEX_BYTES, Control, MidiParser, read_control

DATA = st.integers(0, 127)
MESSAGES = st.one_of(
    st.tuples(st.sampled_from([0x80, 0x90, 0x90, 0x9F, 0xA0, 0xB0, 0xE3, 0xF2]), DATA, DATA),
    st.tuples(st.sampled_from([0xC0, 0xD5, 0xF1, 0xF3]), DATA),
    st.just([0xF6]),
    st.lists(DATA, max_size=12).map(lambda data: [0xF0, *data, 0xF7]),
).map(bytes)


def in_pieces(data, rng):
    parser = MidiParser()
    cuts = [0, *sorted(rng.randrange(len(data) + 1) for _ in range(5)), len(data)]
    return [each for start, end in pairwise(cuts) for each in parser.push(data[start:end])], parser.noise_count


@given(st.lists(MESSAGES, max_size=20), st.randoms())
def test_messages_survive_running_status_real_time_bytes_and_any_pieces(messages, rng):
    stream, last_status = bytearray(), None
    for each in messages:
        stream += each[1:] if each[0] == last_status and last_status < 0xF0 and rng.random() < 0.8 else each
        last_status = each[0]
    for _ in range(10):
        stream.insert(rng.randrange(len(stream) + 1), rng.choice(b"\xf8\xfa\xfb\xfc\xfe\xff"))
    assert in_pieces(bytes(stream), rng) == (messages, 0)


@given(st.binary(max_size=200), st.randoms())
def test_any_bytes_give_only_whole_messages_and_the_next_status_byte_recovers(noise, rng):
    messages, _ = in_pieces(noise + b"\x90\x3c\x7f", rng)
    assert messages[-1] == b"\x90\x3c\x7f"
    assert [MidiParser().push(each) for each in messages] == [[each] for each in messages]


@pytest.mark.parametrize(
    ("stream", "messages", "noise_count"),
    [
        ("3c 7f 90 3c 7f", "903c7f", 2),
        ("90 3c b0 07 40", "b00740", 1),
        ("90 3c 7f f1 00 3e 7f", "903c7f f100", 2),
        ("90 3c 7f f6 3e 7f", "903c7f f6", 2),
        ("90 3c 7f f0 01 f7 3e 7f", "903c7f f001f7", 2),
        ("90 3c 7f f4 3e 7f", "903c7f", 3),
        ("90 3c f7 7f", "", 3),
        ("f0 01 02 90 3c 7f", "903c7f", 1),
        ("90 3c f9 7f fd 3e 7f", "903c7f 903e7f", 2),
    ],
)
def test_stray_bytes_are_counted_and_system_messages_end_running_status(stream, messages, noise_count):
    parser = MidiParser()
    assert [each.hex() for each in parser.push(bytes.fromhex(stream))] == messages.split()
    assert parser.noise_count == noise_count


def test_an_endless_sysex_takes_no_memory():
    parser, piece = MidiParser(), bytes(1000)
    parser.push(b"\xf0")
    tracemalloc.start()
    for _ in range(50):
        parser.push(piece)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 20_000
    assert list(map(len, parser.push(b"\xf7\xc0\x01"))) == [MAX_SYSEX_BYTES, 2]


@pytest.mark.parametrize(
    ("message", "control"),
    [
        ("903c64", Control("note", 60, 100, 1)),
        ("9f3c00", Control("note", 60, 0, 16)),
        ("813c40", Control("note", 60, 0, 2)),
        ("b00740", Control("cc", 7, 64, 1)),
        ("c200", Control("program", 0, 127, 3)),
        ("e00040", None),
        ("f6", None),
    ],
)
def test_controls_are_read(message, control):
    assert read_control(bytes.fromhex(message)) == control
    assert control is None or read_control(control.message) == control
