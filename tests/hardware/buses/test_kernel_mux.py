"""A mux that a kernel driver owns is refused before anything is written."""

import asyncio
import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import elscene
from tests.support import sysfs, wire
from tests.support.brokers import until
from tests.support.shows import save, timeline_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

LIT = "scene main hold { set all to 100% }\nwhen startup play main\n"
FREE = "bus wire = i2c(1); chip near = hv881(wire, mux: 0x70, port: 0)\n"
OWNED = "chip far = hv881(wire, mux: 0x71, port: 2)\n"
REFUSAL = "the mux 0x71 of the bus `wire` on /dev/i2c-1 belongs to a kernel driver"
LOG = Path("wire.log")


@pytest.fixture
def start(fake_i2c, held):
    """Starts Python on the stand-in, where the request for the address 0x71 gives EBUSY."""

    def start_python(*arguments):
        env = wire.environment(fake_i2c, LOG, FAKE_I2C_BUSY="71")
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = subprocess.Popen([sys.executable, *arguments], env=env, text=True, **pipes)
        held.callback(held.enter_context(process).kill)
        return process

    return start_python


def addresses_used():
    return {message.address for message in wire.read_log(LOG)}


@pytest.mark.parametrize("command", ["play --for 0s", "serve --state-dir state", "doctor"])
def test_a_command_refuses_a_busy_mux_and_sends_nothing(start, command):
    process = start("-m", "elscene", *command.split(), save(FREE + OWNED + LIT, rig=False))
    until(lambda: process.poll() is not None or addresses_used())
    assert addresses_used() == set()
    printed = process.stdout.read()
    wanted = [REFUSAL, "declare the kernel's own bus", "drop `mux:` and `port:`", "remove the mux's overlay"]
    assert (process.wait(), [words for words in wanted if words not in printed]) == (1, []), printed


def test_a_reload_refuses_a_busy_mux_and_the_old_show_plays_on(start):
    daemon = start("-m", "elscene", "serve", save(FREE + LIT, rig=False), "--state-dir", "state")

    def is_lit():
        return [message.data for message in wire.read_log(LOG) if message.address == 0x06][-1:] == [b"\xff" * 8]

    until(is_lit)
    save(FREE + OWNED + LIT, rig=False)
    assert REFUSAL in next(line for line in daemon.stdout if "0x71" in line or "reloaded" in line)
    until(is_lit)
    assert addresses_used() == {0x70, 0x06}


@pytest.fixture
def sent(monkeypatch):
    """Any plain file is an adapter on which no address is busy, so only sysfs can tell. Gives its transfers."""
    from smbus2 import I2cFunc
    from smbus2.smbus2 import I2C_FUNCS, I2C_RDWR

    transfers = []

    def ioctl(descriptor, request, argument):
        if request == I2C_FUNCS:
            argument.value = I2cFunc.I2C
        elif request == I2C_RDWR:
            transfers.append(argument.msgs[0].addr)
            if argument.msgs[0].addr not in (0x06, 0x70):
                raise OSError(errno.ENXIO, os.strerror(errno.ENXIO))

    monkeypatch.setattr("fcntl.ioctl", ioctl)
    monkeypatch.setattr("smbus2.smbus2.ioctl", ioctl)
    sysfs.use_adapters(monkeypatch)
    return transfers


def show_on(number):
    Path(f"i2c-{number}").touch()
    return f"bus wire = i2c('i2c-{number}'); chip keys = hv881(wire, mux: 0x70, port: 5)\nscene main {{ wait 1ms }}"


@pytest.mark.parametrize("command", ["play", "doctor"])
@pytest.mark.parametrize("number", [11, 1, 20], ids=["on the bus", "behind it", "in front of it"])
def test_sysfs_gives_the_driver_and_the_bus_of_each_port(run, sent, command, number):
    ports = sysfs.add_kernel_mux(sysfs.add_adapter("soc", 1), 0x77, 10)
    sysfs.add_kernel_mux(ports[1], 0x70, 20)
    status, out, err = run(command, save(show_on(number), rig=False))
    wanted = ["the mux 0x70", "the kernel's `pca954x` driver", "port 0 is /dev/i2c-20", "port 5 is /dev/i2c-25"]
    assert (status, sent, [words for words in wanted if words not in out + err]) == (1, [], []), out + err


def test_python_refuses_it_too(sent):
    sysfs.add_kernel_mux(sysfs.add_adapter("soc", 1), 0x70, 20)
    with pytest.raises(elscene.HardwareError, match="port 5 is /dev/i2c-25"):
        asyncio.run(elscene.play(timeline_of(show_on(1), rig=False)))
    assert sent == []


def test_a_driver_of_another_kind_is_named(run, sent):
    sysfs.add_client(sysfs.add_adapter("soc", 1), 0x70, "shtc1")
    status, _, err = run("play", save(show_on(1), rig=False))
    assert (status, sent, "`shtc1` driver" in err, "check `mux:`" in err) == (1, [], True, True), err


def test_a_mux_is_free_if_its_address_is_owned_only_where_its_bus_cannot_reach(run, sent):
    ports = sysfs.add_kernel_mux(sysfs.add_adapter("soc", 1), 0x77, 10)
    sysfs.add_client(ports[0], 0x70, driver=None)
    sysfs.add_kernel_mux(ports[1], 0x70, 20)
    sysfs.add_kernel_mux(sysfs.add_adapter("soc", 2), 0x70, 30)
    assert (run("play", save(show_on(10), rig=False)).status, set(sent)) == (0, {0x70, 0x06})
