from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from elscene.model.staging import COLOURS
from elscene.preview.stage import shades, stage_of
from tests.support.shows import findings, load, timeline_of


def strokes_of(text, lamps):
    return [stroke for stroke in stage_of(load(text)).strokes if stroke.lamp in lamps]


def test_places_change_no_command():
    scene = "scene main { set all to wave(1s) for 1s }"
    placed = f"{scene}\nplace keys as wire(0, 0, 9, 9, color: red); place glow as hidden; place sign as panel(0, 0, 5)"
    assert list(timeline_of(placed).commands()) == list(timeline_of(scene).commands())


def test_a_wire_is_shared_evenly_round_its_corners():
    first, second = strokes_of('place keys[2, 1] as wire(0, 0, 30, 0, 30, 10, size: 2, colour: "#f80")', [0, 1])
    assert (first.lamp, first.width, first.colour) == (1, 2, (255, 136, 0))
    assert (first.points.tolist(), second.points.tolist()) == ([[0, 0], [20, 0]], [[20, 0], [30, 0], [30, 10]])


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        ("keys[1..3] as dot(0, 0, 1, 0, 9, 5)", [[0, 0], [1, 0], [9, 5]]),
        ("keys[1..3] as dot(0, 0, 10, 0)", [[0, 0], [5, 0], [10, 0]]),
        ("keys[1..2] as dot(0, 0, 4, 0, 4, 4, 0, 4, 0, 0)", [[0, 0], [4, 4]]),
        ("keys[1] as dot(0, 0, 7, 7)", [[0, 0], [7, 7]]),
    ],
)
def test_dots(place, expected):
    lamps = load(f"group it = {place.partition(' as')[0]}").groups["it"].channels
    assert [stroke.points[0].tolist() for stroke in strokes_of(f"place {place}", lamps)] == expected


def test_a_smooth_path_bulges_but_keeps_its_points():
    (stroke,) = strokes_of("place keys[1] as wire(0, 0, 10, 10, 20, 0, smooth: true)", [0])
    assert all(np.isclose(stroke.points, point).all(axis=1).any() for point in ([0, 0], [10, 10], [20, 0]))
    assert np.interp(8, *stroke.points.T) > 8.5


@pytest.mark.parametrize(
    "text",
    [
        "",
        "group pad = grid(keys + glow[1], columns: 4)",
        "place keys[1..4] as wire(-50, 0, 500, 20); place glow as bar(color: red)",
        "place keys[1] as dot(3, 3, size: 2); place sign as panel(color: orange)",
    ],
)
def test_every_lamp_is_on_the_stage_once_and_clear_of_the_others(text):
    stage = stage_of(load(text))
    lamps = [each.lamp for each in stage.strokes] + [lamp for each in stage.sheets for lamp in each.lamps.channels]
    assert sorted(lamps) == list(range(16 + 4 + 32))
    middles = np.array([stroke.points.mean(axis=0) for stroke in stage.strokes])
    assert (
        (middles > (stage.left, stage.top)) & (middles < (stage.left + stage.width, stage.top + stage.height))
    ).all()
    distances = np.linalg.norm(middles[:, None] - middles, axis=2) + np.diag([np.inf] * len(middles))
    assert (distances.min(axis=1) > [stroke.width for stroke in stage.strokes]).all()


def test_a_grid_keeps_its_shape_and_hidden_lamps_are_left_out():
    strokes = strokes_of("group pad = grid(keys, columns: 4); place glow as hidden", range(20))
    assert [len({stroke.points[0, axis] for stroke in strokes}) for axis in (0, 1)] == [4, 4]


def test_a_backdrop_is_upright_and_its_pixels_are_the_units():
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (4000, 3000), "gray").save("a.jpg", exif=exif)
    stage = stage_of(load('backdrop "a.jpg"; place all as dot(100, 100, 2900, 3900)'))
    assert (stage.left, stage.top, stage.width, stage.height) == (0, 0, 3000, 4000)
    Path("small.jpg").write_bytes(stage.backdrop.jpeg)
    with Image.open("small.jpg") as small:
        assert small.size == (1200, 1600)


@pytest.mark.parametrize(
    ("text", "code", "cure"),
    [
        ("place keys as wire(1, 2, 3)", "missing-argument", "pairs"),
        ("place keys as dot(1, 2)", "missing-argument", "an end"),
        ("place keys as wires(1, 2, 3, 4)", "unknown-kind", "`wire`"),
        ("place keys as bar(color: pnik)", "bad-choice", "`pink`"),
        ('place keys as bar(color: "#12")', "bad-choice", "#ff8800"),
        ("place keys as bar(0, 0, 1, 1, size: 0)", "out-of-range", "units"),
        ("place sign as panel(1, 2)", "missing-argument", "width"),
        ("place keys at 1, 2", "syntax", "place LAMPS as"),
        ('backdrop "rig.scene"', "unreadable-file", "PNG"),
    ],
)
def test_mistakes(text, code, cure):
    (error,) = findings(text)
    assert (error.code, cure in error.hint) == (code, True)


def test_the_new_words_are_not_reserved():
    assert not findings("group place = keys; group as = glow; let backdrop = 1; place place + as as wire(0, 0, 1, 1)")


@pytest.mark.parametrize("colour", COLOURS.values())
def test_each_code_of_a_panel_has_a_brighter_shade_than_the_one_before(colour):
    assert (np.diff(shades(colour)[np.round(np.arange(128) * 255 / 127).astype(int)].sum(axis=1, dtype=int)) > 0).all()
