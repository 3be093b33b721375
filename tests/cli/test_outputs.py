"""No command writes over a file that the show uses."""

from pathlib import Path

import pytest

import elscene
from tests.language.test_named_files import PLACES, make, sound
from tests.support.shows import save, timeline_of

SCENE = "\nscene main { wait 1s }"


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(run, words, *arguments):
    before = contents()
    status, _, err = run(*arguments)
    assert (status, words in err, "hint" in err, contents()) == (1, True, True, before), err


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(("command", "ending"), [("compile", ".eltl"), ("preview", ".png")])
def test_a_file_that_the_show_names_is_safe_whatever_its_ending(run, place, command, ending):
    used = make(place, f"used{ending}")
    if used.is_dir():
        Path(f"link{ending}").symlink_to(used / "1.png")
        used = Path(f"link{ending}")
    words = "is the name of a picture" if used.is_symlink() and command == "compile" else "a file that the show uses"
    assert_refused(run, words, command, save(place.format(f"USED{ending}") + SCENE), "-o", used)


def test_the_song_is_safe_by_any_path_to_it(run):
    sound(Path("song"))
    Path("folder").mkdir()
    Path("soft.eltl").symlink_to("song")
    Path("hard.eltl").hardlink_to("song")
    for output in ("song", "folder/../song", Path.cwd() / "song", "soft.eltl", "hard.eltl"):
        assert_refused(run, "a file that the show uses", "compile", save('audio a = "song"' + SCENE), "-o", output)


def test_the_default_output_and_a_stand_in_for_microphones_count_too(run):
    sound(Path("show.eltl"))
    assert_refused(run, "a file that the show uses", "compile", save('audio a = "show.eltl"' + SCENE))
    assert_refused(run, "a file that the show uses", "compile", save(SCENE), "--microphone", "show.eltl")


def test_a_timeline_is_not_replaced_by_its_own_preview(run):
    run("compile", save(SCENE))
    Path("show.eltl").rename("show.gif")
    assert_refused(run, "a file that the show uses", "preview", "show.gif", "-o", "show.gif")


def test_a_preview_does_not_get_among_the_shows_pictures(run):
    make('let a = image("{}")', "Cup.PNG")
    make('let a = animation("{}/")', "frames")
    show = save('let a = image("cup.png"); let b = animation("frames")' + SCENE)
    assert_refused(run, "a file that the show uses", "preview", show, "-o", "CUP.png")
    assert_refused(run, "a frame of an animation", "preview", show, "-o", "frames/2.png")


def test_a_program_cannot_write_a_timeline_over_its_show():
    timeline, before = timeline_of(SCENE), contents()
    with pytest.raises(elscene.ElsceneError, match="a file that the show uses"):
        elscene.write_timeline(timeline, "rig.scene")
    assert contents() == before


def test_the_daemons_state_does_not_replace_a_file_of_the_show(serve):
    Path("show.json").write_text("1\t1\ta")
    save('let a = labels("show.json")' + SCENE)
    daemon = serve("--sim", state=".")
    daemon.until(lambda: "a file that the show uses" in daemon.log or "playing" in daemon.log)
    assert (Path("show.json").read_text(), daemon.process.wait(60)) == ("1\t1\ta", 1)


@pytest.mark.parametrize(
    "name",
    ["song.ogg", "SONG.MP3", "a.wav", "a.mp4", "a.gif", "a.jpeg", "a.ttf", "a.txt", "a.json", "a.html", "a.fseq"],
)
def test_compile_refuses_the_ending_of_another_format(run, name):
    assert_refused(run, f"{name} is the name of", "compile", save(SCENE), "-o", name)


@pytest.mark.parametrize("name", ["out", "out.bin", "out.eltl.new", "v1.2", "OUT.ELTL"])
def test_compile_takes_any_other_name(run, name):
    assert (run("compile", save(SCENE), "-o", name).status, run("dump", name).status) == (0, 0)
