"""The waveform and the rows of labels, as numbers, in the chart and on the page."""

import io
import itertools
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from elscene.media.audio.waveform import peaks_of
from elscene.model.marks import PlacedLabels
from elscene.model.sound import RATE_HZ, Track
from elscene.preview import label_rows as label_rows_module
from elscene.preview.export import chart_labels
from elscene.preview.export.chart import write_chart
from elscene.preview.export.chart_labels import EDGE_COLOUR, REGION_COLOUR
from elscene.preview.export.chart_waveform import WAVEFORM_COLOUR, column_peaks
from elscene.preview.export.mixdown import mixed
from elscene.preview.html_file import write_html
from elscene.preview.label_rows import LabelRow, label_rows
from elscene.preview.page_data import Flashing
from elscene.preview.page_tracks import page_tracks
from elscene.preview.stage import stage_of
from elscene.preview.time_range import time_range_of
from elscene.timeline.rendered import RenderedTimeline
from tests.preview.test_exports import is_aqua, runs
from tests.preview.test_pages import SPY, expect
from tests.support.browser import PHONE
from tests.support.previews import previewed, scrub, wait_for_frame, wait_for_lanes
from tests.support.shows import load, save, timeline_of
from tests.support.sounds import silence, tone, write

SONG = 'audio song = "song.wav"\n'
BODY = '{ on labels("l.txt", name: "hit") { set keys[1] to 1 for 500ms }; at 4s wait 0s }'
LOOP = f"{SONG}scene main loop with song {BODY}"


@pytest.fixture(autouse=True)
def media():
    """The song is loud from 1 s to 2 s of its 3 s."""
    write("song.wav", np.concatenate([silence(1), tone(1000, 1), silence(1)]))
    Path("l.txt").write_text("0.5\t2\tverse\n3\t3\thit\n3.5\t9\ttail\n")


def listed(time_range):
    return [list(zip(*row[1:], strict=True)) for row in label_rows(time_range)]


def changed(text, **fields):
    """A timeline whose scene has other tracks or labels, which are made from its first one."""
    show = load(text)
    scene = show.scene()
    scene = replace(scene, **{name: tuple(make(getattr(scene, name)[0])) for name, make in fields.items()})
    return RenderedTimeline(show, scene)


def cut(track, start_s, length_s):
    return Track(track.sound, Fraction(start_s), Fraction(length_s))


@pytest.mark.parametrize(
    ("text", "stretch_s", "labels"),
    [
        (f"scene main {BODY}", (), [(0.5, 2, "verse"), (3, 3, "hit"), (3.5, 4, "tail")]),
        (f"scene main {BODY}", (1, 2), [(-0.5, 1, "verse")]),
        (f"scene main {BODY}", (2, 1.5), [(1, 1, "hit")]),
        (f"scene main hold {BODY}", (5, 10), [(-1.5, 4, "tail")]),
        (f"scene main loop {BODY}", (403, 2), [(0, 0, "hit"), (0.5, 1, "tail"), (1.5, 2, "verse")]),
        (f"scene main loop speed 2 {BODY}", (1.5, 1), [(0, 0, "hit"), (0.25, 0.5, "tail"), (0.75, 1, "verse")]),
        (f"scene a {BODY}; scene main {{ wait 10s; play a }}", (11, 2.5), [(-0.5, 1, "verse"), (2, 2, "hit")]),
        ('scene main { on labels("l.txt", "hit") { set keys to 1 } }', (2,), [(1, 1, "hit")]),
        (
            f"scene a {BODY}; scene b hold {{ }}\n"
            "playlist main { play a for 1s; play b for 2s fade 500ms; play a for 5s speed 2 }",
            (),
            [(0.5, 1.5, "verse"), (3.25, 4, "verse"), (4.5, 4.5, "hit"), (4.75, 5, "tail")],
        ),
        (
            f"scene a loop {BODY}; playlist main loop {{ play a for 5s }}",
            (54, 2),
            [(0.5, 1, "verse"), (1.5, 2, "verse")],
        ),
    ],
)
def test_labels_follow_the_scenes_clock(text, stretch_s, labels):
    assert listed(time_range_of(timeline_of(text), *map(Fraction, stretch_s))) == [labels]


@pytest.mark.parametrize(
    ("clips", "labels"),
    [
        ("play a for 1s speed 3; at 2s play a for 1.5s speed 0.5", [(0.166667, 0.666667, "verse"), (3, 3.5, "verse")]),
        ("play a for 2.5s speed 2", [(0.25, 1, "verse"), (1.5, 1.5, "hit"), (1.75, 2, "tail"), (2.25, 2.5, "verse")]),
    ],
)
def test_a_clip_scales_repeats_and_cuts_its_labels(clips, labels):
    timeline = timeline_of(f"scene a loop {BODY}; scene main {{ {clips}; wait 5s }}")
    assert listed(time_range_of(timeline)) == [labels]


def test_thousands_of_placements_are_all_listed_up_to_a_limit(monkeypatch):
    def clips(placed):
        starts_s = (Fraction(number, 1000) for number in range(4000))
        return (
            PlacedLabels(placed.track, start_s, Fraction(1000), start_s + Fraction(1, 1000)) for start_s in starts_s
        )

    time_range = time_range_of(changed(f"scene main loop {BODY}", labels=clips), Fraction(0), Fraction(12))
    assert label_rows(time_range)[0].starts_s == pytest.approx(np.arange(12_000) / 1000 + 0.0005)
    monkeypatch.setattr(label_rows_module, "_MAX_LABELS_A_ROW", 3000)
    (row,) = label_rows(time_range)
    assert (row.title, len(row.names)) == ("1 in 4 of l.txt", 3000)


@pytest.mark.parametrize("rate_hz", [8000, 44_100, 96_000])
def test_peaks_are_on_time_in_either_channel_at_any_rate(rate_hz):
    samples = np.zeros((5 * rate_hz + 1, 2))
    samples[round(1.002 * rate_hz), 0], samples[round(4.502 * rate_hz), 1] = -0.5, 0.1
    write("a.wav", samples, rate_hz)
    peaks = peaks_of(Path("a.wav"))
    assert (len(peaks), np.flatnonzero(peaks).tolist(), peaks[peaks > 0].tolist()) == (1001, [200, 900], [255, 51])


def test_a_track_that_is_cut_short_is_neither_drawn_nor_mixed_past_its_end():
    time_range = time_range_of(changed(LOOP, tracks=lambda track: [cut(track, 0, 1.5), cut(track, 2, 1.25)]))
    peaks = column_peaks(page_tracks(time_range), Fraction(4), 16)
    assert np.nan_to_num(peaks, nan=-1).round(1).tolist() == [0, 0, 0, 0, 1, 1, -1, -1, 0, 0, 0, 0, 1, -1, -1, -1]
    sound = np.vstack(list(mixed(time_range.tracks(), 4 * RATE_HZ)))
    assert np.flatnonzero(np.abs(sound).reshape(16, -1).mean(axis=1) > 0.1).tolist() == [4, 5, 12]


def test_a_crossfade_shapes_the_waveform():
    timeline = timeline_of(f"""{SONG}scene a with song {{ }}; scene b hold {{ }}
playlist main {{ play a for 1s; play b for 2s fade 1s }}""")
    peaks = column_peaks(page_tracks(time_range_of(timeline)), Fraction(3), 12)
    assert np.nan_to_num(peaks, nan=-1) == pytest.approx([0] * 4 + [7 / 8, 5 / 8, 3 / 8, 1 / 8] + [-1] * 4, abs=0.01)


def chart_times_s(chart, colour, height_px, span_s):
    """The stretches in which a chart has at least that many pixels of a colour, one above the other."""
    is_axis = (chart == (16, 21, 27)).all(axis=2).any(axis=0) | is_aqua(chart).any(axis=0)
    left, right = np.flatnonzero(is_axis)[[0, -1]]
    stretches = runs((chart == colour).all(axis=2).sum(axis=0) >= height_px)
    return pytest.approx(((stretches - left) / (right + 1 - left) * span_s).ravel().tolist(), abs=0.02)


@pytest.mark.parametrize("source", ["show.scene", "show.eltl"])
def test_a_chart_has_the_sound_and_the_labels_of_each_pass_at_their_times(run, source):
    assert run("compile", save(LOOP)).status == 0
    assert run("preview", source, "--from", "1.5s", "--for", "6s", "-o", "a.png").status == 0
    with Image.open("a.png") as picture:
        chart = np.array(picture, int)
    assert chart_times_s(chart, WAVEFORM_COLOUR, 40, 6) == [0, 0.5, 3.5, 4.5]
    assert chart_times_s(chart, WAVEFORM_COLOUR, 1, 6) == [0, 1.5, 2.5, 5.5]
    has_labels = source == "show.scene"
    assert chart_times_s(chart, REGION_COLOUR, 7, 6) == [0, 0.5, 2, 2.5, 3, 4.5] * has_labels
    assert chart_times_s(chart, EDGE_COLOUR, 7, 6) == [1.5, 1.5, 2, 2, 3, 3, 5.5, 5.5] * has_labels


def test_a_chart_draws_each_labels_own_name():
    def drawn(name):
        Path("l.txt").write_text(f"1\t2\t{name}\n3\t3\thit", "utf-8")
        show, stream = load(f"scene main {BODY}"), io.BytesIO()
        write_chart(time_range_of(RenderedTimeline(show, show.scene())), stage_of(show), stream, 600, lambda *_: None)
        return stream.getvalue()

    names = ["", "verse", "припев", "袖", "<b>", "x" * 5000]
    assert len(set(map(drawn, names))) == len(names)


def are_apart(boxes):
    return not any(
        a[1] == b[1] and a[0] < b[0] + b[2] and b[0] < a[0] + a[2] for a, b in itertools.combinations(boxes, 2)
    )


def test_dense_names_in_a_chart_are_inside_it_and_cover_no_other(monkeypatch):
    boxes = []
    monkeypatch.setattr(chart_labels, "paste_text", lambda _, mask, x, y, colour: boxes.append((x, y, mask.width)))
    times_s = (np.arange(2001) / 200).tolist()
    chart_labels.label_lane(
        LabelRow("", times_s, times_s, [f"word {n}" for n in range(2001)]), Fraction(10), 800, round
    )
    assert len(boxes) > 40
    assert are_apart(boxes)
    assert all(0 <= x <= 800 - width for x, _, width in boxes)


# Tells for each column of a canvas whether one of its rows has a colour.
HAS_COLOUR = """([selector, y, colour]) => {
  const canvas = document.querySelector(selector);
  const { data } = canvas.getContext("2d").getImageData(0, y, canvas.width, 1);
  return Array.from({ length: canvas.width }, (_, x) => colour.every((value, part) => data[4 * x + part] === value));
}"""
BOXES = "names => names.map((name) => name.getBoundingClientRect()).map(({ x, y, width }) => [x, y, width])"


def page_times_s(page, kind, y, colour, span_s):
    page.wait_for_function(f"wanted => ({HAS_COLOUR})(wanted).includes(true)", arg=[f"#{kind}-lanes canvas", y, colour])
    flags = page.evaluate(HAS_COLOUR, [f"#{kind}-lanes canvas", y, colour])
    stretches = runs(np.array(flags))
    # The line of a beat or of a label's start may part a stretch.
    edges = [
        stretches[0, 0],
        *itertools.chain(*((a, b) for a, b in stretches.ravel()[1:-1].reshape(-1, 2) if b - a > 2)),
    ]
    return pytest.approx((np.array([*edges, stretches[-1, 1]]) / len(flags) * span_s).tolist(), abs=0.04)


def check_lanes(page, has_labels):
    span_s = 6.1  # The lanes give the last of the 61 frames its width too.
    wait_for_lanes(page)
    assert page_times_s(page, "ruler", 28, WAVEFORM_COLOUR, span_s) == [0, 0.5, 3.5, 4.5]
    expect(page.locator("#label-names span")).to_have_text(["verse", "hit", "tail", "verse", "hit"] * has_labels)
    expect(page.locator("#label-lanes .names b")).to_have_text(["l.txt"] * has_labels)
    if has_labels:
        assert page_times_s(page, "label", 2, REGION_COLOUR, span_s) == [0, 0.5, 2, 2.5, 3, 4.5]


@pytest.mark.parametrize("source", ["show.scene", "show.eltl"])
def test_a_page_has_the_sound_and_the_labels_of_each_pass_at_their_times(page, run, source):
    assert run("compile", save(LOOP)).status == 0
    assert run("preview", source, "--from", "1.5s", "--for", "6s", "-o", "a.html").status == 0
    page.goto(Path("a.html").resolve().as_uri())
    check_lanes(page, source == "show.scene")


def test_the_served_page_has_them_too_and_follows_the_label_file(page):
    with previewed(save(LOOP), "--from", "1.5s", "--for", "6s") as url:
        page.goto(url)
        check_lanes(page, True)
        Path("l.txt").write_text("3\t3\thit\n2\t2\tnew\n")
        expect(page.locator("#label-names span")).to_have_text(["new", "hit", "new", "hit"])
        page.goto("about:blank")


@pytest.mark.parametrize("phone", [False, True])
def test_dense_names_on_the_page_are_text_cover_no_other_and_can_all_be_read(page, run, phone):
    nasty = "</script><img src=x onerror=alert(1)>袖 كم"
    words = "".join(f"{n / 100}\t{(n + 1) / 100}\tword {n}\n" for n in range(1, 399))
    Path("l.txt").write_text(f"0\t0\t{nasty}\n{words}3\t3\thit", "utf-8")
    if phone:
        page.set_viewport_size(PHONE)
    assert run("preview", save(f"fps 100; scene main {BODY}"), "-o", "a.html").status == 0
    page.goto(Path("a.html").resolve().as_uri())
    names, canvas = page.locator("#label-names span"), page.locator("#label-lanes canvas")
    wait_for_lanes(page)
    expect(names.first).to_have_text(nasty)
    boxes = names.evaluate_all(BOXES)
    assert (len(boxes) > 8, are_apart(boxes), page.locator("img").count()) == (True, True, 0)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    scrub(page, 200)
    for _ in range(5):
        page.click("#zoom-in")
    wait_for_lanes(page)
    expect(names.get_by_text("word 201")).to_be_visible()
    spot = {"x": names.get_by_text("word 201").bounding_box()["x"] - canvas.bounding_box()["x"] + 3, "y": 12}
    canvas.click(position=spot)
    expect(canvas).to_have_attribute("title", "0:02.010 to 0:02.020\nword 201")
    wait_for_frame(page, 201)


def test_the_page_plays_thousands_of_cut_tracks_in_step_and_only_as_they_come_near(page):
    text = f"{SONG}fps 1; scene main with song {{ wait 4000s }}"
    timeline = changed(text, tracks=lambda track: (cut(track, 2 * number, 1.5) for number in range(2000)))
    with Path("a.html").open("wb") as stream:
        write_html(time_range_of(timeline), stage_of(timeline.show), "a", Flashing.NONE, stream, lambda *_: None)
    page.add_init_script(SPY)
    page.goto(Path("a.html").resolve().as_uri())
    page.wait_for_function("() => started.length")
    scrub(page, 1000)
    page.evaluate("started.length = 0")
    page.click("#play")
    page.wait_for_function("() => started.length > 2")
    started = page.evaluate("started")
    second, third = started[1:3]
    assert len(started) < 100
    assert (third["when"] - second["when"], third["duration"]) == pytest.approx((2, 1.5))
    assert third["click"] - third["offset"] == pytest.approx(1, abs=0.003)
