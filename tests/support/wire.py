"""Runs programs on the stand-in for /dev/i2c-N, and reads what they put on the wire."""

import os
import subprocess
from pathlib import Path
from typing import NamedTuple


class Message(NamedTuple):
    time_ns: int
    bus: int
    address: int
    kind: str
    data: bytes


def build_fake_i2c(folder):
    library = folder / "fake_i2c.so"
    source = Path(__file__).with_name("fake_i2c.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return library


def environment(library, log, **more):
    """Programs with the same log share their buses, since the locks of stand-ins are in the temporary folder."""
    own_folder = Path(f"{log}.tmp").resolve()
    own_folder.mkdir(exist_ok=True)
    return {**os.environ, "LD_PRELOAD": str(library), "FAKE_I2C_LOG": str(log), "TMPDIR": str(own_folder), **more}


def read_log(log):
    whole_lines = log.read_text().split("\n")[:-1] if log.exists() else []
    fields = (line.split(" ") for line in whole_lines)
    return [Message(int(ns), int(bus), int(to, 16), kind, bytes.fromhex(data)) for ns, bus, to, kind, data in fields]
