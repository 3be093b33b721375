import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from elscene.examples import summaries
from elscene.files import bundled
from tests.support.desk_packets import sacn


@pytest.mark.parametrize("name", summaries())
@pytest.mark.slow
def test_each_example_is_copied_whole_checks_clean_and_plays(run, name):
    assert "elscene play 'my show/show.scene' --sim" in run("new", "my show", "--example", name.upper()).err
    assert run("check", "my show/show.scene", "--json") == (0, "", "")
    outcome = run("play", "my show/show.scene", "--sim", "--mute", "--for", "100ms")
    assert (outcome.status, " sent, " in outcome.err) == (0, True)


def test_all_bundled_scenes_are_formatted_and_the_other_ones_check_clean(run):
    assert run("fmt", "--check", bundled("scenes")).status == 0
    for name in ("demo.scene", "music/waltz.scene"):
        assert run("check", bundled(f"scenes/{name}"), "--json") == (0, "", "")


def test_new_lists_suggests_and_overwrites_nothing(run):
    assert "clock         A clock on four digits of seven segments.\n" in run("new", "--list").out
    assert "did you mean `doorbell`?" in run("new", "a", "-e", "dorbell").err
    assert "rig.scene is already there" in run("new", ".").err
    assert not Path("show.scene").exists()


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("elscene f", "fmt firmware"),
        ("elscene play a.scene --si", "--sim"),
        ("elscene play a.scene --scene ", "größe b c"),
        ("elscene dump a.scene --for 2s -s g", "größe"),
        ("elscene play lost.scene -s ", ""),
        ("elscene new a --example c", "clock costume"),
        ("elscene send pa", "pause"),
    ],
)
@pytest.mark.slow
def test_tab_in_bash(typed, offered):
    if not shutil.which("bash"):
        pytest.skip("needs bash")
    Path("a.scene").write_text(
        "scene größe { wait ( }\nscene tap(a) {}\nscene b(a: 1) {}\nplaylist c {}", encoding="utf-8"
    )
    script = """
        eval "$(_ELSCENE_COMPLETE=source_bash elscene)"
        read -ra COMP_WORDS <<< "$1"; [[ $1 == *' ' ]] && COMP_WORDS+=(''); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _elscene_completion elscene; echo "${COMPREPLY[*]}"
    """
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    ended = subprocess.run(["bash", "-c", script, "-", typed], env=environment, capture_output=True, encoding="utf-8")
    assert (ended.stdout.strip(), ended.stderr) == (offered, "")


def test_the_theatre_goes_to_its_desk_and_back(network, run, world):
    run("new", "theatre", "--example", "theatre")
    host = world.start(Path("theatre/show.scene").read_text("utf-8"), rig=False)
    network.udp_socket().sendto(sacn([255, *[0] * 15], 1), ("239.255.0.1", 5568))
    world.wait(2.4)
    assert host.codes("el") == [15, *[0] * 11, *[2] * 4]
    world.wait(3)
    assert (host.playing, host.codes("el")[12:]) == (["cues"], [6] * 4)
