"""What elscene makes of the errors that Linux really gives."""

import re
from operator import itemgetter

import pytest

from tests.kernel.board import OWN_ENABLE, RESET, SHARED_ENABLE, Transaction
from tests.kernel.shows import DARK, FULL, LIT, one_chip

NEWS = re.compile(r"`(\w+)` at .* on /dev/i2c-\d (lost power|stopped answering|is back)")


@pytest.mark.parametrize(
    ("user", "bus", "line", "cause", "cure"),
    [
        ("pi", 9, 5, "cannot open /dev/i2c-9 for the bus `wire`: No such file", "/dev/i2c-1, /dev/i2c-2"),
        ("no-i2c", 2, 5, "cannot open /dev/i2c-2 for the bus `wire`: Permission denied", "usermod -aG i2c"),
        ("pi", '"/dev/zero"', 5, "cannot open /dev/zero", "not an I2C device"),
        ("pi", 0, 5, "/dev/i2c-0 speaks only SMBus", "plain I2C"),
        ("pi", 2, 17, "cannot use GPIO line 17: there is no such line", "`gpioinfo` lists"),
        ("no-gpio", 2, 5, "cannot use GPIO line 5: Permission denied", "usermod -aG gpio"),
    ],
    ids=["no device", "no right to I2C", "not I2C", "only SMBus", "no line", "no right to GPIO"],
)
def test_what_cannot_be_opened_is_named_with_its_cure(bench, board, user, bus, line, cause, cure):
    status, _, err = bench.run("play show.scene", show=one_chip(bus, line), user=user)
    assert (status, cause in err, cure in err) == (1, True, True), err
    assert board.levels[OWN_ENABLE] == [0]


def test_a_chip_that_does_not_acknowledge_is_named_and_nothing_lights(bench, board):
    board.chips["right"].is_powered = False
    status, _, err = bench.run("play show.scene", show=LIT)
    assert status == 1
    assert "`right` at 0x06 behind port 5 of the mux 0x70 on /dev/i2c-1 does not answer: no acknowledge" in err
    assert "elscene doctor" in err
    assert (board.chips["left"].shown, board.chips["keys"].shown) == ([DARK["left"]], [DARK["keys"]])
    assert board.levels[SHARED_ENABLE] == [0, 1, 0]


def test_chips_that_lose_power_rejoin(bench, board):
    player = bench.start("play show.scene", show=LIT)
    right, far = board.chips["right"], board.chips["far"]
    # The poll is the one write with a read after it. A STOP between them would make two transactions.
    player.runs_until(lambda: board.codes == FULL and Transaction(b"\x01", 1, FULL["far"]) in far.heard)
    with board.lock:
        right.is_powered = False
        right.emulator.power_cycle()
        far.emulator.power_cycle()
    player.runs_until(lambda: "/dev/i2c-1 stopped answering: no acknowledge" in player.err())
    right.is_powered = True
    player.runs_until(lambda: board.codes == FULL and len(NEWS.findall(player.err())) >= 4)
    status, _, err = player.end_with("TERM")
    expected = [("far", "lost power"), ("far", "is back"), ("right", "stopped answering"), ("right", "is back")]
    assert (status, sorted(NEWS.findall(err), key=itemgetter(0))) == (0, expected), err
    assert board.codes == DARK


def test_a_mux_that_loses_power_is_switched_again(bench, board):
    """Its one chip is alone on the bus, so nothing but the fault gives a reason to select the port anew."""
    show = "bus one = i2c(1); chip back = hv881(one, mux: 0x71, port: 0)\nscene main hold { set all to 100% }\n"
    player, back = bench.start("play show.scene", show=show), board.chips["back"]
    player.runs_until(lambda: back.emulator.codes == FULL["back"])
    with board.lock:
        board.open_ports[1, 0x71] = 0
        back.emulator.power_cycle()
    player.runs_until(lambda: back.emulator.codes == FULL["back"])


def test_a_pulse_on_the_reset_line_revives_an_overheated_chip(bench, board):
    board.chips["glow"].emulator.overheat()
    bench.start("play show.scene --reset", show=LIT).runs_until(lambda: board.codes == FULL)
    assert board.levels[RESET] == [1, 0, 1]
