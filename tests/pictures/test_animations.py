import configparser
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import elscene
from elscene.checks import checked_show
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from tests.support.pictures import levels, panel_show, panel_text, write_apng, write_still
from tests.support.shows import load, save
from tests.support.sounds import SHARED_MEDIA, needs_shared_media

GIFS = SHARED_MEDIA / "pictures/gif"
LUMA = [0.299, 0.587, 0.114]


def write_animation(name, delays_ms):
    """Frame k, from 1, is gray 10 k."""
    first, *others = (Image.new("L", (2, 2), 10 * (number + 1)) for number in range(len(delays_ms)))
    first.save(name, save_all=True, append_images=others, duration=delays_ms, lossless=True)


def numbers(signal, frames, **options):
    return (levels(signal, 1, 1, frames, **options).ravel() * 25.5).round().astype(int).tolist()


def length_s(signal):
    return load(f"scene main {{ wait {signal}.length }}").scene().length_s


@pytest.mark.parametrize("name", ["a.gif", "a.apng", "a.webp"])
def test_frames_come_by_their_own_delays_whatever_fps_is(name):
    write_animation(name, [200, 10, 300, 0, 20])
    assert length_s(f'animation("{name}")') == Fraction(72, 100)
    assert numbers(f'animation("{name}")', 10) == [1, 1, 2, 3, 3, 3, 4, 5, 1, 1]
    assert numbers(f'animation("{name}")', 37, fps=50) == [1] * 10 + [2] * 5 + [3] * 15 + [4] * 5 + [5, 1]


def test_speed_and_loop():
    write_animation("a.gif", [200, 200, 200])
    assert numbers('animation("a.gif", speed: 2)', 5) == [1, 2, 3, 1, 2]
    assert numbers('animation("a.gif", speed: 2, loop: false)', 5) == [1, 2, 3, 3, 3]
    assert numbers('image("a.gif")', 5) == [1] * 5
    assert length_s('animation("a.gif", speed: 50%)') == Fraction(6, 5)


def test_edges_are_exact_after_a_year():
    write_apng("a.png", 1, 1, [([[(10 * number, 255)]], 0, 0, Fraction(1, 30), 0, 0) for number in (1, 2, 3)])
    assert numbers('animation("a.png")', 6, first=30 * 365 * 86_400, fps=30) == [1, 2, 3, 1, 2, 3]


def test_apng_blending_and_disposal():
    tenth, keep, clear, restore, source, over = Fraction(1, 10), 0, 1, 2, 0, 1
    patches = [
        ([[(255, 255), (255, 255), (255, 51)]], 0, 0, tenth, keep, source),
        ([[(0, 51), (0, 51)]], 1, 0, tenth, restore, over),
        ([[(255, 102)]], 0, 0, tenth, clear, source),
        ([[(0, 0)]], 1, 0, tenth, keep, over),
    ]
    write_apng("a.png", 3, 1, patches)
    expected_levels = [[1, 1, 0.2], [1, 0.8, 0.16], [0.4, 1, 0.2], [0, 1, 0.2]]
    expected_opacities = [[1, 1, 0.2], [1, 1, 0.36], [0.4, 1, 0.2], [0, 1, 0.2]]
    assert levels('animation("a.png")', 3, 1, 4)[:, 0] == pytest.approx(np.array(expected_levels))
    assert levels('animation("a.png").opacity', 3, 1, 4)[:, 0] == pytest.approx(np.array(expected_opacities))


def test_a_folder_plays_in_the_order_of_its_numbers_and_is_watched():
    Path("stills").mkdir()
    for number, name in enumerate(["frame1.png", "Frame2.BMP", "frame10.png", "cover.png", "._frame3.png"], 1):
        write_still(f"stills/{name}", [[10 * number]] * number)
    Path("stills/Thumbs.db").touch()
    assert numbers('animation("stills")', 4) == [1, 2, 3, 1]
    found = DiagnosticCollector()
    checked_show(save(panel_text('animation("stills")', 1, 1), rig=False), found, MediaOptions())
    assert {"stills", "frame10.png"} <= {path.name for path in found.files}


@pytest.mark.parametrize("signal", ['animation("a.gif")', 'animation("a.gif", loop: false)', 'text("Hi", scroll: 7)'])
def test_a_held_picture_compiles_to_a_cycle_that_needs_no_source(signal):
    write_animation("a.gif", [200, 150, 300])
    timeline = elscene.compile_scene(panel_show(signal, 8, 8))
    elscene.write_timeline(timeline, "a.eltl")
    Path("a.gif").unlink()
    assert np.array_equal(elscene.read_timeline("a.eltl").gather(range(700)), timeline.gather(range(700)))


def test_a_staggered_fade_goes_on_from_a_running_animation():
    write_animation("a.gif", [100] * 20)
    show = load(
        'scene main { set grid(keys, columns: 4) to animation("a.gif", fit: stretch); wait 1s\n'
        "fade keys to 0% over 1s stagger 100ms }"
    )
    states = elscene.compile_scene(show).states(15, 1)[0]
    # At 1.5 s the animation is at 160 of 255, and lamp 1 is half faded.
    assert (states[0] & 15, states[7] >> 4) == (5, 9)


@needs_shared_media
@pytest.mark.parametrize("name", sorted(path.stem for path in GIFS.glob("*.conf")) or ["none"])
def test_the_gif_suite(name):
    """The suite merges images that have no delay, where browsers show each for 100 ms: its last one is compared."""
    answers = configparser.ConfigParser(interpolation=None)
    answers.read(GIFS / f"{name}.conf")
    width, height = (answers.getint("config", side) for side in ("width", "height"))
    signal = f'animation("{GIFS / name}.gif")'
    options = {"fps": 20, "frames": int(length_s(signal) * 20)}
    shown = np.stack([levels(signal + member, width, height, **options) for member in ("", ".opacity")], 1)
    frames = iter(shown)
    for section in answers.get("config", "frames").split(","):
        rgba = np.fromfile(GIFS / answers.get(section, "pixels"), np.uint8).reshape(height, width, 4) / 255
        expected = [rgba[..., :3] @ LUMA * rgba[..., 3], rgba[..., 3]]
        assert any(np.allclose(frame, expected, atol=1e-6) for frame in frames)
    assert np.allclose(shown[-1], expected, atol=1e-6)


@needs_shared_media
def test_one_animation_in_three_formats():
    """The APNG lacks the first frame of the others, which has no delay and so takes 100 ms."""
    signals = [f'animation("{SHARED_MEDIA}/pictures/iss634.{suffix}")' for suffix in ("gif", "webp", "apng")]
    gif, *others = (levels(signal, 32, 32, 273, first=10 * ("apng" not in signal), fps=100) for signal in signals)
    assert [length_s(signal) * 100 for signal in signals] == [283, 283, 273]
    assert gif.std(axis=0).max() > 0.04
    assert all(np.abs(other - gif).max() < 0.004 for other in others)
