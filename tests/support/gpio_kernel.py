"""Stands in for Linux behind gpiod, with devices that can be unplugged, lines that can be busy, and edges."""

import errno
import os
import threading
import time
from collections import deque
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace

from elscene.hardware.buses.gpio import lines, sysfs


@dataclass
class Gpiochip:
    names: dict[str, int] = field(default_factory=dict)
    usb_port: str | None = None
    held: set[int] = field(default_factory=set)
    levels: dict[int, list[int]] = field(default_factory=dict)
    """The levels to which each line has been driven so far."""
    is_forbidden: bool = False
    has_edges: bool = True
    has_bias: bool = True
    inputs: dict[int, bool] = field(default_factory=dict)
    """The level of each line that something outside drives. Any other follows its pull."""
    requests: dict[int, "InputRequest"] = field(default_factory=dict)

    def make_edges(self, edges, offsets):
        """Queues edges all at once, with their times moved so that the last is now. Gives how far it moved them."""
        shift_ns, request = time.monotonic_ns() - edges[-1].time_ns, self.requests[offsets[0]]
        with request.lock:
            for time_ns, is_high, index in edges:
                self.inputs[offsets[index]] = is_high
                request.queue(offsets[index], is_high, time_ns + shift_ns)
        return shift_ns

    def offset_of(self, name):
        if name not in self.names:
            raise _error(errno.ENOENT)
        return self.names[name]


class InputRequest:
    """What gpiod's `LineRequest` calls in C. As Linux does, it drops the oldest edge when its buffer is full."""

    def __init__(self, gpiod, chip, config, buffer_size):
        self._gpiod, self._chip, self._config = gpiod, chip, config
        self._events = deque(maxlen=min(buffer_size or 16 * len(config), 1024))
        self._sequence_numbers = dict.fromkeys(config, 0)
        self.fd, self.lock = os.eventfd(0), threading.Lock()
        self.is_unplugged = False
        chip.requests |= dict.fromkeys(config, self)

    def queue(self, offset, is_high, time_ns):
        self._sequence_numbers[offset] += 1
        kind = self._gpiod.EdgeEvent.Type["RISING_EDGE" if is_high else "FALLING_EDGE"]
        numbers = sum(self._sequence_numbers.values()), self._sequence_numbers[offset]
        self._events.append(self._gpiod.EdgeEvent(kind.value, time_ns, offset, *numbers))
        os.eventfd_write(self.fd, 1)

    def read_edge_events(self, max_count):
        with self.lock:
            self._require_device()
            if not self._events:
                assert not os.get_blocking(self.fd), "this read would block"
                raise _error(errno.EAGAIN)
            events = [self._events.popleft() for _ in range(min(max_count, len(self._events)))]
            if not self._events:
                os.eventfd_read(self.fd)
            return events

    def get_values(self, offsets, values):
        with self.lock:
            self._require_device()
            for index, offset in enumerate(offsets):
                is_pulled_up = self._config[offset].bias is self._gpiod.line.Bias.PULL_UP
                values[index] = self._gpiod.line.Value(int(self._chip.inputs.get(offset, is_pulled_up)))

    def release(self):
        os.close(self.fd)
        for offset in self._config:
            del self._chip.requests[offset]
        self._chip.held.difference_update(self._config)

    def _require_device(self):
        if self.is_unplugged:
            raise _error(errno.ENODEV)


class GpioKernel:
    def __init__(self, monkeypatch, gpiod):
        self._gpiod = gpiod
        self.chips = {}
        self._plug_count = 0
        self._links = Path("sys/bus").resolve()
        self._links.mkdir(parents=True)
        monkeypatch.setattr(sysfs, "_SYSFS_DEVICES", self._links)
        monkeypatch.setattr(lines, "gpio_devices", lambda: sorted(self.chips))
        monkeypatch.setattr(
            gpiod, "Chip", lambda path: nullcontext(SimpleNamespace(line_offset_from_id=self._open(path).offset_of))
        )
        monkeypatch.setattr(gpiod, "request_lines", self._request)

    def plug_in(self, number, chip):
        self._plug_count += 1
        parent = f"usb1/{chip.usb_port}/{chip.usb_port}:1.0/hid.{self._plug_count}" if chip.usb_port else "soc"
        (self._links / f"gpiochip{number}").symlink_to(f"../devices/{parent}/gpiochip{number}")
        self.chips[f"/dev/gpiochip{number}"] = chip
        return chip

    def unplug(self, number, *, wakes_readers=True):
        """Linux 6.1 does not wake them."""
        (self._links / f"gpiochip{number}").unlink()
        for request in set(self.chips.pop(f"/dev/gpiochip{number}").requests.values()):
            with request.lock:
                request.is_unplugged = True
                if wakes_readers:
                    os.eventfd_write(request.fd, 1)

    def _open(self, path):
        if path not in self.chips:
            raise _error(errno.ENOENT)
        if self.chips[path].is_forbidden:
            raise _error(errno.EACCES)
        return self.chips[path]

    def _request(self, path, config, consumer, event_buffer_size=None):
        chip = self._open(path)
        if max(config) >= 32:
            raise ValueError("line offset out of range")
        if chip.held & config.keys():
            raise _error(errno.EBUSY)
        if any(settings.direction is self._gpiod.line.Direction.INPUT for settings in config.values()):
            return self._request_inputs(chip, config, event_buffer_size)
        chip.held |= config.keys()

        def set_values(values):
            if self.chips.get(path) is not chip:
                raise _error(errno.ENODEV)
            for offset, value in values.items():
                level, levels = value.value ^ config[offset].active_low, chip.levels.setdefault(offset, [])
                if levels[-1:] != [level]:
                    levels.append(level)

        set_values({offset: settings.output_value for offset, settings in config.items()})
        return SimpleNamespace(set_values=set_values, release=lambda: chip.held.difference_update(config))

    def _request_inputs(self, chip, config, buffer_size):
        for settings in config.values():
            assert settings.edge_detection is self._gpiod.line.Edge.BOTH
            if settings.bias is not self._gpiod.line.Bias.AS_IS and not chip.has_bias:
                raise _error(errno.EINVAL)
        if not chip.has_edges:
            raise _error(errno.ENXIO)
        chip.held |= config.keys()
        request = self._gpiod.LineRequest(InputRequest(self._gpiod, chip, config, buffer_size))
        request._offsets = request._lines = list(config)
        return request


def _error(number):
    return OSError(number, os.strerror(number))
