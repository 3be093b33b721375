import pickle
import string
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import ImageFont

import elscene
from elscene.media.fonts.bitmap import built_in_face
from tests.support.pictures import drawn, levels, panel_show
from tests.support.shows import findings, load
from tests.support.sounds import SHARED_MEDIA, needs_shared_media

BDF = """STARTFONT 2.1
FONTBOUNDINGBOX 3 3 0 -1
STARTPROPERTIES 2
CHARSET_REGISTRY "ISO8859"
CHARSET_ENCODING "2"
ENDPROPERTIES
CHARS 3
STARTCHAR L
ENCODING 76
DWIDTH 3 0
BBX 2 2 0 0
BITMAP
80
C0
ENDCHAR
STARTCHAR Lslash
ENCODING 163
DWIDTH 3 0
BBX 1 2 1 -1
BITMAP
80
80
ENDCHAR
STARTCHAR space
ENCODING 32
DWIDTH 1 0
BBX 0 0 0 0
BITMAP
ENDCHAR
ENDFONT
"""


@pytest.fixture(autouse=True)
def fonts():
    Path("a.bdf").write_text(BDF)
    Path("a.ttf").write_bytes(ImageFont.load_default(12).font_bytes)


def rows_of(signal, columns, rows, **options):
    return drawn(levels(signal, columns, rows, **options)[0]).split()


def inked(frame):
    """Left, top, width and height."""
    rows, columns = np.nonzero(frame > 0.3)
    return columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1


def test_the_built_in_font_is_centred_and_fills_seven_rows():
    assert rows_of('text("HH")', 13, 7) == [".#...#.#...#."] * 3 + [".#####.#####."] + [".#...#.#...#."] * 3


def test_the_built_in_fonts_tell_all_their_characters_apart():
    latin = {chr(code) for code in range(0xA1, 0x180) if code != 0xAD} | set("€ȘșȚț")
    for name, wanted in (("regular", latin), ("small", set("€ÄÖÜäöüßéñ"))):
        glyphs = built_in_face(name).glyphs
        assert wanted | set(string.printable[:95]) <= set(glyphs)
        assert len(set(glyphs.values())) == len(glyphs)
        assert len({glyphs[digit].advance for digit in string.digits}) == 1


def test_the_small_font_steps_in_where_the_regular_one_does_not_fit():
    assert inked(levels('text("H")', 16, 6)[0])[3] == 5
    assert inked(levels('text("H", "H")', 16, 16)[0])[3] == 15
    assert inked(levels('text("H", "H", "H")', 16, 18)[0])[3] == 17
    assert inked(levels('text("H", font: small)', 16, 16)[0])[3] == 5


def test_size_enlarges_a_pixel_font_by_whole_numbers():
    assert inked(levels('text("H", size: 20)', 32, 32)[0])[2:] == (10, 14)


@pytest.mark.parametrize(
    ("align", "first", "second"),
    [
        ("left", "##.##.....", "##........"),
        ("centre", "..##.##...", "...##....."),
        ("right", "....##.##.", ".......##."),
    ],
)
def test_lines_are_aligned(align, first, second):
    assert rows_of(f'text("LL", "L", font: "a.bdf", align: {align})', 10, 6)[1::3] == [first, second]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bdf_font_has_its_offsets_and_its_code_page(encoding):
    Path("a.bdf").write_text(BDF, encoding, newline="\r\n")
    assert rows_of('text("L Ł", font: "a.bdf", align: left)', 7, 3) == ["#......", "##...#.", ".....#."]


@needs_shared_media
@pytest.mark.parametrize(("name", "width", "height"), [("4x6", 4, 6), ("5x7", 5, 7), ("6x10", 6, 10)])
def test_public_bdf_fonts_reach_beyond_latin_1(name, width, height):
    signal = f'text("AЖ€", font: "{SHARED_MEDIA}/fonts/{name}.bdf")'
    assert not panel_show(signal, 3 * width, height).warnings
    assert all(cell.any() for cell in np.hsplit(levels(signal, 3 * width, height)[0], 3))


def test_text_scrolls_in_whole_columns_and_leaves_before_it_comes_again():
    frames = levels('text("L", font: "a.bdf", scroll: 10)', 3, 3, 8)
    assert drawn(frames[:, 1]).split() == ["...", "..#", ".##", "##.", "#..", "...", "...", "..#"]
    backwards = levels('text("L", font: "a.bdf", scroll: -5)', 3, 3, 12)
    assert drawn(backwards[::2, 1]).split() == ["...", "...", "#..", "##.", ".##", "..#"]


def test_a_scrolling_text_knows_its_length_on_given_lamps():
    scene = load('let it = text("LL", font: "a.bdf", scroll: 4)\nscene main { set sign to it for it.length(sign) }')
    assert scene.scene().length_s == Fraction(6 + 8, 4)


def test_an_input_changes_the_text():
    declared = {"declarations": 'input price = "1"; input charge = 40%'}
    assert rows_of("text(price)", 40, 16, **declared) == rows_of("text(1)", 40, 16)
    assert rows_of("text(price)", 40, 16, inputs={"price": "4.50\n€"}, **declared) == rows_of(
        'text("4.50", "€")', 40, 16
    )
    assert rows_of("text(charge)", 40, 8, inputs={"charge": 0.75}, **declared) == rows_of('text("75%")', 40, 8)
    assert not levels("text(price, scroll: 3)", 40, 8, 20, inputs={"price": ""}, **declared).any()


def test_text_as_typed_looks_the_same():
    assert rows_of('text("e\u0301\u00a0\u200b♥\ufe0f\tb")', 32, 8) == rows_of('text("é ♥ b")', 32, 8)


@pytest.mark.parametrize("font", ["regular", '"a.bdf"', '"a.ttf"'])
def test_a_missing_character_is_a_box_and_a_warning(font):
    signal = f'text("語", font: {font})'
    (warning,) = panel_show(signal, 24, 24).warnings
    assert (warning.code, "語" in warning.message) == ("missing-character", True)
    left, top, width, height = inked(frame := levels(signal, 24, 24)[0])
    outline = frame[top : top + height, left : left + width]
    assert outline[[0, -1]].all()
    assert outline[:, [0, -1]].all()
    assert not outline[height // 2, width // 2]


def test_a_missing_character_in_an_input_is_logged(caplog):
    levels("text(word)", 16, 8, 3, inputs={"word": "ヌ"}, declarations='input word = "a"')
    assert ["ヌ" in record.getMessage() for record in caplog.records] == [True]


@pytest.mark.parametrize(
    ("statement", "cure"), [('set sign to text("LLLL", font: "a.bdf")', "scroll"), ('set keys to text("A")', "grid")]
)
def test_text_that_is_cut_off_gets_a_warning(statement, cure):
    (warning,) = findings(f"scene main hold {{ {statement} }}")
    assert (warning.code, cure in warning.hint) == ("unshowable-text", True)


def test_an_outline_font_is_smooth_and_as_large_as_fits():
    assert not panel_show('text("Open gy", font: "a.ttf")', 48, 32).warnings
    frame = levels('text("Open gy", font: "a.ttf")', 48, 32)[0]
    assert len(np.unique(frame)) > 20
    assert 42 <= inked(frame)[2] <= 48
    assert 12 <= inked(levels('text("H", font: "a.ttf", size: 20)', 48, 32)[0])[3] <= 16


def test_a_show_with_fonts_can_be_handed_to_the_daemon():
    show = panel_show('max(text("a", font: "a.ttf"), text("L", font: "a.bdf"), text("c"))', 16, 16)
    states = [elscene.compile_scene(each).states(0, 1) for each in (show, pickle.loads(pickle.dumps(show)))]
    assert np.array_equal(*states)


@pytest.mark.parametrize("name", ["a.bdf", "a.ttf"])
def test_a_font_that_is_cut_off_is_an_error(name):
    whole = Path(name).read_bytes()
    for share in (0.2, 0.5, 0.8):
        Path(name).write_bytes(whole[: int(len(whole) * share)])
        (error,) = findings(f'scene main hold {{ set sign to text("L", font: "{name}") }}')
        assert "cut off" in error.message


@pytest.mark.parametrize("code", [2**21, 10**20])
def test_a_bdf_font_with_a_code_that_is_no_character_is_damaged(code):
    Path("a.bdf").write_text(BDF.replace("ENCODING 76", f"ENCODING {code}"))
    (found,) = findings('scene main hold { set sign to text("L", font: "a.bdf") }')
    assert "damaged" in found.message
