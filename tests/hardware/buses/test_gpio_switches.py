"""Switches on a stand-in for the kernel. `tests/kernel/` has them on the real one."""

import asyncio
import sys
from pathlib import Path

import pytest

import elscene
from elscene.hardware.buses.open_hardware import open_hardware
from elscene.model.chip import Health
from elscene.output.chip_driver import ChipDriver
from tests.support.gpio_kernel import Gpiochip, GpioKernel
from tests.support.shows import load, save

gpiod = pytest.importorskip("gpiod")
RIG = 'bus header = gpio(); chip wires = switches(header, [17, "RELAY", "gpiochip1:5"], invert: true)\n'
SHOW = RIG + "scene main { set wires[1, 3] to 50% }\n"


@pytest.fixture
def kernel(monkeypatch):
    return GpioKernel(monkeypatch, gpiod)


@pytest.fixture
def header(kernel):
    return kernel.plug_in(4, Gpiochip({"GPIO17": 17, "RELAY": 3}))


@pytest.fixture
def adapter(kernel):
    return kernel.plug_in(1, Gpiochip(usb_port="1-2"))


@pytest.fixture
def driver(header, adapter, held):
    """It has lit all three lamps."""
    rig = load(RIG, rig=False).rig
    links, _ = held.enter_context(open_hardware(rig, node=None, reset=False))
    driver = ChipDriver(rig.instances[0], rig.buses["header"], links["header"])
    driver.start()
    driver.show(b"\1\1\1", 0)
    return driver


@pytest.mark.parametrize(("invert", "off", "on"), [("true", 1, 0), ("false", 0, 1)])
def test_lines_start_off_end_off_and_are_let_go(run, header, adapter, invert, off, on):
    assert run("play", save(SHOW.replace("true", invert), rig=False)).status == 0
    assert (header.levels, adapter.levels) == ({17: [off, on, off], 3: [off]}, {5: [off, on, off]})
    assert header.held | adapter.held == set()


def test_closing_the_bus_turns_off_what_no_writer_did(driver, header, held):
    held.close()
    assert (header.levels[17], header.held) == ([1, 0, 1], set())


@pytest.mark.parametrize("command", [["check"], ["play", "--sim"], ["doctor", "--sim"], ["preview", "-o", "a.html"]])
def test_only_real_playing_touches_a_line(run, header, adapter, command):
    assert run(*command, save(SHOW, rig=False)).status == 0
    assert header.levels | adapter.levels == {}


@pytest.mark.parametrize("command", ["play", "blackout", "doctor"])
def test_a_busy_line_is_named_and_keeps_no_other_lit(run, header, adapter, command):
    header.held.add(3)
    header.levels[17], adapter.levels[5] = [0], [0]
    status, out, err = run(command, save(SHOW, rig=False))
    said = " ".join((out + err).split())
    assert (status, "GPIO line RELAY: Device or resource busy" in said, "`gpioinfo`" in said) == (1, True, True)
    assert (header.levels, adapter.levels, header.held) == ({17: [0, 1]}, {5: [0, 1]}, {3})


def test_a_line_under_two_names_that_only_the_host_can_match_is_refused(run, header, adapter):
    status, _, err = run("play", save(SHOW.replace('"RELAY"', '"gpiochip4:17"'), rig=False))
    assert (status, "under two names" in " ".join(err.split()), header.levels) == (1, True, {17: [1]})


def test_a_host_without_gpio_or_gpiod_is_told_what_to_do(run, kernel, monkeypatch):
    assert "this machine has no GPIO" in run("play", save(SHOW, rig=False)).err
    monkeypatch.setitem(sys.modules, "gpiod", None)
    status, _, err = run("play", "show.scene")
    assert (status, "the bus `header` needs gpiod 2" in err, "pip install" in err) == (1, True, True)


def test_blackout_keeps_to_invert_in_a_file_with_errors(run, header, adapter):
    assert run("blackout", save(RIG.replace("true", "true, gamma: 99") + "scene {", rig=False)).status == 0
    assert (header.levels, adapter.levels) == ({17: [1], 3: [1]}, {5: [1]})


@pytest.mark.parametrize("wrong", ["invert: yes", "invret: true"])
def test_blackout_does_not_guess_invert(run, header, adapter, wrong):
    status, _, err = run("blackout", save(RIG.replace("invert: true", wrong), rig=False))
    assert (status, "`wires`" in err, header.levels) == (1, True, {})


def test_the_other_lamps_go_dark_while_an_adapter_is_out(kernel, driver, header):
    kernel.unplug(1)
    driver.check(10**10)
    assert driver.health is Health.SILENT
    driver.check(2 * 10**10)
    assert (driver.health, header.levels[17]) == (Health.SILENT, [1, 0, 1])


@pytest.mark.parametrize("number", [1, 2])
def test_an_adapter_is_known_again_by_its_socket(kernel, driver, header, number):
    kernel.unplug(1)
    driver.show(b"\1\0\1", 0)
    stranger = kernel.plug_in(3 - number, Gpiochip(usb_port="1-3"))
    driver.check(0)
    back = kernel.plug_in(number, Gpiochip(usb_port="1-2", is_forbidden=True))
    driver.check(0)
    assert driver.health is Health.SILENT
    back.is_forbidden = False
    driver.check(0)
    assert (driver.health, back.levels, stranger.levels) == (Health.OK, {5: [1, 0]}, {})
    assert (header.levels[17][-1], header.levels[3][-1]) == (0, 1)


def test_a_daemon_waits_for_an_adapter_and_follows_a_reload(kernel, header):
    async def reaches(condition):
        while not condition():
            await asyncio.sleep(0.01)

    async def serve():
        text = RIG + "scene main hold { set wires[1] to 100% }\n"
        async with elscene.serve(save(text, rig=False)) as daemon, asyncio.timeout(60):
            await daemon.play("main")
            await reaches(lambda: header.levels.get(17) == [1])
            kernel.plug_in(1, Gpiochip(usb_port="1-2"))
            await reaches(lambda: header.levels[17] == [1, 0])
            Path("show.scene").write_text(text.replace('17, "RELAY"', '"RELAY", 17'))
            await daemon.reload()
            await reaches(lambda: header.levels[3] == [1, 0])

    asyncio.run(serve())
    assert (header.levels, header.held) == ({17: [1, 0, 1], 3: [1, 0, 1]}, set())
