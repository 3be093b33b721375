import pickle
import sys
import tracemalloc
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

import elscene
from tests.support.pictures import drawn, levels, panel_show, write_video
from tests.support.shows import findings, load

STEPS = [10 * number for number in range(1, 21)]
CORNER = np.array([[255, 0, 0], [255, 255, 0]]).repeat(16, 0).repeat(16, 1)[..., None].repeat(3, 2)


def grays(signal, frames, **options):
    return ((levels(signal, 1, 1, frames, **options).ravel() * 25.5).round() * 10).tolist()


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "libx264"), ("a.mkv", "libx264"), ("a.ts", "libx264"), ("a.avi", "libx264"), ("a.h264", "libx264"),
     ("a.webm", "libvpx-vp9")],
)  # fmt: skip
def test_each_frame_lands_on_its_own_frame_of_the_show(name, codec):
    write_video(name, STEPS, codec=codec, options={"crf": "1", "bf": "2"})
    assert grays(f'video("{name}")', 22, fps=30) == [*STEPS, 10, 20]
    assert grays(f'video("{name}", loop: false)', 9, fps=10) == [*STEPS[::3], 200, 200]
    assert load(f'scene main {{ wait video("{name}").length }}').scene().length_s == Fraction(2, 3)


def test_a_video_of_uneven_rate_keeps_its_stamps():
    write_video("a.mkv", STEPS[:4], rate=10, stamps_ms=[0, 100, 500, 700])
    assert grays('video("a.mkv")', 9) == [10, 20, 20, 20, 20, 30, 30, 40, 10]


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuvj420p", "yuv420p10le", "yuv444p", "gray"])
def test_black_white_and_colours_in_any_range_and_depth(pix_fmt):
    def tag(track):
        track.codec_context.color_range = 2 if pix_fmt in ("gray", "yuvj420p") else 1

    write_video("a.mp4", [(0, 0, 0), (255, 255, 255), (0, 255, 0)], rate=10, pix_fmt=pix_fmt, adjust=tag)
    assert levels('video("a.mp4")', 2, 2, 3)[:, 0, 0] == pytest.approx([0, 1, 0.587], abs=0.0039)


@pytest.mark.parametrize(
    ("degrees", "mirrored", "expected"),
    [(0, False, "#.. ##."), (-90, False, "## #. .."), (90, False, ".. .# ##"), (180, False, ".## ..#"),
     (0, True, "..# .##"), (-90, True, "## .# ..")],
)  # fmt: skip
def test_a_phones_video_is_turned_upright(degrees, mirrored, expected):
    write_video("a.mp4", [CORNER] * 2, adjust=lambda track: track.set_display_rotation(degrees, hflip=mirrored))
    rows = expected.split()
    assert drawn(levels('video("a.mp4")', len(rows[0]), len(rows))[0]).split() == rows


def test_wide_pixels_keep_the_pictures_shape():
    write_video(
        "a.mp4", [255] * 2, adjust=lambda track: setattr(track.codec_context, "sample_aspect_ratio", Fraction(2))
    )
    assert drawn(levels('video("a.mp4")', 4, 4)[0]).split() == ["....", "####", "####", "...."]


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"), [("a.mov", "qtrle", "argb"), ("a.webm", "libvpx-vp9", "yuva420p")]
)
def test_a_video_with_alpha(name, codec, pix_fmt):
    write_video(name, [np.full((32, 32, 4), (255, 255, 255, 102))] * 2, codec=codec, pix_fmt=pix_fmt)
    assert levels(f'video("{name}")', 1, 1).item() == pytest.approx(0.4, abs=0.01)
    assert levels(f'video("{name}").opacity', 1, 1).item() == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("share", [0.5, 0.97])
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "a.flv"])
def test_a_video_that_is_cut_off_is_an_error(name, share):
    write_video(name, np.random.default_rng(0).integers(0, 256, (60, 32, 32, 3)))
    Path(name).write_bytes(Path(name).read_bytes()[: round(share * Path(name).stat().st_size)])
    (error,) = findings(f'scene main hold {{ set sign to video("{name}") }}')
    assert "cut off" in error.message


@pytest.mark.parametrize(("name", "codec"), [("a.wmv", "wmv2"), ("a.flv", "flv"), ("a.avi", "mpeg4")])
def test_a_cut_between_two_frames_is_seen_too(name, codec):
    write_video(name, np.random.default_rng(0).integers(0, 256, (60, 64, 64, 3)), codec=codec)
    assert not findings(text := f'scene main hold {{ set sign to video("{name}") }}')
    with av.open(name) as container:
        starts = [packet.pos for packet in container.demux() if packet.size]
    data = Path(name).read_bytes()
    for start in starts[10:50:8]:
        Path(name).write_bytes(data[:start])
        assert ["cut off" in error.message for error in findings(text)] == [True]


@pytest.mark.parametrize("count", [1, 3])
def test_a_slow_flv_is_not_taken_for_a_cut_one(count):
    write_video("a.flv", STEPS[:count], rate=1, codec="flv")
    assert load('scene main { wait video("a.flv").length }').scene().length_s == count


def test_without_av_the_error_names_the_extra(monkeypatch):
    Path("a.mp4").write_bytes(b"not yet read")
    monkeypatch.setitem(sys.modules, "av", None)
    (error,) = findings('scene main hold { set sign to video("a.mp4") }')
    assert "`video` extra" in error.hint


def test_a_long_video_stays_on_disk_also_when_its_show_is_handed_to_the_daemon():
    write_video("a.mp4", [number % 200 for number in range(600)])
    panel_show('video("a.mp4")', 2, 2)
    tracemalloc.start()
    try:
        show = panel_show('video("a.mp4")', 128, 64)
        handed = pickle.dumps(show)
        held_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert max(held_bytes, len(handed)) < 600 * 128 * 64 // 2
    states = [elscene.compile_scene(each).states(150, 2) for each in (show, pickle.loads(handed))]
    assert states[0].any()
    assert np.array_equal(*states)


def test_tags_that_are_not_utf8_do_no_harm():
    write_video("a.mkv", STEPS, adjust=lambda track: track.metadata.update(title="MARK"))
    Path("a.mkv").write_bytes(Path("a.mkv").read_bytes().replace(b"MARK", b"\xe9\xff\xfe\xe9"))
    assert grays('video("a.mkv")', 20, fps=30) == STEPS
