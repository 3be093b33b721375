from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from elscene.errors import ElsceneError
from elscene.timeline.rendered import RenderedTimeline
from elscene.version import VERSION
from tests.support.sequences import counting, read_exported, write_fseq
from tests.support.shows import save, timeline_of
from tests.support.sounds import tone, write

SECOND = "scene main { set keys to 100% for 1s }"


@pytest.fixture
def export(run):
    def export_text(text, *options, output="out.fseq", rig=True):
        return run("export", save(text, rig=rig), "--target", "fseq", "-o", output, *options)

    return export_text


def test_each_lamp_has_a_channel_in_the_order_of_all(export):
    outcome = export("scene main { set all to i / 255 for 200ms }")
    step_ms, tags, frames = read_exported("out.fseq")
    assert outcome == (0, "", "Wrote out.fseq: `main`, 0:00.200, 2 frames of 100 ms, 52 channels\n")
    assert (step_ms, tags, frames.tolist()) == (100, {"sp": f"elscene {VERSION}"}, [list(range(1, 53))] * 2)


@pytest.mark.parametrize(("fps", "step_ms"), [(1, 250), (3, 167), (4, 250), (30, 33), (40, 25), (60, 17), (29.97, 33)])
def test_the_scene_is_rendered_at_the_step_and_keeps_its_length(export, fps, step_ms):
    rig = f"fps {fps}\nbus wire = i2c(1, clock: 400kHz)\nchip keys = hv881(wire)\n"
    assert export(rig + "scene main flashing { set keys to saw(255ms) for 100s }", rig=False).status == 0
    exported = read_exported("out.fseq")
    assert exported.step_ms == step_ms
    assert 0 <= len(exported.frames) * step_ms - 100_000 < step_ms
    assert exported.frames[:, 0].tolist() == [frame * step_ms % 255 for frame in range(len(exported.frames))]


@pytest.mark.parametrize("settings", ["", ", gamma: 2", ", max: 70%, budget: 40%", ", gamma: 0.9, max: 33%"])
def test_played_back_on_the_same_rig_it_gives_the_scenes_codes(export, settings):
    rig = f"""
    bus wire = i2c(1, clock: 400kHz)
    bus scan = serial("/dev/ttyACM0")
    chip keys = hv881(wire{settings})
    chip glow = max14521e(wire{settings})
    chip sign = hv623(scan, columns: 8, rows: 4{settings})
    """
    scene = rig + "scene main flashing { set all to saw(1.37s + i * 11ms) for 10s }"
    assert export(scene, rig=False).status == 0
    original = timeline_of(scene, rig=False)
    replayed = timeline_of(
        rig + 'dmx back = fseq("out.fseq")\nscene main with back { set all to back.channels }', rig=False
    )
    assert list(replayed.commands()) == list(original.commands())
    assert np.abs(read_exported("out.fseq").frames - original.values(range(500))[:, :52] * 255).max() < 1


RISING = "set keys to t / 25.5s; wait 300ms"


@pytest.mark.parametrize(
    ("text", "options", "wanted", "remark"),
    [
        (f"scene main {{ {RISING} }}", [], [0, 1, 2], None),
        (f"scene main {{ {RISING} }}", ["--for", "1min"], [0, 1, 2], None),
        (f"scene main {{ {RISING} }}", ["--for", "2frames"], [0, 1], None),
        (f"scene main loop {{ {RISING} }}", [], [0, 1, 2], "one pass of its loop"),
        (f"scene main loop {{ {RISING} }}", ["--for", "0.5s"], [0, 1, 2, 0, 1], None),
        (f"scene main hold {{ {RISING} }}", [], [0, 1, 2, 3], "never ends"),
        (f"scene main hold {{ {RISING} }}", ["--for", "0.5s"], [0, 1, 2, 3, 4], None),
        ("scene main { set keys to 20% }", [], [51], "takes no time"),
        (f"scene a {{ {RISING} }}\nplaylist both {{ play a speed 2; play a }}", ["-s", "BOTH"], [0, 2, 0, 1, 2], None),
    ],
)
def test_loops_holds_and_for_decide_the_length(export, text, options, wanted, remark):
    outcome = export(text, *options)
    assert read_exported("out.fseq").frames[:, 0].tolist() == pytest.approx(
        wanted, abs=0.6 if "BOTH" not in options else 1
    )
    assert remark in outcome.err if remark else outcome.err.startswith("Wrote")


@pytest.mark.parametrize(
    ("text", "options", "media"),
    [
        ("scene main with song { }", [], "Noël 1.wav"),
        ("scene main { play part for 500ms }", [], "Noël 1.wav"),
        ("scene main loop with song { }", [], "Noël 1.wav"),
        ('dmx carol = fseq("carol.fseq")\nscene main with carol { }', [], "Noël 1.wav"),
        ("scene main loop with song { }", ["--for", "2s"], None),
        ("scene main { wait 1s; play part }", [], None),
        ("scene main { play part for 500ms; wait 1s }", [], None),
        ("playlist main { play part; play part }", [], None),
    ],
)
def test_the_media_is_named_only_if_a_player_would_sound_as_the_scene(export, text, options, media):
    write("Noël 1.wav", tone(440, 1))
    write_fseq(counting(5), media="/far/noël 1.wav")
    outcome = export(f'audio song = "Noël 1.wav"\nscene part with song {{ }}\n{text}', *options)
    assert read_exported("out.fseq").tags.get("mf") == media
    assert ("is left out" in outcome.err) == (media is None)


@pytest.mark.parametrize(
    ("text", "warning", "value"),
    [
        ("input knob = 20%\nscene main { set keys to knob for 1s }", "follows the input `knob`", 51),
        ("input knob = 20%\nscene main speed 5 * knob { set keys to 1 for 1s }", "follows the input `knob`", 255),
        ("audio room = microphone()\nscene main { set keys to room.level for 1s }", "follows a microphone", 0),
        ("dmx desk = sacn(universe: 3)\nscene main { set keys to desk.channels for 1s }", "follows sACN universe 3", 0),
        ("scene main { set keys to now.month > 0 for 1s }", "reads the clock", 255),
        ("scene main { set glow.frequency to 400Hz; wait 1s }", "changes chip settings", 0),
    ],
)
def test_what_a_sequence_cannot_follow_is_warned_of(export, text, warning, value):
    outcome = export(text)
    assert (outcome.status, outcome.err.count("warning"), warning in outcome.err) == (0, 1, True), outcome.err
    assert read_exported("out.fseq").frames[0, 0] == value


def test_now_chooses_the_clocks_time(export):
    outcome = export("scene main { set keys to now.second / 255 for 2s }", "--now", "2026-12-24T17:59:50")
    assert "warning" not in outcome.err
    assert read_exported("out.fseq").frames[::10, 0].tolist() == [50, 51]


@pytest.mark.parametrize("output", ["carol.fseq", "CAROL.fseq", "link.fseq", "show.scene", "song.ogg", "show.eltl"])
def test_no_input_and_no_other_kind_of_file_is_overwritten(export, output):
    before = write_fseq(counting(5)).read_bytes()
    Path("link.fseq").symlink_to("carol.fseq")
    outcome = export(f'dmx carol = fseq("carol.fseq")\n{SECOND}', output=output)
    assert (outcome.status, "hint:" in outcome.err) == (1, True)
    assert Path("carol.fseq").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["carol.fseq", "link.fseq", "rig.scene", "show.scene"]


def test_a_failure_half_way_leaves_the_old_file(export, monkeypatch):
    Path("out.fseq").write_text("old")
    values = RenderedTimeline.values

    def fail_later(timeline, frames):
        if frames.start > 2000:
            raise ElsceneError("no more")
        return values(timeline, frames)

    monkeypatch.setattr(RenderedTimeline, "values", fail_later)
    assert export("scene main hold flashing { }", "--for", "10min").status == 1
    assert (Path("out.fseq").read_text(), list(Path().glob(".*"))) == ("old", [])


def test_a_sequence_given_in_place_of_a_show_gets_lines_that_play_it(run):
    outcome = run("dump", write_fseq(counting(3, 52)))
    assert outcome.status == 1
    assert timeline_of("\n".join(outcome.err.split("`")[1::2])).length_s == Fraction(3, 10)


def test_wrong_calls_name_the_cure(export, run):
    assert "create its folder first" in export(SECOND, output="far/out.fseq").err
    assert "export less of it" in export("scene main hold { }", "--for", "2000h").err
    assert "has no scene `mian`" in export(SECOND, "-s", "mian").err
    twice = export(SECOND, "-s", "main", "-s", "main")
    assert (twice.status, "a sequence holds one scene" in twice.err) == (2, True)
    unknown = run("export", "show.scene", "--target", "pdf", "-o", "out")
    assert (unknown.status, "fseq" in unknown.err) == (2, True)
    assert not list(Path().glob("out*"))
