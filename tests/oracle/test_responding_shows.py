"""Random values, speeds and playlists give the naive interpreter's frames. Set ORACLE_SEEDS to try more of them."""

import json
import math
import os
import random
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import pytest

import elscene
from tests.oracle import playlists, scenes, values
from tests.oracle.test_against_oracle import played
from tests.support.shows import first_frame, lamp, load, save

SEEDS = int(os.environ.get("ORACLE_SEEDS", "12"))
FRAMES = 50
MOST_PASSES = 100
GLYPHS = {
    "0": "abcdef", "1": "bc", "2": "abdeg", "3": "abcdg", "4": "bcfg", "5": "acdfg", "6": "acdefg", "7": "abc",
    "8": "abcdefg", "9": "abcdfg", "-": "g", " ": "", "°": "abfg", "C": "adef", "O": "abcdef", "o": "cdeg",
    "N": "abcef", "n": "ceg", "F": "aefg", "f": "aefg",
}  # fmt: skip
KINDS = pytest.mark.parametrize("kind", ["scene_show", "playlist_show"])


def seeds(quick):
    marked = [pytest.param(seed, marks=pytest.mark.slow if seed >= quick else ()) for seed in range(SEEDS)]
    return pytest.mark.parametrize("seed", marked)


def printed(run, command, now, length_s, *more):
    outcome = run(command, "show.scene", *more, "--now", now.isoformat(), "--for", f"{length_s}s", "--json")
    assert outcome.status == 0, outcome.err
    return outcome.out


def rehearsed(run, generator, fps, length_s):
    """Sends random values to the inputs. Returns when they changed, and the codes of each frame."""
    times = sorted(Fraction(generator.between(1, length_s * 100 - 20), 100) for _ in range(8))
    messages = [(time, *generator.values.message()) for time in times]
    lines = [f"{values.ms(time)} send input/{name} {payload}\n" for time, name, payload, _ in messages]
    Path("events.txt").write_text("".join(lines))
    commands = map(json.loads, printed(run, "rehearse", generator.now, length_s, "events.txt").splitlines())
    changed = {command["frame"]: command["codes"] for command in commands if command["phase"] == "show"}
    frames = [changed[0]]
    for frame in range(1, math.floor(length_s * fps)):
        frames.append(changed.get(frame, frames[-1]))
    return [(math.ceil(time * fps), name, value) for time, name, _, value in messages], frames


@KINDS
@seeds(quick=4)
def test_frames_match_the_oracle_from_any_start(kind, seed):
    show = getattr(playlists.Generator(seed), kind)()
    text, oracle = playlists.show_text(show), playlists.Performance(show)
    timeline = elscene.compile_scene(load(text, rig=False), "main", now=show.now)
    assert timeline.endless == oracle.endless, text
    end = math.ceil(oracle.length * show.fps)
    if oracle.endless:
        # The oracle writes a scene's loop out, but goes straight to any pass of a playlist.
        far = random.Random(seed).randint(end, 10**7 if show.playlist else 5 * end + 50)
        windows = [(0, FRAMES), (far, far + 20)]
    else:
        assert timeline.length_s == oracle.length, text
        windows = [(0, min(end, FRAMES)), (max(0, end - 20), end)]
        assert timeline.own_frames(0, None) == range(end + 1), text
    for first, last in windows:
        for frame, codes in played(timeline, show.fps, first, last).items():
            assert codes == oracle.codes(frame), f"frame {frame}, starting at {first}, from {show.now}, of:\n{text}"


@KINDS
@seeds(quick=2)
def test_a_rehearsal_matches_the_oracle_while_inputs_change(kind, seed, run):
    generator = playlists.Generator(f"inputs {seed}")
    show = getattr(generator, kind)()
    save(text := playlists.show_text(show), rig=False)
    changes, frames = rehearsed(run, generator, show.fps, length_s=2)
    oracle = playlists.Performance(show, changes)
    for frame, codes in enumerate(frames):
        assert codes == oracle.codes(frame), f"frame {frame}, from {show.now}, with {changes}, of:\n{text}"


@KINDS
@seeds(quick=2)
def test_a_rehearsal_gives_the_bytes_of_a_dump(kind, seed, run):
    show = getattr(playlists.Generator(f"bytes {seed}"), kind)()
    save(text := playlists.show_text(show), rig=False)
    oracle = playlists.Performance(show)
    # A dump stops at the end, where a rehearsal would go on in the dark.
    length_s = "6" if oracle.endless else values.number(Fraction(math.floor(oracle.length * 1000), 1000))
    dumped = printed(run, "dump", show.now, length_s, "-s", "main")
    assert printed(run, "rehearse", show.now, length_s).splitlines() == dumped.splitlines(), text


@KINDS
@seeds(quick=2)
def test_a_compiled_file_gives_the_frames_of_its_source_far_into_its_repeats(kind, seed):
    generator = playlists.Generator(f"file {seed}", reads_clock=False)
    for _ in range(50):
        show = getattr(generator, kind)()
        # A pass that is no whole number of frames comes round after up to this many, and all are stored.
        if (playlists.Performance(show).length * show.fps).denominator > MOST_PASSES:
            continue
        source = elscene.compile_scene(load(text := playlists.show_text(show), rig=False), "main")
        try:
            elscene.write_timeline(source, "show.eltl")
            break
        except elscene.TimelineError:
            assert source.endless, f"what ends can always be written:\n{text}"
    stored = elscene.read_timeline("show.eltl")
    assert (stored.length_s, stored.endless) == (source.length_s, source.endless), text
    assert list(stored.commands(duration_s=10)) == list(source.commands(duration_s=10)), text
    for first in [generator.between(10**power, 10 ** (power + 1)) for power in (2, 4, 6)] * source.endless:
        expected = played(source, show.fps, first, first + FRAMES)
        assert played(stored, show.fps, first, first + FRAMES) == expected, f"from frame {first} of:\n{text}"


def test_fades_that_outlast_several_passes_match_the_oracle_also_in_a_compiled_file():
    rising = playlists.Scene("hold", None, [("set", ("panel",), ("t", Fraction(1)), None)])
    entries = [playlists.Entry("a", length=Fraction(k, 20), speed=Fraction(k)) for k in (1, 2, 3)]
    playlist = playlists.Playlist(loop=True, fade=Fraction(2), entries=entries)
    show = playlists.Show(Fraction(10), datetime(2026, 12, 24), {}, {"a": rising}, playlist)
    source = elscene.compile_scene(load(playlists.show_text(show), rig=False), "main")
    elscene.write_timeline(source, "show.eltl")
    oracle = playlists.Performance(show)
    for first in (0, 10**6):
        expected = {frame: oracle.codes(frame) for frame in range(first, first + 31)}
        for timeline in (source, elscene.read_timeline("show.eltl")):
            assert played(timeline, show.fps, first, first + 30) == expected


def lit_segments(text, digits):
    cells = []
    for char in text:
        if char in ".:":
            cells[-1] += "."
        else:
            cells.append(GLYPHS[char])
    return [127 * (segment in cell) for cell in (cells + [""] * digits)[:digits] for segment in "abcdefg."]


@seeds(quick=3)
def test_texts_match_the_oracle_while_inputs_change(seed, run):
    generator, fps, digits = playlists.Generator(seed), Fraction(10), 12
    generator.values.by_lamp = False
    texts = [generator.values.text(2) for _ in range(6)]
    lines = [*scenes.rig_lines(fps, 8 * digits, len(texts)), *values.INPUTS, "when startup play main"]
    rows = [f"set sign.area(y: {y}, height: 1) to segments({values.source(text)})" for y, text in enumerate(texts, 1)]
    save("\n".join([*lines, "scene main hold flashing {", *rows, "}"]), rig=False)
    changes, frames = rehearsed(run, generator, fps, length_s=3)
    for frame, codes in enumerate(frames):
        names = values.DECLARED | {name: value for since, name, value in changes if since <= frame}
        names |= {"t": frame / fps, "now": generator.now + timedelta(seconds=frame // fps)}
        for row, text in enumerate(texts):
            expected = values.meaning(text, names)
            shown = codes[row * 8 * digits :][: 8 * digits]
            assert shown == lit_segments(expected, digits), f"{values.source(text)} is {expected!r} with {names}"


@pytest.mark.parametrize(
    "condition", ["not(mod(t / 100ms, 2))", "not(mod(t / 100ms, -2))", "if(mod(t, 200ms) / 1s, 0, 1)"]
)
def test_a_remainder_of_zero_is_false(condition):
    assert lamp(f"scene main hold {{ set keys to {condition} }}", duration_s=4)[:40] == [15, 0] * 20


def test_a_difference_of_zero_is_false():
    codes = lamp("scene main hold { set keys to not(t / 100ms - 3) }", duration_s=1)
    assert codes[:6] == [0, 0, 0, 15, 0, 0]


def test_format_rounds_a_half_up_after_a_subtraction():
    statement = "set sign to segments(format(outside - 20, decimals: 1))"
    assert first_frame(statement, "sign", "input outside = number(20.15)") == lit_segments("0.2", 4)


def shuffled(count, loop="loop"):
    """A show whose entries light the first pixel with their own numbers, for one frame and a half each."""
    entries = "; ".join(f"play look({k} / 127) for 150ms" for k in range(1, count + 1))
    scene = "scene look(level) hold { set sign[1] to level }"
    return f"{scene}\nplaylist main {loop} shuffle {{ {entries} }}\nwhen startup play main"


def order(timeline, first, count):
    """The entries that play at some steps."""
    frames = [math.ceil(step * Fraction(3, 2)) for step in range(first, first + count)]
    commands = timeline.commands(Fraction(frames[0], 10), Fraction(frames[-1] - frames[0], 10))
    shown = {each.frame: each.data[0] for each in commands if each.phase == "show" and each.chip == "sign"}
    return [shown[max(each for each in shown if each <= frame)] for frame in frames]


@pytest.mark.parametrize("count", [2, 3, 4, 7])
def test_shuffle_plays_each_entry_once_a_pass_and_in_the_same_order_from_any_start(count):
    timeline = elscene.compile_scene(load(shuffled(count)), "main")
    for first in (0, count * 10**6):
        entries = order(timeline, first, 24 * count)
        passes = [tuple(entries[k : k + count]) for k in range(0, len(entries), count)]
        assert all(sorted(each) == list(range(1, count + 1)) for each in passes)
        assert all(a != b for a, b in pairwise(entries))
        # Two entries can only take turns.
        assert len(set(passes)) >= (4 if count > 2 else 1)
        fresh = elscene.compile_scene(load(shuffled(count)), "main")
        for skipped in (20 * count + 1, 7 * count, count - 1):
            assert order(fresh, first + skipped, count + 1) == entries[skipped:][: count + 1]


def test_a_shuffled_playlist_that_does_not_loop_plays_each_entry_once_as_its_rehearsal_does(run):
    timeline = elscene.compile_scene(load(shuffled(8, loop="")), "main")
    entries = order(timeline, 0, 8)
    assert entries != sorted(entries) == list(range(1, 9))
    now = datetime(2026, 12, 24)
    assert printed(run, "rehearse", now, 1.2) == printed(run, "dump", now, 1.2, "-s", "main")
