"""Two processes, and two users, that want one bus."""

from tests.kernel.board import OWN_ENABLE, RESET, SHARED_ENABLE
from tests.kernel.shows import DARK, FULL, LIT, one_chip

ON_BUS_ONE = f"""
bus one = i2c(1)
chip left = hv881(one, mux: 0x70, port: 0, enable: {SHARED_ENABLE})
scene main hold {{ set all to 100% }}
"""


def test_a_daemon_keeps_its_buses_from_other_users_and_from_root(bench, board):
    daemon = bench.start("serve show.scene", show=LIT + "when startup play main\n", user="service", cold=True)
    daemon.runs_until(lambda: board.codes == FULL)
    holder = f"/dev/i2c-1 is in use by `elscene serve show.scene` (process {daemon.pid}, user service)"
    for command, user, cure in [
        ("play", "pi", f"`sudo kill {daemon.pid}`"),
        ("play", "root", f"`kill {daemon.pid}`"),
        ("blackout", "pi", "`elscene send blackout`"),
        ("doctor", "pi", "`elscene send state`"),
    ]:
        status, out, err = bench.run(f"{command} show.scene", user=user)
        assert (status, holder in out + err, cure in out + err) == (1, True, True), out + err
    for name, chip in board.chips.items():
        assert chip.shown == [DARK[name], FULL[name]], name
    assert daemon.end_with("TERM").status == 0
    assert board.codes == DARK
    assert board.levels == {SHARED_ENABLE: [0, 1, 0], OWN_ENABLE: [0, 1, 0], RESET: [1]}


def start_on_bus_one(bench):
    player = bench.start("play show.scene", show=ON_BUS_ONE)
    player.runs_until(lambda: bench.board.codes["left"] == FULL["left"])
    return player


def test_a_bus_is_locked_under_any_name_and_while_its_holder_is_suspended(bench):
    holder = start_on_bus_one(bench)
    holder.signal("STOP")
    bench.guest.run("ln -sf i2c-1 /dev/lamps")
    status, _, err = bench.run("play show.scene", show=one_chip('"/dev/lamps"', OWN_ENABLE))
    assert status == 1
    assert "/dev/lamps is in use by" in err
    assert f"(process {holder.pid}, suspended)" in err


def test_another_bus_is_free_but_a_held_line_is_not(bench, board):
    start_on_bus_one(bench)
    status, _, err = bench.run("play show.scene", show=one_chip(2, SHARED_ENABLE), user="service")
    assert status == 1
    assert f"cannot use GPIO line {SHARED_ENABLE}: Device or resource busy" in err
    assert "another program" in err
    status, _, err = bench.run("play show.scene", show=one_chip(2, OWN_ENABLE), user="service")
    assert status == 0, err
    assert board.chips["keys"].shown == [DARK["keys"], FULL["keys"], DARK["keys"]]
    assert (board.codes["left"], board.levels[SHARED_ENABLE]) == (FULL["left"], [0, 1])
