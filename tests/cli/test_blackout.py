"""`elscene blackout` as a process, on the stand-in wire, after its show's files have gone wrong."""

from pathlib import Path

import pytest

from tests.support import wire
from tests.support.brokers import until
from tests.support.forks import start_python
from tests.support.shows import save
from tests.support.sounds import tone, write

SHOW = """bus w = i2c(1, clock: 100kHz)
chip keys = hv881(w, max: 80%, mux: 0x70, port: 2)
chip glow = max14521e(w, address: 0x79)
scene main hold { set all to 100% }
when startup play main
"""
LOG = Path("wire.log")
SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def start(fake_i2c, held):
    def start_program(*arguments):
        process = held.enter_context(start_python(arguments, wire.environment(fake_i2c, LOG.resolve())))
        held.callback(process.kill)
        return process

    return start_program


@pytest.fixture
def blackout(start):
    def run(*arguments):
        process = start("-m", "elscene", "blackout", *arguments)
        printed = process.communicate(timeout=60)[1]
        assert "Traceback" not in printed
        return process.returncode, printed

    return run


@pytest.fixture
def kill_while_lit(start):
    def play(*arguments, text=SHOW):
        process = start("-m", "elscene", *arguments, save(text, rig=False))
        until(lambda: lamps() == {"keys": "lit", "glow": "lit"} or process.poll())
        process.kill()
        process.wait()
        assert lamps() == {"keys": "lit", "glow": "lit"}

    return play


def lamps():
    """Goes by the last levels that have reached each chip of `SHOW`."""
    found, ports = {}, 0
    for message in wire.read_log(LOG):
        if (message.bus, message.kind) == (1, "W"):
            ports = message.data[0] if message.address == 0x70 else ports
            if (message.address, ports) == (0x06, 1 << 2):
                found["keys"] = "lit" if any(message.data) else "dark"
            elif (message.address, message.data[0]) == (0x79, 0x06):
                found["glow"] = "lit" if any(message.data[1:]) else "dark"
    return found


DARK = {"keys": "dark", "glow": "dark"}


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("max: 80%", "max: 80"),
        ("max: 80%", "gama: 2, budget: nothing"),
        ("max: 80%", "enable: 17"),
        ("clock: 100kHz", "clock: 100"),
        ("clock: 100kHz", "speed: fast, node: left"),
        ("clock: 100kHz", "clock: 3400kHz"),
        ("0x79)", "0x79, slope: steep, reset: -1)\nfps 0"),
        ("chip glow", "chip keys"),
        ("set all to 100% }", "set all to"),
    ],
)
@pytest.mark.quick
def test_it_needs_only_buses_addresses_and_muxes(blackout, right, wrong):
    assert blackout(save(SHOW.replace(right, wrong), rig=False)) == (0, "2 chips turned off\n")
    assert lamps() == DARK


@pytest.mark.parametrize(
    ("right", "wrong", "named", "reached"),
    [
        ("port: 2", "port: 9", ["show.scene:2", "`keys`"], ["glow"]),
        ("max: 80%", "max: 80% %", ["show.scene:2", "`keys`"], ["glow"]),
        ("chip keys", "chp keys", ["`keys`"], ["glow"]),
        (SHOW[SHOW.index("ip glow") :], "", ["show.scene:3"], ["keys"]),
        ("hv881", "hv818", ["`keys`"], ["glow"]),
        ("address:", "adress:", ["show.scene:3", "`glow`"], ["keys"]),
        ("i2c(1,", "i2c(one,", ["`keys`", "`glow`"], []),
        ("i2c(1,", 'i2c("absent",', ["`keys` and `glow`"], []),
        ("scene main", 'use "lost.scene"\nscene main', ["show.scene:4"], ["keys", "glow"]),
    ],
)
def test_with_no_record_it_names_what_it_cannot_reach_and_darkens_the_rest(blackout, right, wrong, named, reached):
    status, printed = blackout(save(SHOW.replace(right, wrong), rig=False))
    assert (status, lamps()) == (1, dict.fromkeys(reached, "dark"))
    assert all(name in printed for name in named), printed


@pytest.mark.parametrize(
    "edited",
    [SHOW.replace("80%", "80"), SHOW.replace("i2c(1", "i2c(1 1"), SHOW.replace("chip keys", "# "), SHOW[:40], "", None],
    ids=["setting", "bus", "chip removed", "half copied", "empty", "deleted"],
)
def test_the_rig_that_was_last_served_stands_in_for_the_file(kill_while_lit, blackout, edited):
    kill_while_lit("serve", "--state-dir", "state")
    Path("show.scene").unlink() if edited is None else save(edited, rig=False)
    status, printed = blackout("show.scene", "--state-dir", "state")
    assert (status, lamps()) == (0, DARK), printed


@pytest.mark.parametrize("command", ["play", "serve"])
def test_it_finds_the_record_in_the_default_folder_also_a_second_time(kill_while_lit, blackout, command):
    kill_while_lit(command)
    save("{", rig=False)
    for _ in range(2):
        status, printed = blackout(Path.cwd() / "show.scene")
        assert (status, lamps(), "last played" in printed) == (0, DARK, True)
        LOG.unlink()


def test_a_chip_that_was_played_is_turned_off_although_its_process_ended_in_order(start, blackout):
    assert start("-m", "elscene", "play", save(SHOW, rig=False), "--for", "0s").wait(60) == 0
    LOG.unlink()
    assert (blackout(save(SHOW.replace("chip keys", "# "), rig=False)), lamps()) == ((0, "2 chips turned off\n"), DARK)


def test_a_chip_that_a_kill_left_lit_is_remembered_through_later_runs_without_it(start, kill_while_lit, blackout):
    kill_while_lit("serve")
    for _ in range(2):
        play = start("-m", "elscene", "play", save(SHOW.replace("chip keys", "# "), rig=False), "--for", "0s")
        assert (play.wait(60), lamps()["keys"]) == (0, "lit")
    assert (blackout("show.scene"), lamps()) == ((0, "2 chips turned off\n"), DARK)
    assert blackout("show.scene") == (0, "1 chip turned off\n")


@pytest.mark.parametrize("way", ["moved", "linked"])
def test_the_record_is_found_by_another_path_to_the_show(kill_while_lit, blackout, way):
    options = ["--state-dir", "state"] if way == "moved" else []
    kill_while_lit("serve", *options)
    save(SHOW.replace("chip keys", "# "), rig=False)
    Path("show.scene").rename("new.scene") if way == "moved" else Path("new.scene").symlink_to("show.scene")
    assert (blackout("new.scene", *options)[0], lamps()) == (0, DARK)


def test_it_works_from_a_folder_that_has_been_removed(kill_while_lit, start, monkeypatch):
    kill_while_lit("play")
    Path("gone").mkdir()
    monkeypatch.setenv("PWD", str(Path.cwd() / "gone"))
    program = "import os; from elscene.cli import main; os.chdir('gone'); os.rmdir('../gone'); main()"
    assert (start("-P", "-c", program, "blackout", "../show.scene").wait(60), lamps()) == (0, DARK)


def test_another_shows_record_and_a_damaged_one_are_passed_over(kill_while_lit, blackout):
    kill_while_lit("serve", "--state-dir", "state")
    Path("state/damaged.rig").write_text('{"format": 1, "chips": [')
    status, printed = blackout(save("{", rig=False, name="other.scene"), "--state-dir", "state")
    assert (status, lamps()["keys"], "0 chips" in printed) == (1, "lit", True)


def test_a_node_takes_its_own_record(kill_while_lit, blackout):
    text = SHOW.replace("100kHz", '100kHz, node: "a"') + 'bus v = i2c(1, node: "b"); chip far = hv881(v)'
    kill_while_lit("serve", "--node", "a", text=text)
    assert blackout("show.scene", "--node", "b") == (0, "1 chip turned off\n")
    assert lamps()["glow"] == "lit"
    save("", rig=False)
    assert (blackout("show.scene", "--node", "a")[0], lamps()) == (0, DARK)


def test_a_record_of_format_1_opens(blackout):
    Path("state").mkdir()
    Path("state/old.rig").write_bytes((SAMPLES / "version-1.rig").read_bytes())
    assert (blackout("show.scene", "--state-dir", "state")[0], lamps()) == (0, DARK)


def test_it_opens_no_media(start):
    media = ["song.wav", "clip.mp4", "cup.png", "font.ttf", "marks.txt"]
    for name in media:
        Path(name).write_text("It is never read.")
    text = SHOW.replace("80%", "80%, delay: song.length + video('clip.mp4').length") + (
        "audio song = 'song.wav'; backdrop 'cup.png'\n"
        "scene other { set keys to video('clip.mp4') * text('a', font: 'font.ttf'); on labels('marks.txt') { } }"
    )
    program = (
        "import sys; from elscene.cli import main; "
        "sys.addaudithook(lambda event, given: event == 'open' and print(given[0], file=sys.stderr)); main()"
    )
    process = start("-c", program, "blackout", save(text, rig=False))
    opened = process.communicate(timeout=60)[1]
    assert (process.returncode, lamps(), "show.scene" in opened) == (0, DARK, True)
    assert [name for name in media if name in opened] == []


def test_of_a_timeline_it_needs_only_the_header(run, blackout):
    write("song.wav", tone(440, 1))
    run("compile", save(SHOW.replace("main hold", "main with song") + "audio song = 'song.wav'", rig=False))
    Path("show.eltl").write_bytes(Path("show.eltl").read_bytes()[:-5000])
    assert (blackout("show.eltl")[0], lamps()) == (0, DARK)
    Path("show.eltl").write_bytes(Path("show.eltl").read_bytes()[:50])
    status, printed = blackout("show.eltl")
    assert (status, "show.eltl is damaged" in printed) == (1, True)
