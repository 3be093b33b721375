"""A daemon that reads MIDI from a pty."""

import subprocess
import sys

import pytest

from tests.sources.midi.cables import Cable, quarter_frames
from tests.sources.osc.running_show import RunningShow, flooding

SHOW = """
input level = 10% from midi(cc: 7, device: "./midi-in")
input is_down = false from midi(note: 60, device: "./midi-in")
input presses = number(0)
scene alert hold { set keys to level }
when midi(note: 60, device: "./midi-in") set presses to presses + 1
when midi(program: 3, channel: 2, device: "./midi-in") play alert
"""


@pytest.fixture
def cable(held):
    return Cable(held)


@pytest.fixture
def show(cable, serve):
    return RunningShow(serve, SHOW)


def test_notes_with_running_status_fire_rules_and_feed_inputs(cable, show):
    cable.send("90 3c f8 7f 3c 00 fe 3c 01 3d 7f c1 03 b0 07 f8 7f")
    show.until_inputs(level=1)
    assert show.inputs == {"level": 1, "is_down": True, "presses": 2}
    assert [each["scene"] for each in show.state["playing"]] == ["alert"]
    assert (show.warnings, show.count("used"), show.count("unused"), show.count("noise")) == ([], 5, 1, 0)


def test_noise_changes_nothing_and_is_counted(cable, show):
    before = show.inputs
    cable.send("3c 7f 90 3c f4 7f f7 f0 3c 7f 07 7f f7")
    show.until(lambda: show.count("unused") == 1)
    assert (show.count("noise"), show.inputs, show.warnings) == (6, before, [])


def test_a_missing_or_unplugged_device_gets_one_warning_each_time_and_is_taken_up(held, serve):
    cable = Cable(held, is_plugged=False)
    show = RunningShow(serve, SHOW)
    for count in (1, 2):
        show.until(lambda: show.state["controls"][0]["error"])
        cable.plug()
        show.until(lambda count=count: show.log.count("listening for MIDI on `./midi-in`") == count)
        cable.send("90 3c 7f")
        show.until_inputs(presses=count)
        assert len(show.warnings) == count
        cable.unplug()
    assert ("there is no such device" in show.warnings[0], "is gone" in show.warnings[1]) == (True, True)


def test_a_reload_keeps_the_device_and_its_running_status(cable, show):
    cable.send("90 3c 7f")
    show.until_inputs(presses=1)
    show.reload(SHOW + 'when midi(note: 62, device: "./midi-in") set presses to 7')
    cable.send("3e 7f")
    show.until_inputs(presses=7)
    assert show.log.count("listening for MIDI") == 1


def test_rules_hear_only_their_own_device_and_node(held, cable, serve):
    other, elsewhere = Cable(held, "other"), Cable(held, "elsewhere")
    text = """input own = 0% from midi(cc: 7, device: "./other", node: "a")
    input not_here = 0% from midi(cc: 7, device: "./other", node: "b")
    input not_opened = 0% from midi(cc: 7, device: "./elsewhere", node: "b")
    bus left = i2c(2, node: "a"); bus right = i2c(3, node: "b"); chip one = hv881(left); chip two = hv881(right)"""
    show = RunningShow(serve, SHOW + text, "--node", "a")
    elsewhere.send("b0 07 7f")
    other.send("b0 07 7f")
    show.until_inputs(own=1)
    assert show.inputs.items() >= {"level": 0.1, "not_here": 0, "not_opened": 0}.items()
    assert [each["device"] for each in show.state["controls"]] == ["./midi-in", "./other"]


def test_timecode_and_notes_share_a_device_and_bad_timecode_is_noise(cable, serve):
    show = RunningShow(serve, SHOW + 'timecode deck = mtc("./midi-in")')
    cable.send("f0 7f 7f 01 01 21 7f 02 00 f7  f0 7f 7f 01 01 21 00 02 00 f7  90 3c 7f")
    show.until_inputs(presses=1)
    assert show.state["timecodes"]["deck"] == {"playing": False, "position": 3602}
    assert (show.count("noise"), show.count("used"), show.count("unused")) == (1, 2, 0)
    cable.send(b"".join(quarter_frames(1, 0, 2, frame) for frame in (0, 2, 4)))
    show.until(lambda: show.state["timecodes"]["deck"]["position"] > 3602)
    assert show.log.count("listening for MIDI") == 1


def test_the_page_answers_during_a_flood_and_no_note_is_lost(cable, show):
    sent = []

    def pour():
        cable.send("90 3c 7f 3c 00 f8" * 100)
        sent.append(100)

    with flooding(pour):
        show.until(lambda: show.inputs["presses"] > 500)
    cable.send("b0 07 7f")
    show.until_inputs(level=1)
    assert (show.inputs["presses"], len(show.log.splitlines()) < 15) == (sum(sent), True)


@pytest.mark.slow
def test_a_port_does_not_become_the_controlling_terminal(cable):
    program = "import pathlib; from elscene.sources.midi.device_file import open_device\n"
    program += "open_device(pathlib.Path('midi-in'), 31250); print(open('/proc/self/stat').read().split()[6])"
    done = subprocess.run([sys.executable, "-c", program], start_new_session=True, capture_output=True, check=True)
    assert done.stdout == b"0\n"
