import errno
import os
import sys

import pytest

from elscene.errors import HardwareError
from elscene.hardware.buses.i2c import i2c_dev
from elscene.hardware.buses.i2c.i2c_dev import I2cDev
from elscene.hardware.buses.i2c.link import I2cLink, MuxError, NoAcknowledgeError
from elscene.hardware.buses.open_hardware import open_hardware
from elscene.hardware.buses.simulated import SimulatedRig
from elscene.hardware.chips.hv881.chip import Hv881
from tests.support import sysfs
from tests.support.shows import load

A, B, C = Hv881(mux=0x70, port=0), Hv881(mux=0x70, port=5), Hv881(mux=0x71, port=1)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


class Wire:
    def __init__(self):
        self.log, self.silent, self.errno = [], set(), errno.ENXIO

    def transfer(self, address, data, read_count):
        if address in self.silent:
            raise OSError(self.errno, os.strerror(self.errno))
        self.log.append(f"{address:02x}:{data.hex()}")
        return b""


def test_a_mux_is_switched_only_when_needed_and_closed_before_another_opens():
    link = I2cLink(wire := Wire(), [A, B, C])
    for chip in (A, A, B, C):
        link.transfer(chip, b"\xaa", 0)
    link.rest()
    assert " ".join(wire.log) == "71:00 70:01 06:aa 06:aa 70:20 06:aa 70:00 71:02 06:aa 71:00"


def test_the_port_is_selected_again_after_an_error():
    link = I2cLink(wire := Wire(), [A])
    wire.silent = {0x06}
    with pytest.raises(NoAcknowledgeError, match=rf"\[Errno {errno.ENXIO}\] no acknowledge$"):
        link.transfer(A, b"\xaa", 0)
    wire.silent = set()
    link.transfer(A, b"\xbb", 0)
    assert wire.log == ["70:01", "70:01", "06:bb"]


def test_a_dead_mux_costs_only_its_own_chips():
    link = I2cLink(wire := Wire(), [A, C])
    wire.silent = {0x70}
    with pytest.raises(MuxError):
        link.transfer(A, b"\xaa", 0)
    link.transfer(C, b"\xbb", 0)
    assert wire.log[-2:] == ["71:02", "06:bb"]


def test_no_port_is_opened_beside_one_that_timed_out_in_closing():
    link = I2cLink(wire := Wire(), [A, C])
    link.transfer(A, b"\xaa", 0)
    wire.silent, wire.errno = {0x70}, errno.ETIMEDOUT
    with pytest.raises(TimeoutError):
        link.transfer(C, b"\xbb", 0)
    link.rest()
    assert wire.log[-1] == "06:aa"


def test_chips_at_one_address_each_get_their_own_bytes():
    chips = "\n".join(f"chip c{k} = hv881(b, mux: {0x70 + k % 2}, port: {k // 2})" for k in range(4))
    rig = load(f"bus b = i2c(1)\n{chips}", rig=False).rig
    simulated = SimulatedRig(rig, lambda: 0)
    for code, instance in enumerate(rig.instances, 1):
        simulated.links["b"].transfer(instance.chip, bytes([code] * 8), 0)
    assert [emulator.codes[0] for emulator in simulated.emulators.values()] == [1, 2, 3, 4]


@on_linux
@pytest.mark.parametrize(("device", "cure"), [("no-such-device", "raspi-config"), ("rig.scene", "not an I2C device")])
def test_a_device_that_cannot_be_used_comes_with_a_cure(device, cure):
    with pytest.raises(HardwareError, match=f"(?s)cannot open {device}.*{cure}"):
        I2cDev("wire", device)


@on_linux
def test_missing_permission_comes_with_a_cure(monkeypatch):
    def refuse(self, device):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("smbus2.SMBus.open", refuse)
    with pytest.raises(HardwareError, match="usermod -aG i2c"):
        I2cDev("wire", "any")


@pytest.mark.parametrize(("node", "words"), [(None, "--node: `a` or `b`"), ("c", "choose `a` or `b`")])
def test_a_rig_on_several_hosts_needs_to_know_which_this_is(node, words):
    text = "bus p = i2c('x', node: 'a'); bus q = i2c('x', node: 'b'); chip c = hv881(p); chip d = hv881(q)"
    with pytest.raises(HardwareError, match=words), open_hardware(load(text, rig=False).rig, node=node, reset=False):
        pass


@pytest.mark.parametrize("adapter", ["i2c-3", "i2c-3/i2c-22"])
@pytest.mark.parametrize(("driver", "is_bit_banged"), [("i2c-gpio", True), ("i2c-bcm2835", False)])
def test_a_bus_that_the_processor_toggles_is_known(adapter, driver, is_bit_banged, tmp_path, monkeypatch):
    folder = tmp_path / "platform/i2c@3" / adapter
    for each in (folder, tmp_path / driver, tmp_path / "adapters"):
        each.mkdir(parents=True)
    (tmp_path / "platform/i2c@3/driver").symlink_to(tmp_path / driver)
    (tmp_path / "adapters" / folder.name).symlink_to(folder)
    sysfs.use_adapters(monkeypatch, "adapters")
    assert i2c_dev.is_bit_banged(f"/dev/{folder.name}") == is_bit_banged
