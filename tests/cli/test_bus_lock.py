"""Two processes never drive one bus."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from elscene.errors import HardwareError
from elscene.hardware.buses.locks import InUseError, Locks
from elscene.hardware.buses.open_hardware import open_hardware
from tests.support import sysfs, wire
from tests.support.brokers import until
from tests.support.engine import StandInEngine
from tests.support.shows import load, save

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

LIT = "scene main hold { set all to 100% }\nwhen startup play main\n"
ONE, TWO = "bus one = i2c(1); chip a = hv881(one)\n", "bus two = i2c(2); chip b = hv881(two)\n"
PANEL = "bus scan = serial('pico'); chip sign = hv623(scan)\n"


class Machine:
    """Processes that share one stand-in for the I2C devices."""

    def __init__(self, library, held, name="wire.log"):
        self._log, self._held = Path(name).resolve(), held
        self.env = wire.environment(library, self._log)

    def start(self, *arguments):
        command = [sys.executable, "-m", "elscene", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = self._held.enter_context(subprocess.Popen(command, env=self.env, text=True, **pipes))
        self._held.callback(process.kill)
        return process

    def run(self, *arguments):
        process = self.start(*arguments)
        printed = process.communicate(timeout=60)[0]
        return process.returncode, printed

    def writes(self, bus):
        return [message.data for message in wire.read_log(self._log) if message.bus == bus]

    def is_lit(self, bus):
        return self.writes(bus)[-1:] == [b"\xff" * 8]


@pytest.fixture
def machine(fake_i2c, held):
    return Machine(fake_i2c, held)


def is_free(device):
    with closing(Locks()) as locks:
        try:
            locks.take(device, device)
        except InUseError:
            return False
    return True


def test_the_second_process_names_the_first_and_writes_nothing(machine):
    first = machine.start("play", save(ONE + LIT, rig=False))
    until(lambda: machine.is_lit(1))
    save(TWO + ONE + LIT, rig=False, name="both.scene")
    for command in (["play"], ["serve", "--state-dir", "state"]):
        status, printed = machine.run(*command, "both.scene")
        assert status == 1
        assert printed.endswith(
            f"error: the bus `one` on /dev/i2c-1 is in use by `elscene play show.scene` (process {first.pid})\n"
            f" hint: stop that first, with `kill {first.pid}`\n"
        )
    assert (machine.writes(1).count(bytes(8)), machine.writes(2)) == (1, [])


def test_other_buses_and_other_stand_ins_are_free(machine, fake_i2c, held):
    machine.start("play", save(ONE + LIT, rig=False))
    until(lambda: machine.is_lit(1))
    assert machine.run("play", save(TWO + LIT, rig=False, name="two.scene"), "--for", "0s")[0] == 0
    assert Machine(fake_i2c, held, "other.log").run("play", "show.scene", "--for", "0s")[0] == 0


def test_blackout_darkens_the_free_buses_and_after_a_kill_the_rest(machine):
    daemon = machine.start("serve", save(ONE + LIT, rig=False), "--state-dir", "state")
    until(lambda: machine.is_lit(1))
    status, printed = machine.run("blackout", save(ONE + TWO, rig=False, name="both.scene"))
    assert (status, machine.is_lit(1), machine.writes(2)) == (1, True, [bytes(8)])
    assert f"`elscene send blackout`, or stop that first, with `kill {daemon.pid}`" in printed
    daemon.kill()
    daemon.wait()
    assert (machine.run("blackout", "both.scene"), machine.is_lit(1)) == ((0, "2 chips turned off\n"), False)


def test_a_reload_takes_new_buses_and_frees_old_ones_unless_one_is_in_use(machine):
    save(TWO + LIT, rig=False, name="two.scene")
    player = machine.start("play", "two.scene")
    daemon = machine.start("serve", save(ONE + LIT, rig=False), "--state-dir", "state")
    until(lambda: machine.is_lit(1) and machine.is_lit(2))
    save(TWO + LIT, rig=False)
    assert f"(process {player.pid})" in next(line for line in daemon.stdout if "is in use" in line)
    until(lambda: machine.is_lit(1))
    assert not is_free("wire.log.tmp/elscene-i2c-1.lock")
    player.terminate()
    player.wait()
    daemon.send_signal(signal.SIGHUP)
    until(lambda: machine.is_lit(2))
    assert (is_free("wire.log.tmp/elscene-i2c-1.lock"), is_free("wire.log.tmp/elscene-i2c-2.lock")) == (True, False)


def test_a_daemons_port_stays_locked_between_two_openings_under_any_name():
    Path("alias").symlink_to("pico")
    with StandInEngine(), closing(Locks()) as locks:
        for name in ("pico", "alias"):
            rig = load(PANEL.replace("pico", name), rig=False).rig
            with open_hardware(rig, node=None, reset=False, locks=locks) as (links, _):
                links["scan"].transfer(rig.instances[0].chip, bytes(32), 0)
            assert not is_free("pico")


def test_a_port_that_fails_is_let_go_and_locked_again_when_it_is_back():
    rig = load(PANEL, rig=False).rig
    with StandInEngine() as engine, open_hardware(rig, node=None, reset=False) as (links, _):

        def send():
            links["scan"].transfer(rig.instances[0].chip, bytes(32), 0)

        send()
        engine.damage = lambda chunk: b""
        with pytest.raises(OSError, match="silent"):
            send()
        engine.damage = lambda chunk: chunk
        with closing(Locks()) as rival:
            rival.take("pico", "pico")
            with pytest.raises(OSError, match=f"in use by .*process {os.getpid()}"):
                send()
        send()
        assert not is_free("pico")


def test_one_device_under_two_names_is_refused():
    Path("alias").symlink_to("pico")
    rig = load(PANEL + "bus again = serial('alias'); chip more = hv623(again)", rig=False).rig
    with pytest.raises(HardwareError, match="`scan` and `again` are both"), open_hardware(rig, node=None, reset=False):
        pass


SERVE = "/opt/elscene/bin/python3 /opt/elscene/bin/elscene serve --mqtt mqtt://me:secret@host /srv/show.scene"


@pytest.mark.parametrize(
    ("command", "status", "group", "name", "cure"),
    [
        (
            SERVE,
            "S 1 54321",
            "/system.slice/elscene.service",
            "`elscene serve /srv/show.scene` (process {pid}, user 54321)",
            "`sudo systemctl stop elscene`",
        ),
        ("python -P lamps.py secret", "S 7 {uid}", "/system.slice/cron.service", "`lamps.py` (process", "`kill {pid}`"),
        ("python3 -c secret", "T 7 {uid}", "/", "`python3` (process {pid}, suspended)", "; kill -CONT {pid}`"),
    ],
    ids=["service", "child of a service", "suspended"],
)
def test_the_cure_fits_the_holder_and_no_password_is_shown(monkeypatch, held, command, status, group, name, cure):
    own = {"pid": os.getpid(), "uid": os.getuid()}
    folder = Path("proc", str(os.getpid()))
    folder.mkdir(parents=True)
    (folder / "cmdline").write_text(command.replace(" ", "\0") + "\0")
    (folder / "status").write_text("State:\t{}\nPPid:\t{}\nUid:\t{}\n".format(*status.format(**own).split()))
    (folder / "cgroup").write_text(f"0::{group}\n")
    Path("proc/locks").symlink_to("/proc/locks")
    sysfs.redirect(monkeypatch, "/proc", "proc")
    held.enter_context(closing(Locks())).take("rig.scene", "it")
    with pytest.raises(InUseError) as caught:
        Locks().take("rig.scene", "it")
    assert name.format(**own) in caught.value.message
    assert cure.format(**own) in caught.value.hint
    assert "secret" not in str(caught.value)
