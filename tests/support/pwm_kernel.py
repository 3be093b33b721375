"""Stands in for the PWM files of Linux 6.1's sysfs, and refuses the writes that it refuses."""

import errno
import os
from pathlib import Path
from types import SimpleNamespace

from elscene.hardware.buses import pwm

_POWER_ON = {"period": 0, "duty_cycle": 0, "polarity": "normal", "enable": 0}


class PwmKernel:
    """It has pwmchip0, with two channels."""

    def __init__(self, monkeypatch):
        self.controller = Path("pwm/pwmchip0").resolve()
        self.controller.mkdir(parents=True)
        self.udev_delay_s = 0
        """How long a channel's files stay root's, on a clock that only elscene's sleeping moves."""
        self.refusals = {}
        """The errno for each file that takes no write."""
        self.on_write = lambda name, value: None
        monkeypatch.setattr(pwm, "_SYSFS_PWM", self.controller.parent)
        monkeypatch.setattr(pwm, "_write", self._write)
        monkeypatch.setattr(pwm, "time", SimpleNamespace(sleep=self._sleep))
        monkeypatch.setattr(pwm, "os", SimpleNamespace(W_OK=os.W_OK, access=lambda *_: self.udev_delay_s <= 0))

    def export(self, number, **state):
        (self.controller / f"pwm{number}").mkdir()
        for name, value in (_POWER_ON | state).items():
            (self.controller / f"pwm{number}" / name).write_text(f"{value}\n")

    def state(self, number):
        texts = {name: (self.controller / f"pwm{number}" / name).read_text().strip() for name in _POWER_ON}
        return {name: text if name == "polarity" else int(text) for name, text in texts.items()}

    def frequency_hz(self, number):
        """It is 0 while the channel is off. One that is on must have a duty of 50%."""
        state = self.state(number)
        assert not state["enable"] or state["duty_cycle"] == state["period"] // 2
        return state["enable"] and round(1e9 / state["period"])

    def _sleep(self, length_s):
        self.udev_delay_s -= length_s

    def _write(self, path, value):
        _refuse(errno.ENOENT * (not path.parent.exists()) or self.refusals.get(path.name))
        if path.name == "export":
            _refuse(errno.ENODEV * (int(value) > 1) or errno.EBUSY * (self.controller / f"pwm{value}").exists())
            self.export(value)
            return
        _refuse(errno.EACCES * (self.udev_delay_s > 0))
        state = self.state(path.parent.name.removeprefix("pwm")) | {path.name: value}
        _refuse(errno.EINVAL * (not state["period"] or state["duty_cycle"] > state["period"]))
        path.write_text(f"{value}\n")
        self.on_write(path.name, value)


def _refuse(number):
    if number:
        raise OSError(number, os.strerror(number))
