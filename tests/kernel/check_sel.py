"""An HV881's SEL pin, on the kernel's own PWM files."""

import pytest

from tests.kernel import debian
from tests.kernel.board import OWN_ENABLE
from tests.kernel.pwm_controller import CHANNEL_COUNT, FOLDER
from tests.kernel.shows import DARK, FULL

pytestmark = pytest.mark.skipif(debian.architecture() != "amd64", reason="the guest's PWM controller is Intel's")

CHANNEL = f"{FOLDER}/pwm1"
LIT = "set keys to 100%"


def show(statements, arguments="sel: 1"):
    chip = f"chip keys = hv881(two, frequency: 250Hz, {arguments}, enable: {OWN_ENABLE})"
    return f"fps 2\nbus two = i2c(2)\n{chip}\nscene main hold {{ {statements} }}\n"


@pytest.fixture
def wave(bench):
    """Gives the channel's period, duty cycle and switch. As udev does, a job hands it to a group, a little late."""
    hand_over = f"chgrp -R gpio {FOLDER}/; chmod -R g=u {FOLDER}/"
    udev = bench.guest.run(
        f"{hand_over}; (until [ -e {CHANNEL} ]; do sleep 0.2; done; {hand_over}) >/dev/null 2>&1 & echo $!"
    )
    files = " ".join(f"{CHANNEL}/{name}" for name in ("period", "duty_cycle", "enable"))
    yield lambda: [int(each) for each in bench.guest.run(f"cat {files} 2>/dev/null || true").split()]
    bench.launcher.kill_all()
    bench.guest.run(f"kill {udev.strip()} || true; echo 1 >{FOLDER}/unexport || true")


def test_it_leaps_over_the_whole_range_both_ways_and_stops_at_the_end(bench, board, wave):
    leaps = "; wait 1s; ".join(f"set keys.frequency to {hz}Hz" for hz in (1000, 200, 1000, 200, 500))
    player = bench.start("play show.scene", show=show(f"{LIT}; {leaps}"))
    player.runs_until(lambda: wave() == [250_000, 125_000, 1])
    status, _, err = player.end_with("TERM")
    assert (status, "cannot" in err, wave()) == (0, False, [250_000, 125_000, 0]), err
    assert board.chips["keys"].shown == [DARK["keys"], FULL["keys"], DARK["keys"]]


def test_it_stops_while_its_chip_sleeps(bench, board, wave):
    player = bench.start("play show.scene", show=show(f"{LIT} for 1s", "sel: 1, sleep: 0s"))
    player.runs_until(lambda: board.levels[OWN_ENABLE] == [0, 1, 0] and wave() == [500_000, 250_000, 0])


def test_after_a_kill_it_runs_on_until_another_show_or_a_blackout(bench, board, wave):
    for hz, period_ns in ((200, 625_000), (1000, 125_000)):
        player = bench.start("play show.scene", show=show(f"{LIT}; set keys.frequency to {hz}Hz"))
        running = [period_ns, period_ns // 2, 1]
        player.runs_until(lambda running=running: wave() == running and board.codes["keys"] == FULL["keys"])
        player.end_with("KILL")
        assert wave() == running
    status, _, err = bench.run("blackout show.scene", user="service")
    assert (status, board.codes["keys"], wave()[2]) == (0, DARK["keys"], 0), err


def test_a_second_show_cannot_have_it(bench, board, wave):
    bench.start("play show.scene", show=show(LIT)).runs_until(lambda: board.codes["keys"] == FULL["keys"])
    bench.guest.write("/show/other.scene", "bus one = i2c(1)\nchip back = hv881(one, mux: 0x71, port: 0, sel: 1)\n")
    status, out, _ = bench.run("doctor other.scene")
    assert (status, "pwmchip0:1 is in use by" in out) == (1, True), out
    assert (bench.run("blackout other.scene").status, wave()[2]) == (0, 1)


@pytest.mark.parametrize(
    ("sel", "user", "words"),
    [
        (CHANNEL_COUNT, "pi", "there is no such channel"),
        ('"pwmchip7:0"', "pi", "this machine has `pwmchip0`"),
        (1, "no-gpio", "usermod -aG gpio"),
    ],
)
def test_a_channel_that_cannot_be_had_stops_the_show_before_it_lights(bench, board, wave, sel, user, words):
    status, _, err = bench.run("play show.scene", show=show(LIT, f"sel: {sel}"), user=user)
    assert (status, "PWM channel" in err, words in err, board.chips["keys"].heard) == (1, True, True, []), err
