"""`elscene firmware` and the real mpremote, with a stand-in for MicroPython's raw REPL."""

import builtins
import errno
import os
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from elscene.hardware import firmware, firmware_installer
from elscene.hardware.firmware import protocol
from elscene.hardware.firmware.engine import Engine
from tests.support.engine import Cable, RecordingScanner
from tests.support.shows import save

BANNER = b"raw REPL; CTRL-B to exit\r\n>"


class FirstEngine:
    """Answers as version 1 of the firmware does, which can leave a Pico 2 scanning for ever."""

    def __init__(self, send):
        self.is_leaving, self.frames = False, 0
        self._send, self._reader = send, protocol.Reader(memoryview(bytearray(protocol.MOST_SCAN_BYTES)))

    def receive(self, chunk):
        for version, kind, number, _ in self._reader.feed(chunk):
            self.is_leaving |= kind == protocol.LEAVE
            self.frames += kind == protocol.FRAME
            status = protocol.OK if version == 1 or kind == protocol.LEAVE else protocol.WRONG_VERSION
            self._send(protocol.pack(protocol.REPLY, number, bytes([status]), version=1))


class Board:
    """Its flash is a folder. After a reset it runs the engine if main.py says so, and otherwise the REPL."""

    def __init__(self):
        self.flash = Path("flash").absolute()
        self.flash.mkdir()
        self.machine = SimpleNamespace(USBDevice=object, reset=self._reset)
        self.engine, self._typed, self._names = None, b"", {}
        self._cable, self._is_ending = Cable("pico"), False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._is_ending = True
        self._thread.join()
        self._cable.close()

    def install_first_engine(self):
        (self.flash / "main.py").write_text("from elscene_engine.loop import run\n\nrun()\n")
        (self.flash / "elscene_engine").mkdir()
        (self.flash / "elscene_engine" / "protocol.py").write_text("VERSION = 1")
        self.engine = FirstEngine(self._cable.write)

    def _reset(self):
        main = self.flash / "main.py"
        is_engine = main.exists() and "elscene_engine.loop" in main.read_text()
        self.engine = Engine(RecordingScanner(), self._cable.write) if is_engine else None

    def _serve(self):
        while not self._is_ending:
            chunk = self._cable.read(4096, 0.01)
            if self.engine:
                self.engine.receive(memoryview(chunk))
                if self.engine.is_leaving:
                    (self.flash / "main.py").unlink()
                    self._reset()
            elif not chunk.startswith(b"\xe5\xce"):
                for byte in chunk:
                    self._type(bytes([byte]))

    def _type(self, key):
        typed, self._typed = self._typed, b""
        if key == b"\x01":
            self._cable.write(b"R\0" if typed == b"\x05A" else BANNER)
        elif key == b"\x04":
            self._cable.write(b"OK" + self._run(typed) if typed else b"soft reboot\r\n" + BANNER)
        elif key not in b"\x02\x03":
            self._typed = typed + key

    def _run(self, code):
        printed, failure = [], ""
        names = {
            "__import__": self._import,
            "open": self._on_flash(open),
            "print": lambda value: printed.append(f"{value}\r\n"),
        }
        self._names["__builtins__"] = vars(builtins) | names
        try:
            exec(code, self._names)
        except OSError as error:
            failure = f"OSError: [Errno {error.errno}] {errno.errorcode[error.errno]}\r\n"
        except Exception as error:
            failure = f"{error!r}\r\n"
        return f"{''.join(printed)}\x04{failure}\x04>".encode()

    def _on_flash(self, function):
        return lambda name="", *more: function(self.flash / name, *more)

    def _import(self, name, *more):
        files = SimpleNamespace(
            **{each: self._on_flash(getattr(os, each)) for each in ("listdir", "mkdir", "remove")},
            stat=lambda path: tuple((self.flash / path).stat()),
            rename=lambda old, new: (self.flash / old).replace(self.flash / new),
        )
        system, time = SimpleNamespace(platform="rp2"), SimpleNamespace(sleep_ms=lambda _: None)
        return {"os": files, "machine": self.machine, "sys": system, "time": time}.get(name) or __import__(name, *more)


@pytest.fixture
def board(held, monkeypatch):
    monkeypatch.setattr(firmware_installer, "RESTART_POLL_S", 0.01)
    monkeypatch.setattr(firmware_installer, "pico_ports", lambda: ["pico"])
    board = Board()
    held.callback(board.close)
    return board


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.py")}


def test_it_installs_and_then_updates(board, run):
    shipped, copied = files_in(Path(firmware.__file__).parent), board.flash / "elscene_engine"
    (board.flash / "main.py").write_text("blink()")
    status, _, err = run("firmware")
    assert (status, "main.py.old" in err, files_in(copied), bool(board.engine)) == (0, True, shipped, True), err
    (copied / "engine.py").write_text("older")
    status, _, err = run("firmware", "pico")
    assert (status, "removing" in err, files_in(copied), bool(board.engine)) == (0, True, shipped, True), err
    assert (board.flash / "main.py.old").read_text() == "blink()"


def test_the_first_firmware_is_refused_until_it_is_replaced(board, run):
    board.install_first_engine()
    path = save(
        'bus scan = serial("pico")\nchip sign = hv623(scan)\nscene main { set sign to 50% for 0.1s }', rig=False
    )
    for command in ("play", "doctor"):
        status, out, err = run(command, path)
        assert (status, "run `elscene firmware pico`" in out + err, board.engine.frames) == (1, True, 0), out + err
    status, _, err = run("firmware", "pico")
    assert (status, files_in(board.flash / "elscene_engine")) == (0, files_in(Path(firmware.__file__).parent)), err
    assert run("play", path)[0] == 0


def test_an_old_micropython_is_named_and_left_alone(board, run):
    del board.machine.USBDevice
    status, _, err = run("firmware")
    assert (status, "1.23 or later" in err, "BOOTSEL" in err, list(board.flash.iterdir())) == (1, True, True, [])


def test_a_copy_that_fails_leaves_a_plain_pico(board, run):
    (board.flash / "elscene_engine").touch()
    status, _, err = run("firmware")
    assert (status, "could not copy" in err, (board.flash / "main.py").exists()) == (1, True, False)


@pytest.mark.parametrize(
    ("ports", "arguments", "words"),
    [([], [], "BOOTSEL"), (["a", "b"], [], "`elscene firmware a`"), ([], ["absent"], "there is no such port")],
)
def test_without_one_pico(run, monkeypatch, ports, arguments, words):
    monkeypatch.setattr(firmware_installer, "pico_ports", lambda: ports)
    status, _, err = run("firmware", *arguments)
    assert (status, words in err) == (1, True)


def test_without_the_extra(run, monkeypatch):
    monkeypatch.setattr(firmware_installer, "find_spec", lambda name: None)
    status, _, err = run("firmware")
    assert (status, "`pico` extra" in err) == (1, True)
