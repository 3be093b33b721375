"""Rigs that are wired otherwise than they are declared."""

import errno
import itertools
from contextlib import contextmanager

import pytest

from elscene.doctor import device_opener
from elscene.errors import HardwareError
from tests.support.breadboard import Device, Stranger, hv881, max14521e

RIG = """
chip left = hv881(wire, mux: 0x70, port: 0)
chip right = hv881(wire, mux: 0x70, port: 1)
chip back = hv881(wire, mux: 0x71, port: 0)
chip glow = max14521e(wire)
"""
PLAIN = "chip keys = hv881(wire); chip glow = max14521e(wire)"


@pytest.fixture(autouse=True)
def wired_as_declared_and_safely_probed(board):
    board.wire([0x70, 0x71], left=hv881((0x70, 0)), right=hv881((0x70, 1)), back=hv881((0x71, 0)), glow=max14521e())
    yield
    assert board.history[1:] == []
    assert {address for address, _ in board.writes} <= {0x06, 0x70, 0x71, 0x78}


def test_a_sound_rig_passes_and_is_left_dark_with_its_ports_closed(board, doctor):
    board.muxes[0x71] = 0xFF
    status, printed, _ = doctor(RIG)
    assert (status, printed.count("\nok "), board.muxes) == (0, 8, {0x70: 0, 0x71: 0})
    assert "`glow` at 0x78 answers with its ID, 0xB2" in printed
    assert printed.endswith("Found nothing wrong.\n")


@pytest.mark.parametrize(
    ("name", "device", "seen", "cure"),
    [
        ("right", hv881((0x70, 6)), "0x06 behind port 6 of the mux 0x70", "write `mux: 0x70, port: 6`"),
        ("right", hv881((0x71, 1)), "0x06 behind port 1 of the mux 0x71", "write `mux: 0x71, port: 1`"),
        ("glow", max14521e(0x7A), "0x7A", "write `address: 0x7A`"),
        (
            "glow",
            max14521e(0x79, (0x71, 7)),
            "0x79 behind port 7 of the mux 0x71",
            "`address: 0x79, mux: 0x71, port: 7`",
        ),
    ],
)
def test_a_chip_that_is_elsewhere_is_found(board, doctor, name, device, seen, cure):
    board.devices[name] = device
    status, _, (error,) = doctor(RIG)
    assert (status, f"`{name}`" in error, f"but one does at {seen} HINT" in error, cure in error) == (1, *[True] * 3)


def test_a_missing_chip_is_not_taken_for_a_neighbour(board, doctor):
    del board.devices["right"]
    _, printed, (error,) = doctor(RIG)
    assert "`right` at 0x06 behind port 1 of the mux 0x70 does not answer (no acknowledge) HINT check its" in error
    assert printed.count("\nok the hv881") == 2


def test_of_two_missing_chips_neither_is_said_to_be_the_one_that_is_found(board, doctor):
    del board.devices["left"]
    board.devices["right"] = hv881((0x70, 4))
    errors = doctor(RIG)[2]
    assert [("port 4" in error, "write `" in error) for error in errors] == [(True, False)] * 2


def test_a_dead_mux_is_reported_once_and_the_rest_is_checked(board, doctor):
    del board.muxes[0x70]
    _, printed, (error,) = doctor(RIG)
    assert error.startswith("the mux 0x70 does not answer (no acknowledge), so `left` and `right` went unchecked")
    assert "ok the hv881 `back`" in printed


def test_a_mux_at_another_address_is_found_by_reading(board, doctor):
    board.muxes = {0x74: 0, 0x71: 0}
    (error,) = doctor(RIG)[2]
    assert "write `mux: 0x74`" in error


def test_a_mux_that_is_not_declared_is_pointed_out(board, doctor):
    board.wire([0x73], keys=hv881((0x73, 0)), glow=max14521e())
    (error,) = doctor(PLAIN)[2]
    assert "may be a mux answers at 0x73" in error


def test_another_device_at_the_address_of_a_mux_is_reported_once(board, doctor):
    del board.muxes[0x70]
    board.devices["display"] = Device(Stranger(), 0x70)
    (error,) = doctor(RIG)[2]
    assert "0x70 does not act as a mux, so `left` and `right` cannot be reached" in error


def test_a_chip_in_front_of_the_mux_does_not_pass_for_those_behind_it(board, doctor):
    board.devices["left"].route = None
    _, printed, (error,) = doctor(RIG, "--walk", "--group", "right")
    assert "gets the frames of `left`, `right` and `back`" in error
    assert "ok the hv881" not in printed


def test_a_lone_chip_in_front_of_its_mux_works_and_gets_a_warning(board, doctor):
    status, printed, _ = doctor("chip glow = max14521e(wire, mux: 0x70, port: 2)")
    assert (status, "even with every port closed" in printed) == (0, True)


def test_a_stranger_is_never_written_to(board, doctor):
    board.devices["glow"] = Device(Stranger(), 0x78)
    (error,) = doctor(RIG, "--group", "glow")[2]
    assert "its ID reads 0x58" in error
    assert 0x78 not in dict(board.writes)


def test_overheating_and_a_bad_contact_are_both_reported(board, doctor):
    board.devices["glow"].emulator.overheat()
    board.devices["left"].answers = itertools.cycle([True, True, True, False]).__next__
    flaky, hot = doctor(RIG)[2]
    assert ("only 15 times in 20" in flaky, "`glow` at 0x78 has overheated" in hot) == (True, True)


@pytest.mark.parametrize("chips", [RIG, PLAIN])
def test_an_empty_bus_is_one_finding(board, doctor, chips):
    board.wire()
    (error,) = doctor(chips)[2]
    assert error.startswith("nothing answers (no acknowledge)")


def test_a_grounded_data_line_does_not_pass_for_acknowledges(board, doctor):
    board.is_sda_low = lambda: True
    (error,) = doctor("chip keys = hv881(wire)")[2]
    assert ("SDA is held low" in error, board.writes) == (True, [])


def test_a_hanging_bus_is_given_up_at_once(board, doctor):
    board.failure = lambda: errno.ETIMEDOUT
    (error,) = doctor(RIG)[2]
    assert ("the bus hangs" in error, board.failures) == (True, 2)


def test_a_short_behind_a_port_names_the_port(board, doctor):
    board.failure = lambda: board.is_open((0x70, 1)) and errno.ETIMEDOUT
    (error,) = doctor(RIG, "--walk")[2]
    assert "since port 1 of the mux 0x70 was opened" in error
    assert "`right`, `back` and `glow` went unchecked" in error
    assert board.failures <= 6


def test_a_grounded_data_line_behind_a_port_does_not_pass_for_its_chip(board, doctor):
    board.is_sda_low = lambda: board.is_open((0x70, 1))
    (error,) = doctor(RIG)[2]
    assert "since port 1 of the mux 0x70 was opened (SDA is held low)" in error


def test_a_chip_that_hangs_only_its_own_transfers_stops_no_other(board, doctor):
    def stretch_the_clock():
        raise OSError(errno.ETIMEDOUT, "Connection timed out")

    board.devices["left"].answers = stretch_the_clock
    _, printed, (error,) = doctor(RIG)
    assert ("hangs the bus while its port is open" in error, printed.count("\nok the hv881")) == (True, 2)


def test_a_search_that_hangs_the_bus_still_names_what_is_missing(board, doctor):
    del board.devices["right"]
    board.failure = lambda: board.is_open((0x70, 5)) and errno.ETIMEDOUT
    missing, hang = doctor(RIG)[2]
    assert ("`right`" in missing, "port 5" in hang, "unchecked" in hang) == (True, True, False)


@pytest.fixture
def lines(monkeypatch):
    """Those that are high. Line 9 is not to be had."""
    high = set()

    @contextmanager
    def holding_high(pins, *, pulse_resets):
        (line,) = (pin.line for pin in pins)
        assert not pulse_resets
        if line == 9:
            raise HardwareError("cannot use GPIO line 9: Permission denied", "join the gpio group")
        high.add(line)
        yield
        high.remove(line)

    monkeypatch.setattr(device_opener, "holding_high", holding_high)
    return high


def test_a_line_that_fails_is_blamed_for_its_chip_and_stops_no_other(board, doctor, lines):
    board.wire(keys=hv881(), glow=max14521e())
    board.devices["keys"].answers, board.devices["glow"].answers = lambda: 5 in lines, lambda: 9 in lines
    _, printed, errors = doctor("chip glow = max14521e(wire, reset: 9); chip keys = hv881(wire, enable: 5)")
    assert errors == ["cannot use GPIO line 9: Permission denied; it resets `glow` HINT join the gpio group"]
    assert ("ok the hv881 `keys`" in printed, "for want of its GPIO line" in printed, lines) == (True, True, set())


def test_levels_that_a_killed_show_left_are_cleared_before_the_enable_line_rises(board, doctor, lines):
    board.wire(keys=(keys := hv881()))
    keys.emulator.transfer(b"\xff" * 8, 0, 0)
    board.history, shone = [(0, {})], []
    transfer = board.transfer
    board.transfer = lambda *message: (shone.append(bool(lines and board.lit)), transfer(*message))[1]
    assert (doctor("chip keys = hv881(wire, enable: 5)")[0], any(shone), board.lit) == (0, False, {})
