"""Stands in for MIDI hardware: ptys behind links, and the files in which Linux describes its sound cards."""

import os
import pty
from pathlib import Path

from elscene.sources.midi import devices


class Cable:
    """A device at a path, which can be plugged in and out. Its pty starts in cooked mode, as a serial port does."""

    def __init__(self, held, path="midi-in", *, is_plugged=True):
        self.path = Path(path).absolute()
        self.descriptor = None
        held.callback(self.unplug)
        if is_plugged:
            self.plug()

    def plug(self, stale=""):
        self.descriptor, self.port = pty.openpty()
        self.send(stale)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.symlink_to(os.ttyname(self.port))

    def unplug(self):
        if self.descriptor is not None:
            self.path.unlink(missing_ok=True)
            os.close(self.port)
            os.close(self.descriptor)
            self.descriptor = None

    def send(self, data):
        data = bytes.fromhex(data) if isinstance(data, str) else data
        while data:
            data = data[os.write(self.descriptor, data) :]


class Cards:
    """Takes the place of `/dev`, `/proc` and `/sys` for this process."""

    def __init__(self, held, monkeypatch):
        self._held = held
        for name in ("DEV", "PROC", "SYS"):
            monkeypatch.setattr(devices, name, Path(name.lower()).absolute())

    def add(self, card, card_id, name, port_name=None, *, number=0, streams=("Output", "Input")):
        folder = Path(f"proc/asound/card{card}")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "id").write_text(f"{card_id}\n")
        counts = "".join(f"{each} 0\n  Rx bytes     : 0\n" for each in streams)
        (folder / f"midi{number}").write_text(f"{port_name or name}\n\nType: Legacy\n{counts}")
        with Path("proc/asound/cards").open("a") as cards:
            cards.write(f"{card:2} [{card_id:15}]: USB-Audio - {name}\n{'':22}Maker {name} at usb-1.2, full speed\n")
        return Cable(self._held, f"dev/snd/midiC{card}D{number}")


def quarter_frames(hours, minutes, seconds, frames):
    """Gives the eight messages of MTC that name a frame at 25 fps."""
    nibbles = [each >> shift & 15 for each in (frames, seconds, minutes, hours | 1 << 5) for shift in (0, 4)]
    return bytes(byte for piece, nibble in enumerate(nibbles) for byte in (0xF1, piece << 4 | nibble))
