from pathlib import Path

import pytest

from elscene.doctor import device_opener
from tests.support import sysfs
from tests.support.breadboard import Breadboard
from tests.support.shows import save


@pytest.fixture
def board(monkeypatch):
    """It is the bus `i2c("i2c-1")`, and `sys` is the kernel's folder of adapters."""
    breadboard = Breadboard()
    Path("i2c-1").touch()
    monkeypatch.setattr(device_opener, "I2cDev", lambda name, device: breadboard)
    monkeypatch.setattr(device_opener, "time", breadboard)
    sysfs.use_adapters(monkeypatch)
    return breadboard


@pytest.fixture
def doctor(run, board):
    """Gives the status, all that it printed, and its errors, each with its hint."""

    def examine(chips, *options, clock="100kHz"):
        status, out, err = run("doctor", save(f'bus wire = i2c("i2c-1", clock: {clock})\n{chips}', rig=False), *options)
        lines = [" ".join(line.split()) for line in out.replace("\n    hint ", " HINT ").splitlines()]
        return status, "\n".join([*lines, err]), [line[6:] for line in lines if line.startswith("error ")]

    return examine
