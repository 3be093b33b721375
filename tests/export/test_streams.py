"""The stream's format, and the manual's examples of it and of the C player."""

import random
import shutil
from pathlib import Path

import pytest

import elscene
from elscene.export.replays import REPLAY, ReplayWriter
from tests.export.test_players import assert_plays_as_dump
from tests.support.boards import STRICT, PythonPlayer, output_of
from tests.support.manual import blocks_of

SAMPLES = Path(__file__).parent / "samples"


def block(page, language):
    return next(each.text for each in blocks_of(page) if each.language == language)


def test_the_manuals_example_is_what_export_writes(export):
    listed = "".join(line.split("   ")[0] for line in block("streams.md", "hex").splitlines())
    folder = export(block("streams.md", "scene"), "micropython")
    assert (folder / "elscene_show.bin").read_bytes() == bytes.fromhex(listed)


@pytest.mark.slow
def test_the_manuals_program_in_c_compiles(export):
    folder = export(block("microcontrollers.md", "scene"), "c")
    (folder / "user.c").write_text(block("microcontrollers.md", "c"))
    output_of(["gcc", *STRICT, "-c", folder / "user.c", "-o", folder / "user.o"])


@pytest.mark.slow
def test_a_stream_of_version_1_still_plays(export):
    folder = export(SAMPLES / "version1.scene", "micropython")
    shutil.copy(SAMPLES / "version1.bin", folder / "elscene_show.bin")
    show = elscene.load_show(SAMPLES / "version1.scene")
    for number, name in enumerate(["main", "once"]):
        assert_plays_as_dump(PythonPlayer(folder), elscene.compile_scene(show, name), 5, scene=number)


def written_out(stream, start, end, may_replay=True):
    """The records of the test below give their own sizes."""
    while start < end:
        if stream[start] == REPLAY:
            assert may_replay
            first, last = (start - int.from_bytes(stream[at : at + 2]) for at in (start + 2, start + 4))
            yield from list(written_out(stream, first, last, may_replay=False)) * stream[start + 1]
            start += 6
        else:
            yield bytes(stream[start : (start := start + stream[start])])
    assert start == end


@pytest.mark.parametrize("seed", range(30))
def test_replays_give_back_the_records(seed):
    """The records' own bytes often look like a REPLAY, and some streams are longer than a REPLAY can reach back."""
    choices = random.Random(seed)
    stream = bytearray()
    writer = ReplayWriter(stream)
    kinds = [bytes([size, *choices.choices([0, 1, REPLAY], k=size - 1)]) for size in [1, 1, 2, 3, 6, 7, 12, 250]]
    for _ in range(3):
        records = []
        for _ in range(choices.randrange(40)):
            again = records[choices.randrange(len(records) + 1) :][: choices.randrange(1, 30)]
            new = [b"\xfa" + choices.randbytes(249) for _ in range(choices.choice([0, 0, 0, 30]))]
            records += choices.choices(kinds, k=choices.randrange(6)) + new + again * choices.choice([1, 2, 9, 300])
        start = len(stream)
        writer.append(records)
        assert list(written_out(stream, start, len(stream))) == records
        assert len(stream) - start <= sum(map(len, records))
        stream.append(0xFF)
