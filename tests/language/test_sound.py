from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from elscene.files import bundled
from elscene.model.sound import SoundEvent
from tests.support import music
from tests.support.shows import findings, load
from tests.support.sounds import SHARED_MEDIA, needs_shared_media, rendered, silence, tone, write

SOURCES = 'audio song = "song.wav"; audio mic = microphone("USB", gain: 2, tempo: 90bpm)\n'
LABELS = "0.5\t0.5\tGrüße\n\\\t100.0\t200.0\n1.25\t3.000000\tthe chorus\n2\t2\t\n4.5\t5\tGrüße\n"


@pytest.fixture(autouse=True)
def song():
    """It is loud from 1 s to its end at 2 s."""
    write("song.wav", np.concatenate([silence(1), tone(500, 1)]))


def lit_s(text, length_s):
    """The tenths of a second in the middle of which the first lamp is lit."""
    return (np.flatnonzero(rendered(SOURCES + text, length_s, fps=20)[1::2, 0] > 0.5) / 10).tolist()


def tenths(*stretches):
    return [tenth / 10 for start_s, end_s in stretches for tenth in range(round(start_s * 10), round(end_s * 10))]


def starts_s(marks):
    show = load(f"scene main {{ on {marks} {{ set keys to 1 for 1ms }} }}")
    return [float(cue.start_s) for cue in show.scene().layers[0].cues]


def test_with_makes_a_scene_at_least_as_long_as_its_sound_and_play_brings_it_along():
    show = load(
        SOURCES
        + "scene a with song { }; scene b with song { wait song.length * 2 }; scene c { wait 1s; play a; play b }"
    )
    assert [show.scene(name).length_s for name in "abc"] == [2, 4, 7]
    assert [track.start_s for track in show.scene("c").tracks] == [1, 3]


@pytest.mark.parametrize(
    ("text", "stretches"),
    [
        ("scene main hold { wait 500ms; set keys to song.level }", [(1, 2)]),
        ("scene main hold { wait 1.5s; play a }; scene a { wait 200ms; set keys to song.level }", [(2.5, 3.5)]),
        ("scene main hold { wait 1s; play a(song.level) }; scene a(k) { set keys to k }", [(2, 3)]),
        ("scene main loop with song { at 1.5s set keys to song.level }", [(1.5, 2), (3, 4), (5, 6)]),
        ("scene main hold { set keys to song.level; at 1.2s fade keys to 0 over 1s }", [(1, 1.7)]),
    ],
)
def test_a_files_signals_follow_the_clock_of_the_scene_whose_statement_uses_them(text, stretches):
    assert lit_s(text, 6) == tenths(*stretches)


def test_a_beat_is_1_on_its_frame_and_falls_evenly_in_every_pass():
    piece = music.clicks(np.arange(8) * 0.5, 4)
    write("song.wav", piece.samples, piece.rate_hz)
    text = SOURCES + "scene main loop with song { set keys to song.beat; set glow to song.onset(decay: 400ms) }"
    found = rendered(text, 12, fps=10)
    assert found[:, 0] == pytest.approx([1, 0.5, 0, 0, 0] * 24)
    assert found[:, 16] == pytest.approx([1, 0.75, 0.5, 0.25, 0] * 24)


def test_a_stated_tempo_sets_the_level_of_the_beat():
    piece = music.clicks(np.arange(32) * 0.375)
    write("song.wav", piece.samples, piece.rate_hz)
    for tempo, gap_s in (("80bpm", 0.75), ("160bpm", 0.375)):
        show = load(f'audio s = sound("song.wav", tempo: {tempo}); scene main {{ on s.beats {{ set keys to 1 }} }}')
        assert np.diff([float(cue.start_s) for cue in show.scene().layers[0].cues]) == pytest.approx(gap_s, abs=0.011)


def test_a_scene_knows_what_it_wants_of_a_microphone_which_is_otherwise_silent():
    text = SOURCES + "scene main hold { set keys to mic.beat + mic.spectrum; fade sign to mic.beat(1s) over 1s }"
    assert {each.feature is SoundEvent.BEAT for each in load(text).scene().live} == {True, False}
    assert len(load(text).scene().live) == 2
    assert not rendered(text, 2)[:, :52].any()


def test_paths_start_from_the_file_that_names_them_as_windows_users_type_them():
    Path("parts/Music").mkdir(parents=True)
    Path("song.wav").rename("parts/Music/Song.wav")
    Path("parts/Music/marks.txt").write_text(LABELS, "utf-8")
    Path("parts/sound.scene").write_text(r'audio song = "music\song.WAV"; let marks = labels("music\marks.txt")')
    assert load('use "parts/sound.scene"; scene main with song { on marks { } }').scene().length_s == Fraction(9, 2)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("scene a { set keys to ^song }", "wrong-type", "song.level"),
        ("scene a { set keys to ^song.beats }", "wrong-type", "`song.beat`"),
        ("scene a { on ^song.beat { } }", "wrong-type", "`song.beats`"),
        ("scene a { on ^song { } }", "wrong-type", "song.beats"),
        ("scene a { set keys to song.^lvel }", "unknown-member", "`level`"),
        ("scene a { set keys to song.^band }", "missing-argument", "band(low, high"),
        ("scene a { set keys to song.band(^40, 120Hz) }", "wrong-unit", "40Hz"),
        ("scene a { set keys to song.band(1kHz, ^120Hz) }", "out-of-range", "lower frequency first"),
        ("scene a { set keys to ^song.band(1Hz, 5Hz) }", "out-of-range", "30Hz to 20kHz"),
        ("scene a { set keys to song.level(release: ^t) }", "not-constant", "before playing"),
        ("scene a { set keys to song.beat(^0s) }", "out-of-range", "more than 0"),
        ("scene a { wait mic.^length }", "unknown-member", "only a file's"),
        ("scene a { on mic.^beats { } }", "unknown-member", "`.beat`"),
        ("scene a with ^mic { }", "wrong-type", "cannot be played"),
        ('scene a with ^"song.wav" { }', "wrong-type", "audio song ="),
        ("scene a { set keys to ^microphone().level }", "unknown-name", "audio NAME = microphone"),
        ("audio a = ^tune.ogg", "wrong-type", '"tune.ogg"'),
        ("audio a = ^microfone()", "unknown-kind", "`microphone`"),
        ('audio a = sound("song.wav", tempo: ^120)', "wrong-unit", "120bpm"),
        ('scene a { on ^labels("absent.txt") { } }', "unreadable-file", "no file"),
        ('scene a { on ^labels("rig.scene") { } }', "unreadable-file", "line 1 of rig.scene is not a label"),
        ('scene a { on ^labels("song.wav") { } }', "unreadable-file", "not a label file"),
        ('scene a { on ^labels("marks.txt", name: "the corus") { } }', "unreadable-file", "did you mean `the chorus`"),
    ],
)
def test_one_mistake_gives_one_error_at_its_place(text, code, words):
    Path("marks.txt").write_text(LABELS, "utf-8")
    (error,) = (each for each in findings(SOURCES + text.replace("^", "")) if each.severity == "error")
    assert (error.code, error.line, error.column) == (code, 2, text.index("^") + 1)
    assert words in f"{error.message} {error.hint}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"])
@pytest.mark.parametrize(("point", "line_end", "gap"), [(".", "\n", "\t"), (",", "\r\n", "\t"), (".", "\r", "  ")])
def test_labels_as_they_are_exported(encoding, point, line_end, gap):
    Path("marks.txt").write_bytes(
        LABELS.replace(".", point).replace("\n", line_end).replace("\t", gap).encode(encoding)
    )
    assert starts_s('labels("marks.txt")') == [0.5, 1.25, 2, 4.5]
    assert starts_s('labels("marks.txt", name: "GRÜßE")') == [0.5, 4.5]
    assert starts_s('labels("marks.txt", "the chorus").between(1s, 2s)') == [1.25]


@pytest.mark.parametrize(
    ("name", "encoding"), [("припев", "cp1251"), ("サビ", "cp932"), ("副歌", "gbk"), ("7", "ascii")]
)
def test_a_labels_name_is_found_in_an_old_code_page(name, encoding):
    Path("marks.txt").write_bytes(f"-1\t1\t{name}\n3\t4\t{name}\n1\t2\tother\n".encode(encoding))
    assert starts_s(f'labels("marks.txt", name: "{name}")') == [3]


@needs_shared_media
def test_the_public_label_files():
    counts = [len(starts_s(f'labels("{path}")')) for path in sorted(SHARED_MEDIA.glob("labels/*.txt"))]
    assert counts == [61, 160, 18]


@pytest.mark.parametrize("name", ["show", "waltz"])
def test_the_example_shows_check_clean_and_light_every_chip(run, name):
    path = bundled(f"scenes/music/{name}.scene")
    assert run("check", path, "--strict").status == 0
    dumped = run("dump", path, "--for", "8s", "--json", "--microphone", path.with_name("groove.ogg"))
    assert all(dumped.out.count(f'"{chip}"') > 30 for chip in ("keys", "glow", "sign"))
