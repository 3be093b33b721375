"""Finds ALSA's raw MIDI devices and the serial ports, and those that a `device:` means."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from elscene.wording import loose_key

DEV = Path("/dev")
PROC = Path("/proc")
SYS = Path("/sys")

_ALSA_NAME = re.compile(r"hw:(?:CARD=)?([^,]+)(?:,(?:DEV=)?([0-9]{1,9})(?:,(?:SUBDEV=)?0)?)?", re.IGNORECASE)


class RawDevice(NamedTuple):
    """A raw MIDI device that has an input."""

    card: int
    number: int
    path: Path
    card_id: str
    card_name: str
    port_name: str

    @property
    def alsa_name(self) -> str:
        return f"hw:{self.card},{self.number}"

    @property
    def name(self) -> str:
        if self.card_name in self.port_name:
            return self.port_name or self.card_id or self.alsa_name
        return f"{self.card_name}: {self.port_name}" if self.port_name else self.card_name

    def is_meant_by(self, device: str) -> bool:
        """`device` is an ALSA name, or a part of a name, which may be empty."""
        if found := _ALSA_NAME.fullmatch(device):
            is_own_card = found[1].casefold() in (str(self.card), self.card_id.casefold())
            return is_own_card and int(found[2] or 0) == self.number
        return any(loose_key(device) in loose_key(name) for name in (self.name, self.card_id))


class SerialPort(NamedTuple):
    """A serial port, by the path that best outlasts replugging it."""

    path: Path
    description: str


def is_path(device: str) -> bool:
    """A slash further on does not make one, since a name can be `MIDI In/Out`."""
    return device.startswith(("/", "./", "../"))


def raw_devices() -> list[RawDevice]:
    """Returns those that are plugged in now, in the order of their cards."""
    devices = []
    for path in (DEV / "snd").glob("midiC*"):
        if not (found := re.fullmatch(r"midiC([0-9]+)D([0-9]+)", path.name)):
            continue
        card, number = int(found[1]), int(found[2])
        port_name, _, streams = _text_of(PROC / f"asound/card{card}/midi{number}").partition("\n")
        if "Output " in streams and "Input " not in streams:
            continue
        card_id = _text_of(PROC / f"asound/card{card}/id") or _text_of(SYS / f"class/sound/card{card}/id")
        devices.append(RawDevice(card, number, path, card_id.strip(), _card_name(card), port_name.strip()))
    return sorted(devices)


def devices_meant_by(device: str, plugged_in: Sequence[RawDevice]) -> list[tuple[Path, str]]:
    """Returns the path and the name of each device that a `device:` means. A path need not exist."""
    if is_path(device):
        return [(Path(device), device)]
    return [(each.path, each.name) for each in plugged_in if each.is_meant_by(device)]


def serial_ports() -> list[SerialPort]:
    from serial.tools.list_ports import comports

    lasting = {link.resolve(): link for link in (DEV / "serial/by-id").glob("*")}
    return sorted(
        SerialPort(lasting.get(Path(port.device), Path(port.device)), port.product or "")
        for port in comports()
        # Linux makes a number of `ttyS` ports whether or not they have a UART.
        if _text_of(SYS / f"class/tty/{port.name}/type").strip() != "0"
    )


def _card_name(card: int) -> str:
    found = re.search(rf"(?m)^ *{card} \[.*?\]: .*? - (.*)", _text_of(PROC / "asound/cards"))
    return (found[1] if found else _text_of(SYS / f"class/sound/card{card}/device/../product")).strip()


def _text_of(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""
