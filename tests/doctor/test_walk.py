import itertools
import signal

import pytest

from tests.support.breadboard import hv881, max14521e
from tests.support.engine import StandInEngine
from tests.support.shows import first_frame, save

RIG = """
chip left = hv881(wire, mux: 0x70, port: 0)
chip right = hv881(wire, mux: 0x70, port: 1, budget: 5%)
chip glow = max14521e(wire, max: 50%)
group Arms = right[2] + left[16] + glow[1]
"""


@pytest.fixture(autouse=True)
def wired(board):
    board.wire([0x70], left=hv881((0x70, 0)), right=hv881((0x70, 1)), glow=max14521e())


def named(printed):
    return [line[4:] for line in printed.splitlines() if line.startswith("lit ")]


def shown(board):
    return [lit for _, lit in board.history if lit]


def assert_all_is_off(board):
    assert (board.lit, board.devices["glow"].emulator.registers[1] & 1, board.muxes) == ({}, 0, {0x70: 0})


def test_each_lamp_is_lit_alone_under_its_name_and_within_its_chips_limits(board, doctor):
    status, printed, _ = doctor(RIG, "--walk")
    chips = [("left", 16, 15), ("right", 16, 12), ("glow", 4, 16)]
    wanted = [(f"{name}[{k + 1}]", code) for name, count, code in chips for k in range(count)]
    assert (status, shown(board)) == (0, [{name: code} for name, code in wanted])
    assert [line.split()[0] for line in named(printed)] == [name for name, _ in wanted]
    assert_all_is_off(board)


def test_a_group_is_walked_in_its_own_order(board, doctor):
    printed = doctor(RIG, "--group", "arms")[1]
    assert named(printed) == ["right[2] = Arms[1]", "left[16] = Arms[2]", "glow[1] = Arms[3]"]
    assert [name for lit in shown(board) for name in lit] == ["right[2]", "left[16]", "glow[1]"]


def test_the_quickest_pace_is_two_flashes_a_second(board, doctor):
    doctor(RIG, "--each", "500ms")
    rises_s = [time_s for time_s, lit in board.history if lit]
    assert 0.5 <= min(later - earlier for earlier, later in itertools.pairwise(rises_s)) < 0.51


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [(["--each", "499ms"], 2, "would flash"), (["--each", "0"], 2, "would flash"), (["--group", "arm"], 1, "`Arms`?")],
)
def test_a_wrong_call_touches_nothing(board, doctor, options, status, words):
    outcome = doctor(RIG, *options)
    assert (outcome[0], words in outcome[1], board.writes) == (status, True, [])


def test_a_budget_that_leaves_no_code_is_said(board, doctor):
    board.wire(keys=hv881())
    printed = doctor("chip keys = hv881(wire, budget: 0.1%); group one = keys[1]", "--group", "one")[1]
    assert ("keys[1] stays dark" in printed, shown(board)) == (True, [])


def test_chips_that_fail_before_or_under_load_are_passed_over(board, doctor):
    del board.devices["left"]
    sleep = board.sleep

    def brown_out(duration_s):
        sleep(duration_s)
        if "glow[1]" in board.lit:
            board.devices["glow"].emulator.power_cycle()

    board.sleep = brown_out
    status, printed, errors = doctor(RIG + "group some = left[1] + glow + right[1]", "--group", "some")
    assert (status, [line.split()[0] for line in named(printed)]) == (1, ["glow[1]", "right[1]"])
    assert ("leaves out `left`" in printed, errors[1].startswith("`glow` lost power at glow[1]")) == (True, True)


def test_a_chip_that_is_lost_while_lit_is_not_said_to_be_dark(board, doctor):
    board.devices["left"].answers = lambda: "left[2]" not in board.lit
    lost, left_lit = doctor(RIG, "--group", "left")[2]
    assert ("stopped answering" in lost, "could not be turned off" in left_lit) == (True, True)


def test_signals_at_any_transfer_leave_all_off(board, doctor):
    """They keep coming, so they fall into the darkening too."""
    doctor(RIG, "--group", "arms")
    transfer, total = board.transfer, len(board.writes)
    for first in range(total - 30, total):
        board.writes = []

        def interrupted(*message, first=first):
            try:
                return transfer(*message)
            finally:
                if len(board.writes) >= first:
                    signal.raise_signal(signal.SIGINT)

        board.transfer = interrupted
        status = doctor(RIG, "--group", "arms")[0]
        assert status == 130 or first > total - 10
        assert_all_is_off(board)


def test_a_fault_in_the_program_leaves_all_off(board, doctor):
    board.sleep = lambda duration_s: 1 / 0
    with pytest.raises(ZeroDivisionError):
        doctor(RIG, "--group", "glow")
    assert shown(board) == [{"glow[1]": 16}]
    assert_all_is_off(board)


def test_a_panel_is_walked_by_rows_and_columns_and_its_watchdog_is_fed(board, run):
    with StandInEngine() as engine:
        went_dark = []

        def sleep(duration_s):
            was_lit = engine.is_lit
            board.now_s += duration_s
            engine.pass_time(round(duration_s * 1000))
            went_dark.append(was_lit and not engine.is_lit)

        board.sleep = sleep
        show = save("bus scan = serial('pico'); chip sign = hv623(scan, columns: 8, rows: 4)", rig=False)
        status, out, _ = run("doctor", show, "--each", "3s")
        assert (status, len(set(engine.scanner.scans)), any(went_dark), engine.is_lit) == (0, 12, False, False)
    names = [line.split(None, 1)[1] for line in out.splitlines() if line.startswith("  lit")]
    lit = [[k for k, code in enumerate(first_frame(f"set {name} to 100%", "sign")) if code] for name in names]
    assert (lit[1], lit[6]) == (list(range(8, 16)), [2, 10, 18, 26])
