"""Every place where a scene names a file, with the name as people type it."""

import shutil
import unicodedata
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from elscene.file_watcher import FileWatcher
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.loader import read_show
from tests.fuzz.bdf import FONT
from tests.support.shows import findings, first_frame, lamp, save


def picture(path, form="PNG"):
    Image.new("L", (8, 4), 255).save(path, form)


def folder(path):
    path.mkdir()
    picture(path / "1.png")


def sound(path):
    soundfile.write(path, np.sin(np.arange(800)), 8000, format="WAV")


PLACES = {
    'use "{}"': lambda path: path.write_text("let a = 1"),
    'audio a = "{}"': sound,
    'audio a = sound("{}", tempo: 90bpm)': sound,
    'let a = labels("{}")': lambda path: path.write_text("1\t1\ta"),
    'let a = image("{}")': picture,
    'let a = animation("{}")': lambda path: picture(path, "GIF"),
    'let a = animation("{}/")': folder,
    'let a = video("{}")': lambda path: picture(path, "GIF"),
    'let a = text("0", font: "{}")': lambda path: path.write_text(FONT),
    'backdrop "{}"': picture,
}
REAL = "Médias/Zoé's café - 1"
everywhere = pytest.mark.parametrize("place", PLACES)


def make(place, name=REAL):
    (path := Path(name)).parent.mkdir(exist_ok=True)
    PLACES[place](path)
    return path


def errors_and_watcher(place, typed):
    read_show(save(place.format(typed)), found := DiagnosticCollector(), MediaOptions())
    return [each.message for each in found.in_order()], FileWatcher(found.files)


def notices(watcher):
    return watcher.has_changed() or watcher.has_changed()


@everywhere
@pytest.mark.parametrize(
    ("stored", "typed"),
    [
        (REAL, ".\\" + REAL.replace("/", "\\")),
        (REAL, "MÉDIAS\\..\\" + REAL.swapcase()),
        (REAL, unicodedata.normalize("NFD", REAL)),
        (unicodedata.normalize("NFD", REAL), REAL.upper()),
        (REAL, " Médias/Zoé\u2019s\u00a0café \u2013 1"),
        ("Médias/Zoé\u2019s\u202fcafé \u2013 1", REAL),
    ],
    ids=["windows", "case", "decomposed", "stored decomposed", "typographic", "stored typographic"],
)
def test_the_real_file_is_found_and_watched(place, stored, typed):
    path = make(place, stored)
    errors, watcher = errors_and_watcher(place, typed)
    assert (errors, notices(watcher)) == ([], False)
    with (path / "1.png" if path.is_dir() else path).open("ab") as stream:
        stream.write(b" ")
    assert notices(watcher)


@everywhere
def test_a_missing_file_is_noticed_when_it_comes_in_another_letter_case(place):
    (error,), watcher = errors_and_watcher(place, REAL.lower())
    assert ("there is no file" in error, notices(watcher)) == (True, False)
    make(place)
    assert notices(watcher)


@everywhere
def test_two_files_that_fit_are_named_unless_one_fits_exactly(place):
    make(place, "Song")
    shutil.copy("rig.scene", "SONG")
    assert errors_and_watcher(place, "song")[0] == ["song could be SONG or Song"]
    assert errors_and_watcher(place, "Song")[0] == []


@everywhere
@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("C:\\Users\\me\\song", "on a Windows computer"),
        ("\\\\studio\\share\\song", "on a Windows computer"),
        ("é" * 200, "too long"),
        ("loop", "symbolic links"),
        ("rig.scene/song", "Not a directory"),
    ],
    ids=lambda value: value[:20],
)
def test_a_path_that_leads_nowhere_is_explained(place, typed, words):
    Path("loop").symlink_to("loop")
    (found,) = findings(place.format(typed))
    assert (found.code, found.line, words in found.message, bool(found.hint)) == ("unreadable-file", 1, True, True)


@pytest.mark.parametrize(("stored", "typed"), [("Zoé's - 1", "zoe\u0301\u2019s\u00a0\u2013 1"), ("a\u2014b", "A-B")])
def test_a_labels_name_is_matched_as_a_files_is(stored, typed):
    Path("l.txt").write_text(f"0\t0\tother\n0.1\t0.1\t{stored}", "utf-8")
    assert lamp(f'scene main {{ on labels("l.txt", "{typed}") {{ set keys to 1 }} }}') == [0, 15]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_font_as_people_save_it(encoding, line_end):
    Path("clean.bdf").write_text(FONT)
    Path("saved.bdf").write_bytes(
        FONT.replace("CHARS 2", "COMMENT © Zoé\nCHARS 2").replace("\n", line_end).encode(encoding)
    )
    clean, saved = (first_frame(f'set sign to text("0é", font: "{name}.bdf")', "sign") for name in ("clean", "saved"))
    assert (saved, any(clean)) == (clean, True)


@pytest.mark.parametrize(("line", "words"), [("\t0.2\tdrop", "has no start"), ("0,1;0,2;drop", "with tabs between")])
def test_labels_that_a_spreadsheet_spoilt_are_refused(line, words):
    Path("l.txt").write_text(f"0\t0\tfirst\n{line}")
    (found,) = findings('let a = labels("l.txt")')
    assert "line 2" in found.message
    assert words in found.message
