"""Installs the scan engine on a Pico with mpremote.

This module runs on the host, so it is not in `firmware/`, whose every Python file is copied to the Pico.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path

from elscene.atomic_write import temporary_folder
from elscene.errors import HardwareError, install_hint
from elscene.hardware import firmware
from elscene.hardware.buses.serial.serial_port import EngineError, SerialPort, pico_ports
from elscene.hardware.firmware import protocol
from elscene.wording import listing

_PACKAGE = "elscene_engine"
_MAIN = f"from {_PACKAGE}.loop import run\n\nrun()\n"
_TOO_OLD = "unsuitable MicroPython"
_KEPT = "kept main.py"
_PREPARE_SCRIPT = f"""
import machine, os, sys
if sys.platform != "rp2" or not hasattr(machine, "USBDevice"):
    raise SystemError({_TOO_OLD!r})
if "main.py" in os.listdir():
    with open("main.py") as main:
        is_ours = main.read({len(_MAIN) + 1}) == {_MAIN!r}
    if is_ours:
        os.remove("main.py")
    else:
        os.rename("main.py", "main.py.old")
        print({_KEPT!r})
if {_PACKAGE!r} not in os.listdir():
    os.mkdir({_PACKAGE!r})
"""
_GET_MICROPYTHON = (
    "hold BOOTSEL while you plug the Pico in, and copy MicroPython 1.23 or later onto the drive that appears "
    "(https://micropython.org/download/RPI_PICO, or RPI_PICO2 for a Pico 2)"
)
RESTART_POLL_S = 1.0
_RESTART_TIMEOUT_S = 15
_COPY_TIMEOUT_S = 90


def install_firmware(device: str | None, on_step: Callable[[str], None]) -> None:
    """Installs or updates the scan engine on a port, or on the only Pico, and waits until the engine answers.

    `on_step` gets a line of text for each step. Raises `HardwareError` if a step fails.
    """
    if not find_spec("mpremote"):
        raise HardwareError("installing the firmware needs mpremote", install_hint("mpremote", "pico"))
    device = device or _only_pico()
    try:
        if _engine_answers(device, protocol.LEAVE):
            on_step(f"removing the scan engine that is on {device}")
            _await_restart(device, as_engine=False)
    except EngineError as error:
        raise HardwareError(f"cannot use {device}: {error.cause}", error.cure) from None
    on_step(f"copying the scan engine to {device}")
    if _KEPT in _copy(device):
        on_step("the Pico's own main.py is now main.py.old")
    _await_restart(device, as_engine=True)
    on_step(f"the scan engine is running on {device}")


def _only_pico() -> str:
    ports = pico_ports()
    if not ports:
        raise HardwareError("no Pico with MicroPython is plugged in", f"if it is a new one, {_GET_MICROPYTHON}")
    if len(ports) > 1:
        hint = f"name one, as in `elscene firmware {ports[0]}`"
        raise HardwareError(f"there are Picos on {listing(ports, 'and')}", hint)
    return ports[0]


def _engine_answers(device: str, kind: int) -> bool:
    with closing(SerialPort(device)) as port:
        return any(port.ask(kind, again=again) for again in (False, True))


def _await_restart(device: str, *, as_engine: bool) -> None:
    deadline_s = time.monotonic() + _RESTART_TIMEOUT_S
    while time.monotonic() < deadline_s:
        time.sleep(RESTART_POLL_S)
        with suppress(EngineError):
            if _engine_answers(device, protocol.KEEP) == as_engine:
                return
    if as_engine:
        hint = (
            "plug it in again, and see whether its port has another name; to read an error, join GP22 to ground, "
            f"plug it in, take the wire away and run `mpremote connect {device} exec 'import main'`"
        )
        raise HardwareError(f"the scan engine was copied, but does not answer on {device}", hint)
    raise HardwareError(f"the Pico did not come back on {device}", "plug it in again, and repeat this command")


def _copy(device: str) -> str:
    """Copies the files and returns mpremote's output. main.py goes last, so an interrupted copy leaves a plain Pico."""
    sources = sorted(str(path) for path in Path(firmware.__file__).parent.glob("*.py"))
    with temporary_folder() as folder:
        main = folder / "main.py"
        main.write_bytes(_MAIN.encode())
        steps = [["exec", _PREPARE_SCRIPT], ["cp", *sources, f":{_PACKAGE}/"], ["cp", str(main), ":main.py"], ["reset"]]
        command = [sys.executable, "-m", "mpremote", "connect", f"port:{device}"]
        command += [word for step in steps for word in ("+", *step)]
        try:
            done = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_COPY_TIMEOUT_S,
            )
        except subprocess.TimeoutExpired:
            raise HardwareError(f"MicroPython does not answer on {device}", _GET_MICROPYTHON) from None
    printed = done.stdout + done.stderr
    if _TOO_OLD in printed:
        raise HardwareError(f"{device} is not a Pico with MicroPython 1.23 or later", _GET_MICROPYTHON)
    if done.returncode:
        reason = printed.strip().rpartition("\n")[2]
        hint = f"plug it in again, and repeat this command; if it has no MicroPython, {_GET_MICROPYTHON}"
        raise HardwareError(f"mpremote could not copy to {device}: {reason}", hint)
    return printed
