"""From a scene, through the program and a pty, to all of the firmware on an emulated RP2040, and out at the pins."""

import json
import signal
import struct
import subprocess
import sys
import time
from contextlib import closing, suppress
from itertools import groupby

import pytest

from elscene.hardware.firmware import protocol
from tests.support.engine import Cable
from tests.support.pico import Pico, ResetError
from tests.support.pico_dma import BUILDS
from tests.support.pins.panel import PinPanel
from tests.support.shows import save

pytestmark = pytest.mark.slow

ROWS = 4
SCAN_CYCLES = 5100
SLICE_CYCLES = 250


class DoneError(Exception):
    pass


def show(scene, settings="ascending", columns=64):
    rig = f'fps 1\nbus scan = serial("pico")\nchip sign = hv623(scan, {columns}, {ROWS}, {settings})\n'
    return save(rig + scene, rig=False)


@pytest.fixture
def cable(held):
    return held.enter_context(closing(Cable("pico")))


@pytest.fixture
def play(held):
    def start(path):
        command = [sys.executable, "-m", "elscene", "play", path]
        process = held.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        held.callback(process.kill)
        return process

    return start


def run_firmware(pico, script):
    """`script` is a generator, which gets a step on each turn of the firmware's loop. Its clock moves only if told."""
    give_up_s, memory, owed_cycles = time.monotonic() + 60, None, 0

    def turn():
        nonlocal memory, owed_cycles
        assert time.monotonic() < give_up_s
        # Emulation is slow, so it runs only a few scans after each change, in slices that keep no reply waiting.
        if memory != pico.memory:
            memory, owed_cycles = pico.memory, 2.3 * SCAN_CYCLES
        if owed_cycles > 0:
            pico.run(SLICE_CYCLES)
            owed_cycles -= SLICE_CYCLES
        if next(script, DoneError) is DoneError:
            raise DoneError

    pico.each_turn = turn
    with suppress(DoneError):
        pico.load("loop").run()


def wait_for(condition):
    while not condition():
        yield


def is_parked(pico):
    pico.run(2 * SCAN_CYCLES)
    lines = len(pico.panel.lines)
    pico.run(SCAN_CYCLES)
    return (pico.pins, pico.panel.blanked, len(pico.panel.lines)) == (0, True, lines)


@pytest.mark.parametrize(("direction", "frames"), [("ascending", 3), ("descending", 1)])
def test_the_pins_give_the_codes_that_dump_gave(run, cable, play, direction, frames):
    path = show(f"scene main {{ set sign to (i * 37 / 256 + t / 3s) / 38 for {frames}s }}", direction)
    dumped = [json.loads(line)["codes"] for line in run("dump", path, "--json").out.splitlines()]
    wanted = [codes for codes in dumped if any(codes)]
    assert (len(wanted), len(set(wanted[0])) > 120) == (frames, True)
    panel = PinPanel(2, 1, dir_high=direction == "ascending")
    pico, process = Pico(panel, cable), play(path)

    def script():
        yield from wait_for(lambda: process.poll() is not None)
        assert is_parked(pico)

    run_firmware(pico, script())
    assert (process.returncode, panel.violations) == (0, []), process.stderr.read()
    assert [line.rows for line in panel.lines] == [(0,), (1,), (2,), (3,)] * (len(panel.lines) // ROWS)
    scans = [panel.lines[start : start + ROWS] for start in range(0, len(panel.lines), ROWS)]
    assert [codes for codes, _ in groupby([code for line in scan for code in line.codes] for scan in scans)] == wanted


@pytest.mark.parametrize("suffix", [".scene", ".eltl"])
def test_invert_gives_chips_of_the_other_polarity_the_codes_that_dump_gave(run, cable, play, suffix):
    scene = "scene main { set sign to i / 160 for 1s }"
    plain = run("dump", show(scene, columns=40), "--json").out
    path = show(scene, "invert: true", columns=40)
    if suffix == ".eltl":
        assert run("compile", path, "-o", "show.eltl").status == 0
        path = "show.eltl"
    assert run("dump", path, "--json").out == plain
    (wanted,) = [codes for codes in (json.loads(line)["codes"] for line in plain.splitlines()) if any(codes)]
    pico, process = Pico(PinPanel(2, 1, low_data_is_bright=True), cable), play(path)

    def script():
        yield from wait_for(lambda: process.poll() is not None)
        assert is_parked(pico)

    run_firmware(pico, script())
    assert (process.returncode, pico.panel.violations) == (0, []), process.stderr.read()
    # The second chip's 24 spare outputs stay dark, and the dark frames at each end start no scan.
    rows = {((row,), bytes(wanted[40 * row : 40 * (row + 1)]) + bytes(24)) for row in range(ROWS)}
    assert {(line.rows, line.codes) for line in pico.panel.lines} == rows


@pytest.mark.parametrize("suffix", [".scene", ".eltl"])
def test_a_slower_count_clock_suits_chips_of_half_the_speed(run, cable, play, suffix):
    path = show("scene main { set sign to 100% for 1s }", "count_clock: 2MHz")
    assert "refresh 2231Hz, 0.096256ms a line" in run("check", path).out
    if suffix == ".eltl":
        assert run("compile", path, "-o", "show.eltl").status == 0
        path = "show.eltl"
    # The ramp is the one that the manual asks for at this clock.
    pico, process = Pico(PinPanel(2, 1, count_slowdown=2, ramp_rise_ns=65_000), cable), play(path)

    def script():
        yield from wait_for(lambda: process.poll() is not None)
        assert is_parked(pico)

    run_firmware(pico, script())
    assert (process.returncode, pico.panel.violations) == (0, []), process.stderr.read()
    assert {line.codes for line in pico.panel.lines} == {b"\x7f" * 64}
    assert pico.panel.lines[1].start_ns - pico.panel.lines[0].start_ns == 96_256


@pytest.mark.parametrize("build", BUILDS)
def test_the_pins_are_dark_after_a_show_on_each_pico_and_micropython(cable, play, build):
    pico = Pico(PinPanel(2, 1), cable, build=build)
    process = play(show("scene main { set sign to 100% for 1s }"))

    def script():
        yield from wait_for(lambda: process.poll() is not None)
        assert is_parked(pico)

    run_firmware(pico, script())
    assert (process.returncode, pico.panel.violations) == (0, []), process.stderr.read()
    assert {line.codes for line in pico.panel.lines} == {b"\x7f" * 64}


@pytest.mark.parametrize(
    ("build", "settings"),
    [("Pico", "ascending"), ("Pico 2, MicroPython 1.24 and 1.25", "ascending"), ("Pico", "invert: true")],
)
def test_a_host_killed_in_mid_frame_leaves_the_pins_dark_within_a_second(cable, play, build, settings):
    pico = Pico(PinPanel(2, 1, low_data_is_bright="invert" in settings), cable, build=build)
    process = play(show("scene main hold { set sign to 100% }", settings))

    def script():
        yield from wait_for(lambda: pico.panel.lines or process.poll() is not None)
        process.kill()
        assert process.wait() == -signal.SIGKILL
        with open("pico", "wb", buffering=0) as port:  # noqa: PTH123
            port.write(protocol.pack(protocol.FRAME, 0, b"\x15" * 300)[:200])
        yield from range(10)
        assert not is_parked(pico)
        # The slowest scan that `check` allows takes the rest of the second.
        for _ in range(95):
            pico.ticks_ms += 10
            yield
        yield
        assert is_parked(pico)

    run_firmware(pico, script())
    assert ({line.codes for line in pico.panel.lines}, pico.panel.violations) == ({b"\x7f" * 64}, [])


def test_the_port_serves_again_after_a_bus_reset_and_leaves_when_told(cable, held):
    pico, port = Pico(PinPanel(), cable), held.enter_context(open("pico", "r+b", buffering=0))  # noqa: PTH123, SIM115

    def script():
        yield from range(3)
        pico.usb.reset_bus()
        port.write(protocol.pack(protocol.LEAVE, 7))
        yield from wait_for(lambda: False)

    with pytest.raises(ResetError):
        run_firmware(pico, script())
    assert (pico.removed, port.read(99)) == (["main.py"], protocol.pack(protocol.REPLY, 7, b"\0"))


def test_the_port_answers_what_a_serial_driver_asks():
    pico = Pico(PinPanel())
    pico.load("usb").UsbSerial()

    def ask(kind, request):
        return pico.usb.control(1, memoryview(struct.pack("<BBHHH", kind, request, 0, 0, 0)))

    ask(0x21, 0x20)[:] = coding = struct.pack("<IBBB", 9600, 0, 0, 8)
    assert (ask(0xA1, 0x21), ask(0x21, 0x22), ask(0x21, 0x00), ask(0x01, 0x0B)) == (coding, True, False, False)


def test_a_wire_from_gp22_to_ground_keeps_the_repl():
    pico = Pico(PinPanel())
    pico.grounded.add(22)
    pico.each_turn = pytest.fail
    pico.load("loop").run()
    assert not pico.usb.is_active
