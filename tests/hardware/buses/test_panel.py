"""The real serial link on a pty, against the firmware's protocol code."""

import random
import struct
from contextlib import closing
from pathlib import Path

import pytest

from elscene import HardwareError
from elscene.clock import Clock
from elscene.hardware.buses.serial.backend import SerialBus
from elscene.hardware.buses.serial.panel_link import PanelLink
from elscene.hardware.buses.serial.serial_port import EngineError, SerialPort
from elscene.hardware.chips.hv623.chip import Hv623
from elscene.hardware.chips.hv623.scan import Scan
from elscene.hardware.firmware import engine as engine_module
from elscene.hardware.firmware import protocol
from elscene.model.chip import Health
from elscene.model.rig import Rig
from elscene.model.units import SECOND_NS
from elscene.output.chip_driver import ChipDriver
from elscene.output.faults import FaultLog
from tests.support.engine import Cable, StandInEngine
from tests.support.shows import timeline_of
from tests.support.stage import Stage

PANEL = Hv623(columns=128, rows=64)
FIRST, SECOND = (bytes(code >> 1 for code in random.Random(seed).randbytes(PANEL.lamp_count)) for seed in (1, 2))
scan_of = Scan(PANEL).arrange


@pytest.fixture
def engine(held):
    return held.enter_context(StandInEngine())


@pytest.fixture
def make_driver(held):
    def make(device="pico", panel=PANEL):
        link, bus = PanelLink(device, panel), SerialBus(device=device)
        held.callback(link.rest)
        (instance,) = Rig.assemble({"scan": bus}, [("sign", "scan", panel)]).instances
        driver, log = ChipDriver(instance, bus, link), FaultLog([instance], bus, Clock())
        driver.on_fault = lambda _, fault, __: log.note(instance, fault) or log.flush()
        driver.on_back = lambda _: log.note_back(instance) or log.flush()
        return driver

    return make


@pytest.fixture
def driver(engine, make_driver):
    driver = make_driver()
    driver.start()
    driver.show(FIRST, 0)
    assert engine.scanner.scans == [scan_of(FIRST)]
    return driver


def check(driver, times=1):
    for _ in range(times):
        driver.check(max(driver.check_due_ns, driver.check_every_ns))


def speak_another_version(monkeypatch):
    newer = type("Protocol", (), vars(protocol) | {"VERSION": 9, "pack": lambda *given: protocol.pack(*given, 9)})
    monkeypatch.setattr(engine_module, "protocol", newer)


def test_a_still_picture_is_kept_lit_without_being_sent_again(engine, driver):
    for _ in range(20):
        engine.pass_time(driver.check_every_ns // 10**6)
        check(driver)
    assert (engine.is_lit, engine.scanner.count) == (True, 1)
    driver.stop()
    assert not engine.is_lit


@pytest.mark.parametrize("fps", [1, 10, 240])
def test_the_player_writes_to_a_panel_well_within_the_watchdogs_time(fps):
    stage = Stage(timeline_of(f"fps {fps}\nscene main hold {{ set sign to 1; set keys to saw(1s) }}"), duration_s=3)
    stage.play()
    times_ns = [each.time_ns for each in stage.writes("sign")]
    assert times_ns[-1] >= 3 * SECOND_NS
    assert max(map(int.__sub__, times_ns[1:], times_ns)) < protocol.WATCHDOG_MS * 10**6 / 3


def test_the_picture_returns_after_the_host_has_stood_still(engine, driver, caplog):
    engine.pass_time(protocol.WATCHDOG_MS)
    assert not engine.is_lit
    check(driver)
    assert (engine.scanner.showing, caplog.messages) == (scan_of(FIRST), [])


@pytest.mark.parametrize(
    "damage",
    [lambda chunk: chunk[:-9], lambda chunk: chunk[1:], lambda chunk: chunk[:-1] + b"\xff"],
    ids=["lost bytes", "lost header", "changed byte"],
)
def test_a_damaged_frame_is_not_shown_but_sent_again(engine, driver, caplog, damage):
    def once(chunk):
        engine.damage = lambda chunk: chunk
        return damage(chunk)

    engine.damage = once
    driver.show(SECOND, 0)
    assert (engine.scanner.scans, caplog.messages) == ([scan_of(FIRST), scan_of(SECOND)], [])
    assert engine.replies > 2


def test_a_cable_that_damages_everything_is_named(engine, driver, caplog):
    engine.damage = lambda chunk: chunk.replace(SECOND[-9:], bytes(9))
    driver.show(SECOND, 0)
    assert (driver.health, engine.scanner.count) == (Health.SILENT, 1)
    assert "arrives damaged" in caplog.text


def test_an_unplugged_pico_gets_the_newest_picture_when_it_is_back(engine, driver, caplog):
    engine.unplug()
    check(driver, 5)
    driver.show(SECOND, 0)
    assert driver.health is Health.SILENT
    engine.plug_in()
    check(driver)
    assert (driver.health, engine.scanner.showing) == (Health.OK, scan_of(SECOND))
    assert [message.split("pico ")[1] for message in caplog.messages] == [
        "stopped answering: its port is gone; it will rejoin when it is back",
        "is back",
    ]


def test_a_restarted_pico_gets_a_still_picture_again(engine, driver, caplog):
    engine.restart()
    check(driver, 2)
    assert (engine.scanner.showing, len(caplog.messages)) == (scan_of(FIRST), 2)
    assert "it has restarted" in caplog.messages[0]


def test_a_stalled_port_holds_up_neither_a_frame_nor_the_end(engine, driver, caplog):
    engine.stall()
    driver.show(SECOND, 0)
    assert (driver.health, "stopped answering" in caplog.text) == (Health.SILENT, True)
    assert (driver.stop() is not None, driver.may_be_lit) == (True, True)


def test_a_port_that_takes_no_more_bytes_is_named():
    with closing(Cable("pico")), closing(SerialPort("pico")) as port, pytest.raises(EngineError, match="no more bytes"):
        [port.ask(protocol.FRAME, bytes(40_000)) for _ in range(9)]


@pytest.mark.parametrize(("again", "reply"), [(False, None), (True, (protocol.VERSION, 0))])
def test_a_late_reply_counts_only_for_the_same_message(again, reply):
    with closing(Cable("pico")) as cable, closing(SerialPort("pico")) as port:
        assert port.ask(protocol.KEEP) is None
        (number,) = struct.unpack_from("<H", cable.read(99, 1), 4)
        cable.write(protocol.pack(protocol.REPLY, number, b"\0"))
        assert port.ask(protocol.KEEP, again=again) == reply


def test_firmware_of_another_version_is_named_at_the_start(engine, make_driver, monkeypatch):
    speak_another_version(monkeypatch)
    with pytest.raises(HardwareError, match=r"(?s)cannot be used.*version 9.*`elscene firmware pico`"):
        make_driver().start()


def test_firmware_of_another_version_is_named_once_when_it_turns_up_later(engine, driver, monkeypatch, caplog):
    engine.unplug()
    check(driver)
    speak_another_version(monkeypatch)
    engine.plug_in()
    check(driver, 4)
    assert ["`elscene firmware pico`" in message for message in caplog.messages] == [False, True]


def test_a_panel_that_the_pico_has_no_room_for_is_named(engine, make_driver):
    with pytest.raises(HardwareError, match=r"(?s)refuses a panel of 512x512.*`rows:`"):
        make_driver(panel=Hv623(columns=512, rows=512)).start()


def test_ports_that_cannot_be_used_are_named(driver, make_driver, held):
    Path("file").touch()
    held.enter_context(closing(Cable("repl")))
    words = {"absent": "USB cable", "file": "not a serial port", "pico": "is in use by", "repl": "firmware repl`"}
    for device, cause in words.items():
        with pytest.raises(HardwareError, match=f"(?s)`sign` on {device} does not answer.*{cause}"):
            make_driver(device).start()
