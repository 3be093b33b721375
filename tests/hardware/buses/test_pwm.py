"""PWM channels, on a stand-in for sysfs. `tests/kernel/check_sel.py` has the real one."""

import errno
import shutil
from contextlib import closing, nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from elscene import HardwareError
from elscene.doctor import device_opener
from elscene.hardware.buses.gpio import lines
from elscene.hardware.buses.i2c import backend
from elscene.hardware.buses.link import PinError
from elscene.hardware.buses.locks import Locks
from elscene.hardware.buses.pwm import running_pwm
from tests.support import sysfs
from tests.support.breadboard import Breadboard, hv881
from tests.support.pwm_kernel import PwmKernel
from tests.support.shows import save

SHOW = """fps 50
bus wire = i2c("./i2c-1")
chip keys = hv881(wire, frequency: 250Hz, sel: 1, enable: 17)
group first = keys[1]
scene main { set first to 100%; set keys.frequency to 1kHz; wait 40ms }
"""


@pytest.fixture
def kernel(monkeypatch):
    return PwmKernel(monkeypatch)


def test_it_goes_from_any_frequency_to_any_other_without_stopping(kernel):
    with running_pwm("pwmchip0:1", 1600) as channel:
        written = []
        kernel.on_write = lambda name, value: written.append(name)
        for frequency_hz in (8000, 1600, 1608, 7992, 8000, 4000, 4000):
            channel.set_frequency(frequency_hz)
            assert kernel.frequency_hz(1) == frequency_hz
        assert "enable" not in written
    assert kernel.frequency_hz(1) == 0


@pytest.mark.parametrize(
    "left",
    [
        {},
        {"period": 20_000_000, "duty_cycle": 19_000_000, "enable": 1},
        {"period": 100, "duty_cycle": 100, "polarity": "inversed"},
    ],
)
def test_it_takes_a_channel_over_as_another_process_left_it(kernel, left):
    kernel.export(0, **left)
    with running_pwm("pwmchip0:0", 2000):
        assert (kernel.frequency_hz(0), kernel.state(0)["polarity"]) == (2000, "normal")


def test_it_waits_for_udev_and_does_without_a_polarity(kernel):
    kernel.udev_delay_s, kernel.refusals = 1.5, {"polarity": errno.EINVAL}
    with running_pwm("pwmchip0:0", 2000):
        assert kernel.frequency_hz(0) == 2000


def test_it_stops_after_an_exception_and_cannot_be_started_again(kernel):
    with pytest.raises(KeyboardInterrupt), running_pwm("pwmchip0:0", 2000) as channel:
        raise KeyboardInterrupt
    channel.set_frequency(4000)
    assert kernel.frequency_hz(0) == 0


def test_it_works_again_when_its_controller_is_back(kernel):
    with running_pwm("pwmchip0:0", 2000) as channel:
        shutil.rmtree(kernel.controller)
        with pytest.raises(PinError, match="no PWM controller"):
            channel.set_frequency(4000)
        kernel.controller.mkdir()
        channel.set_frequency(4000)
        assert kernel.frequency_hz(0) == 4000


@pytest.mark.parametrize(
    ("name", "trouble", "words"),
    [
        ("pwmchip2:0", {}, "(?s)there is no pwmchip2.*has `pwmchip0`.*dtoverlay=pwm"),
        ("pwmchip0:18", {}, "(?s)no such channel.*no GPIO number"),
        ("pwmchip0:0", {"refusals": {"export": errno.EACCES}}, "usermod -aG gpio"),
        ("pwmchip0:0", {"udev_delay_s": 60}, "a udev rule"),
        ("pwmchip0:0", {"refusals": {"export": errno.EROFS}}, "ProtectKernelTunables"),
        ("pwmchip0:0", {"refusals": {"export": errno.EBUSY}}, "a driver holds it.*dtparam=audio=off"),
        ("pwmchip0:0", {"refusals": {"period": errno.EINVAL}}, "1600Hz to 8000Hz"),
    ],
)
def test_a_refusal_comes_with_its_cure(kernel, name, trouble, words):
    vars(kernel).update(trouble)
    with pytest.raises(HardwareError, match=words), running_pwm(name, 2000):
        pass


def test_a_channel_that_is_in_use_is_refused_and_left_running(kernel):
    with running_pwm("pwmchip0:0", 2000):
        with pytest.raises(HardwareError, match="in use by"), running_pwm("pwmchip0:0", 4000):
            pass
        assert kernel.frequency_hz(0) == 2000


@pytest.fixture
def board(kernel, monkeypatch):
    """Its `events` are the changes of SEL's switch, of the enable line, and of whether a lamp is lit."""
    gpiod = pytest.importorskip("gpiod")
    board = Breadboard()
    board.wire(keys=hv881())
    board.events, board.line_error = [], None
    transfer = board.transfer

    def noting_transfer(*message):
        was_lit = bool(board.lit)
        reply = transfer(*message)
        if bool(board.lit) != was_lit:
            board.events.append(f"lit at {kernel.frequency_hz(1)}" if board.lit else "dark")
        return reply

    def set_value(offset, value):
        if board.line_error:
            raise board.line_error
        board.events.append(f"line {value.value}")

    def request_lines(device, config, consumer):
        board.events.append("line 1")
        return SimpleNamespace(set_value=set_value, release=lambda: None)

    board.transfer = noting_transfer
    kernel.on_write = lambda name, value: name == "enable" and board.events.append(f"sel {value}")
    Path("i2c-1").touch()
    for module in (backend, device_opener):
        monkeypatch.setattr(module, "I2cDev", lambda name, device: board)
    monkeypatch.setattr(device_opener, "time", board)
    monkeypatch.setattr(lines, "gpio_devices", lambda: ["/dev/gpiochip0"])
    monkeypatch.setattr(gpiod, "Chip", lambda path: nullcontext(SimpleNamespace(line_offset_from_id=lambda name: 17)))
    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    sysfs.use_adapters(monkeypatch)
    return board


def test_sel_runs_from_before_the_line_rises_until_after_it_falls_in_a_compiled_show(board, run):
    assert run("compile", save(SHOW, rig=False), "-o", "show.eltl").status == 0
    assert run("play", "show.eltl").status == 0
    assert board.events == ["sel 1", "line 1", "lit at 8000", "dark", "line 0", "sel 0"]


def test_a_line_that_is_spelt_in_two_ways_is_requested_once(board, run):
    board.wire([0x70], keys=hv881((0x70, 0)), more=hv881((0x70, 1)))
    text = SHOW.replace("wire, ", "wire, mux: 0x70, port: 0, ")
    save(text + 'chip more = hv881(wire, mux: 0x70, port: 1, enable: "GPIO17")', rig=False)
    for command in ("play", "doctor", "blackout"):
        board.events.clear()
        assert (run(command, "show.scene").status, board.events.count("line 1")) == (0, 1), command


def test_a_line_that_fails_as_its_chip_falls_asleep_is_logged(board, run):
    board.line_error = OSError(errno.ENODEV, "No such device")
    status, _, err = run("play", save(SHOW.replace("17", "17, sleep: 0s").replace("100%", "0%"), rig=False))
    assert (status, "cannot set GPIO line 17: no such device" in err) == (1, True), err


def test_doctor_drives_sel_for_its_walk(board, run):
    status, out, _ = run("doctor", save(SHOW, rig=False), "--group", "first")
    assert (status, "pwmchip0:1, which drives the SEL pin of `keys`, runs at 2000Hz" in out) == (0, True), out
    assert board.events == ["sel 1", "line 1", "lit at 2000", "dark", "line 0", "sel 0"]


def test_without_its_channel_a_chip_is_never_lit(board, kernel, run):
    kernel.controller.rmdir()
    status, out, _ = run("doctor", save(SHOW, rig=False), "--group", "first")
    assert (status, "dtoverlay=pwm" in out, "leaves out `keys`" in out, "--sim" in out) == (1, True, True, False), out
    status, _, err = run("play", "show.scene")
    assert (status, "dtoverlay=pwm" in err, len(board.history)) == (1, True, 1)
    assert [run(command, "show.scene", "--sim").status for command in ("play", "doctor")] == [0, 0]
    assert run("blackout", "show.scene").status == 0


@pytest.mark.parametrize(("trouble", "status", "left_hz"), [(None, 0, 0), ("no answer", 1, 2000), ("in use", 0, 2000)])
def test_blackout_stops_the_sel_of_a_killed_show_once_its_lamps_are_dark(board, kernel, run, trouble, status, left_hz):
    kernel.export(1, period=500_000, duty_cycle=250_000, enable=1)
    board.devices["keys"].emulator.transfer(b"\xff" * 8, 0, 0)
    board.devices["keys"].answers = lambda: trouble != "no answer"
    with closing(Locks()) as locks:
        if trouble == "in use":
            locks.take(str(kernel.controller / "pwm1/enable"), "it")
        assert (run("blackout", save(SHOW, rig=False)).status, kernel.frequency_hz(1)) == (status, left_hz)
    assert trouble or board.events == ["line 1", "dark", "line 0", "sel 0"]
