"""The whole command: on the stand-ins for /dev/i2c-N and a Pico, and on emulated rigs."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from elscene.doctor import panel_check
from elscene.hardware.firmware import protocol
from tests.support import wire
from tests.support.brokers import until
from tests.support.engine import Cable, StandInEngine
from tests.support.shows import save

ONE = "bus one = i2c(1); chip keys = hv881(one); chip glow = max14521e(one)\n"
TWO = "bus two = i2c(2); chip far = max14521e(two, address: 0x7B)\n"
PANEL = "bus scan = serial('pico'); chip sign = hv623(scan, columns: 64, rows: 32)\n"
LIT = "scene main hold { set all to 100% }\nwhen startup play main\n"
LOG = Path("wire.log")


@pytest.fixture
def start(fake_i2c, held):
    Path("off").mkdir()

    def start_program(*arguments, log=LOG):
        env = wire.environment(fake_i2c, LOG, FAKE_I2C_OFF="off") | {"FAKE_I2C_LOG": str(log)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = subprocess.Popen([sys.executable, "-m", "elscene", *arguments], env=env, text=True, **pipes)
        held.callback(held.enter_context(process).kill)
        return process

    return start_program


def outcome(process):
    printed = process.communicate(timeout=60)[0]
    return process.returncode, printed


def writes(address):
    return [each.data for each in wire.read_log(LOG) if (each.address, each.kind) == (address, "W")]


def test_every_fault_is_reported_in_one_run_and_only_darkness_is_written(start):
    for address in ("78", "79", "7a"):
        Path("off", address).touch()
    missing = "bus gone = i2c('gone'); chip lost = hv881(gone)\n"
    status, printed = outcome(start("doctor", save(missing + ONE + TWO + PANEL, rig=False)))
    wanted = ["cannot open gone", "`keys` at 0x06 acknowledges", "`address: 0x7B`", "ID, 0xB2", "no such port"]
    assert (status, [words for words in wanted if words not in printed], "--sim" in printed) == (1, [], False)
    written = {(each.bus, each.address, each.data.hex()) for each in wire.read_log(LOG) if each.kind == "W"}
    assert written == {(1, 0x06, "00" * 8), (2, 0x7B, "0600000000"), (2, 0x7B, "0a00"), (2, 0x7B, "0100")}


def test_a_daemons_bus_is_left_alone_and_the_other_is_checked(start):
    daemon = start("serve", save(ONE + LIT, rig=False), "--state-dir", "state")
    until(lambda: b"\xff" * 8 in writes(0x06))
    status, printed = outcome(start("doctor", save(ONE + TWO, rig=False, name="both.scene"), log=Path("own.log")))
    assert f"/dev/i2c-1 is in use by `elscene serve show.scene` (process {daemon.pid})" in printed
    assert (status, "elscene send state" in printed, "`far` at 0x7B answers" in printed) == (1, True, True)
    assert {each.bus for each in wire.read_log(Path("own.log"))} == {2}


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"])
def test_a_signal_ends_a_walk_in_darkness(start, name):
    walker = start("doctor", save(ONE, rig=False), "--each", "600s")
    until(lambda: writes(0x06)[-1:] == [b"\x0f" + bytes(7)])
    walker.send_signal(number := getattr(signal, name))
    status, printed = outcome(walker)
    assert (status, writes(0x06)[-1], printed.split()[-1]) == (128 + number, bytes(8), "keys[1]")


def test_a_walk_whose_reader_leaves_ends_in_darkness(start):
    walker = start("doctor", save(ONE, rig=False), "--group", "glow")
    until(lambda: b"\x01\x01" in writes(0x78))
    walker.stdout.close()
    walker.wait(60)
    assert writes(0x78)[-3:] == [bytes.fromhex(each) for each in ("0600000000", "0a00", "0100")]


def test_a_scan_engine_is_asked_and_starts_no_scan(run):
    with StandInEngine() as engine:
        status, out, _ = run("doctor", save(PANEL, rig=False))
    assert (status, "version 2 of the protocol, and takes 64x32" in out, engine.scanner.count) == (0, True, 0)


def test_other_firmware_is_named(run):
    with StandInEngine() as engine:
        engine.change_reply = lambda reply: protocol.pack(
            protocol.REPLY, int.from_bytes(reply[4:6], "little"), b"\4", version=7
        )
        status, out, _ = run("doctor", save(PANEL, rig=False))
    assert (status, "version 7 of the protocol, not 2" in out, "elscene firmware pico" in out) == (1, True, True)


def test_an_engine_with_too_little_room_is_named(run):
    engine = StandInEngine()
    engine.scanner.spare = engine.scanner.spare[:1000]
    with engine:
        status, out, _ = run("doctor", save(PANEL, rig=False))
    assert (status, "refuses a panel of 64x32" in out) == (1, True)


def test_a_silent_port_is_told_of_the_firmware_and_of_other_picos(run, held, monkeypatch):
    held.callback(Cable("pico").close)
    monkeypatch.setattr(panel_check, "pico_ports", lambda: [str(Path("pico").resolve()), "spare"])
    status, out, _ = run("doctor", save(PANEL, rig=False))
    assert (status, "name the Pico on spare:" in out, "elscene firmware pico" in out) == (1, True, True)


NODES = """
bus a = i2c(1, node: "front"); chip keys = hv881(a, mux: 0x70, port: 1)
bus b = i2c(1, node: "back"); chip glow = max14521e(b)
group tip = glow[4]
scene main { set all to 50% for 1s }
"""


def test_a_timeline_is_checked_and_walked_for_one_node(run):
    run("compile", save(NODES, rig=False))
    status, out, _ = run("doctor", "show.eltl", "--sim", "--node", "back", "--group", "tip", "--each", "0.5")
    assert (status, "keys" in out, out.split()[-3:]) == (0, False, ["glow[4]", "=", "tip"])


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (NODES, [], "say which this is with --node"),
        (NODES, ["--sim", "--node", "side"], "choose `front` or `back`"),
        (NODES, ["--sim", "--node", "front", "--group", "tip"], "no lamp on this node"),
        ("fps 10", [], "declares no chip"),
        ("bus b = i2c('gone'); chip glow = max14521e(b, address: 0x7C)", [], "0x78 to 0x7B"),
    ],
)
def test_what_cannot_be_examined_is_refused(run, text, options, words):
    status, out, err = run("doctor", save(text, rig=False), *options)
    assert (status, out, words in err) == (1, "", True), err


def test_users_text_stays_text(run):
    out = run("doctor", save('bus b = i2c("[red]x:smile:"); chip keys = hv881(b)', rig=False))[1]
    assert out.count("[red]x:smile:") == 2
