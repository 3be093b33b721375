import hashlib
import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

import elscene
from elscene.media.audio.decoding.reader import decoded
from tests.support.shows import load, timeline_of
from tests.support.sounds import tone

SAMPLES = Path(__file__).parent / "samples"
SMALL = "group g = keys[3..1]\nscene main loop { set glow.slope to fast; fade g to 100% over 250ms; set g to 0 }"


def stored(timeline):
    elscene.write_timeline(timeline, "show.eltl")
    return elscene.read_timeline("show.eltl")


def chunks_of(data):
    """Reads a file by docs/timeline.md alone."""
    assert (data[:12], hashlib.sha256(data[:-32]).digest()) == (b"\x89ELTL\r\n\x1a\1\0\0\0", data[-32:])
    chunks, place = [], 12
    while place < len(data):
        tag, size = struct.unpack_from("<4sI", data, place)
        chunks.append((tag, data[place + 8 : place + 8 + size]))
        place += 8 + size
    return chunks[:-1]


def rewrite(change):
    elscene.write_timeline(timeline_of(SMALL), "show.eltl")
    chunks = change(chunks_of(Path("show.eltl").read_bytes()))
    data = b"\x89ELTL\r\n\x1a\1\0\0\0" + b"".join(tag + struct.pack("<I", len(body)) + body for tag, body in chunks)
    data += b"END \x20\0\0\0"
    Path("show.eltl").write_bytes(data + hashlib.sha256(data).digest())


@pytest.mark.parametrize(
    "scene",
    [
        "{ fade all to noise over 2s stagger 10ms }",
        "loop { fade sign to wave(1s) over 333ms; set sign[1] to twinkle }",
        "loop { fade keys to 100% over 1s / 7; fade glow.frequency to 90Hz over 1s }",
        "loop { set sign to noise; wait 20min }",
        "hold { fade all to x over 1.05s }",
        "hold { set keys to pulse(350ms); set sign to plasma; wait 10ms; set glow to chase(3s) }",
        "hold { set sign to t / 30s }",
        "hold { set sign to twinkle * clamp(1 - t / 9s) }",
        "hold { set sign to min(t, i * 1s) / 40s * pulse(1s) }",
        "hold { set sign to floor(2s / t) + abs(t - 20s) / 15s }",
        "hold { set sign to twinkle; fade sign to meter(t / 5s) over 1s }",
        "hold { set glow.frequency to t * 10Hz / 1s }",
    ],
)
def test_a_stored_timeline_plays_on_just_as_its_source(scene):
    source = timeline_of(f"scene main {scene}")
    copy = stored(source)
    Path("show.scene").unlink()
    assert list(copy.commands()) == list(source.commands())
    for start_s in (0, 1195, 2395, 10**8) if source.endless else (1,):
        assert list(copy.commands(start_s, 60)) == list(source.commands(start_s, 60))


def test_a_hold_at_rest_is_stored_as_its_last_state():
    assert stored(timeline_of("scene main hold { fade keys to 100% over 1s }")).cycle() == (10, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("scene main hold {\n set keys to twinkle }", "show.scene:2"),
        ("scene main hold { set keys to sin(t / 1s) }", "neither repeats"),
        ("scene main hold { set keys to t / 100h }", "neither repeats"),
        ("scene main hold { set keys to 1s / (t - 3h) }", "neither repeats"),
        ("scene main hold { set keys to saw(99.7s); set glow to saw(99.1s) }", "more than an hour"),
        ("fps 29.97\nscene main loop { set keys to saw(1s); wait 7.123s }", "seam"),
    ],
)
def test_with_no_reasonable_cycle_a_duration_is_asked_for(text, words):
    with pytest.raises(elscene.TimelineError, match=words) as raised:
        elscene.write_timeline(timeline_of(text), "show.eltl")
    assert "--for" in raised.value.hint
    assert not Path("show.eltl").exists()
    assert stored(elscene.compile_scene(load(text), duration_s=2)).length_s == 2


def test_every_setting_survives():
    source = timeline_of("""
        bus far = i2c("/dev/i2c-9", 250kHz, "attic")
        chip a = hv881(far, 333.3Hz, 0.5nF, "GPIO4", mux: 0x71, port: 7, gamma: 2.2, max: 1/3, budget: 40%, delay: -5ms)
        chip b = max14521e(far, 0x7A, spread: 32, damping: true, reset: 17)
        scene main flashing { wait 1s }""")
    ours, theirs = source.outline, stored(source).outline
    assert [instance.chip for instance in theirs.rig.instances] == [instance.chip for instance in ours.rig.instances]
    assert (theirs.rig.buses, theirs.flashing, theirs.beat_s) == (ours.rig.buses, True, ours.beat_s)


def test_the_same_input_gives_the_same_bytes_wherever_it_lies(tmp_path, monkeypatch):
    elscene.write_timeline(timeline_of(SMALL), "first.eltl")
    (tmp_path / "moved").mkdir()
    (tmp_path / "rig.scene").rename("moved/rig.scene")
    monkeypatch.chdir("moved")
    elscene.write_timeline(stored(timeline_of("# another comment\n" + SMALL)), "second.eltl")
    assert Path("second.eltl").read_bytes() == Path("show.eltl").read_bytes() == Path("../first.eltl").read_bytes()


def test_the_file_is_as_documented():
    elscene.write_timeline(timeline_of(SMALL), "show.eltl")
    (_, head), (tag, body) = chunks_of(Path("show.eltl").read_bytes())
    header, steps = json.loads(head), zlib.decompress(body[4:])
    assert (tag, body[:4], header["frames"], header["cycle_frames"], header["length_s"]) == (
        b"FRMS",
        b"\10\0\0\0",
        8,
        5,
        "1/4",
    )
    first_bytes = steps[:: header["frame_bytes"]]
    assert [sum(first_bytes[: k + 1]) % 256 for k in range(8)] == [0x00, 0x66, 0xCC, 0x33, 0x99, 0x00, 0x66, 0xCC]


def test_every_cut_and_every_changed_byte_is_refused():
    elscene.write_timeline(timeline_of(SMALL), "show.eltl")
    good = Path("show.eltl").read_bytes()
    cuts = [good[:size] for size in range(len(good))]
    flips = [good[:k] + bytes([good[k] ^ 1 << k % 8]) + good[k + 1 :] for k in range(len(good))]
    for bad in [*cuts, *flips, good + b"\n", good.replace(b"\r\n", b"\n")]:
        Path("bad.eltl").write_bytes(bad)
        with pytest.raises(elscene.TimelineError, match=r"bad\.eltl[^$]*damaged"):
            elscene.read_timeline("bad.eltl")


def test_a_chunk_for_a_later_version_is_passed_over_only_if_it_may_be():
    rewrite(lambda chunks: [*chunks, (b"sond", b"la" * 2**20)])
    assert list(elscene.read_timeline("show.eltl").commands()) == list(timeline_of(SMALL).commands())
    rewrite(lambda chunks: [*chunks, (b"MUST", b"")])
    with pytest.raises(elscene.TimelineError, match="upgrade"):
        elscene.read_timeline("show.eltl")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"frames":8', b'"frames":9'),
        (b'"fps":"10"', b'"fps":"1/0"'),
        (b'"fps":"10"', b'"fps":"1e999999999"'),
        (b'"fps":"10"', b'"fps":null'),
        (b'"gamma":"1"', b'"gamma":"1e-999999999"'),
        (b'"gamma":"1"', b'"gamma":[]'),
        (b'"beat_s":"1/2"', b'"beat_s":"0"'),
        (b'"name":"glow"', b'"name":"keys"'),
        (b'"columns":3', b'"columns":' + b"9" * 30),
        (b'"bus":"scan"', b'"bus":"wire"'),
        (b"{", b"["),
    ],
)
def test_a_header_that_contradicts_itself_is_refused(old, new):
    rewrite(lambda chunks: [(tag, body.replace(old, new)) for tag, body in chunks])
    with pytest.raises(elscene.TimelineError, match="damaged"):
        elscene.read_timeline("show.eltl")


@pytest.mark.parametrize(("place", "value"), [(9, 0x08), (16, 128)], ids=["reserved shape", "code over 127"])
def test_a_frame_that_its_chip_cannot_take_is_refused(place, value):
    def spoilt(body):
        steps = bytearray(zlib.decompress(body[4:]))
        steps[place] |= value
        return body[:4] + zlib.compress(steps)

    rewrite(lambda chunks: [(tag, spoilt(body) if tag == b"FRMS" else body) for tag, body in chunks])
    with pytest.raises(elscene.TimelineError, match="cannot take"):
        list(elscene.read_timeline("show.eltl").commands())


def test_a_chunk_too_large_to_hold_is_neither_read_nor_written(monkeypatch):
    rewrite(lambda chunks: [(tag, body + b" " * 2**23 * (tag == b"HEAD")) for tag, body in chunks])
    with pytest.raises(elscene.TimelineError, match="over 8 MiB"):
        elscene.read_timeline("show.eltl")
    monkeypatch.setattr("elscene.timeline.file_header.MAX_CHUNK_BYTES", 100)
    with pytest.raises(elscene.TimelineError, match="groups and soundtrack"):
        stored(timeline_of(SMALL))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    Path("show.eltl").write_text("old")

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        elscene.write_timeline(timeline_of(SMALL), "show.eltl", on_progress=interrupt)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["rig.scene", "show.eltl", "show.scene"]
    assert Path("show.eltl").read_text() == "old"


def test_an_open_timeline_outlives_a_new_one_of_the_same_name():
    first = stored(timeline_of(SMALL))
    stored(timeline_of("scene main { wait 1s }"))
    assert list(first.commands()) == list(timeline_of(SMALL).commands())


@pytest.mark.parametrize("version", [1])
def test_samples_of_each_format_version_still_play(version, run):
    wanted = (SAMPLES / f"version-{version}.jsonl").read_text()
    assert run("dump", SAMPLES / f"version-{version}.eltl", "--json", "--for", "2s").out == wanted
    assert run("dump", SAMPLES / f"version-{version}.scene", "--json", "--for", "2s").out == wanted


def test_the_soundtrack_of_format_version_1_opens_whole():
    timeline = elscene.read_timeline(SAMPLES / "version-1-sound.eltl")
    tracks = timeline.tracks()
    assert [(track.start_s, track.sound.length_s) for track in tracks] == [(0.25, 0.5), (0.75, 0.25), (1, 0.5)]
    with decoded(tracks[1].sound.path) as stream:
        assert np.vstack(list(stream.blocks))[:, 0] == pytest.approx(tone(1000, 0.25, rate_hz=8000), abs=1e-4)
    assert tracks[0].sound == tracks[2].sound != tracks[1].sound
