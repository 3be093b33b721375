"""Faults on the wire of emulated chips, below the mux handling, and one script for `play` and for `serve`."""

import errno
import math
import threading
from contextlib import contextmanager
from unittest.mock import patch

from elscene.hardware.buses.i2c import backend
from elscene.model.units import SECOND_NS
from tests.support.shows import timeline_of
from tests.support.stage import START_NS, Stage
from tests.support.world import World

FRAME_NS = SECOND_NS // 10
KINDS = {"h": "hv881", "m": "max14521e"}
MUXED = [f"{kind}{port}" for port in range(8) for kind in KINDS]
# Sixteen chips behind a mux and one in front of it, and a second bus.
RIG = "\n".join(
    [
        "fps 10; bus one = i2c(1, clock: 400kHz); bus two = i2c(2)",
        *(f"chip {name} = {KINDS[name[0]]}(one, mux: 0x70, port: {name[1]})" for name in MUXED),
        "chip trunk = max14521e(one, address: 0x79); chip far = hv881(two)",
        f"group sixteens = far + {' + '.join(MUXED[::2])}; group fours = trunk + {' + '.join(MUXED[1::2])}\n",
    ]
)
# A lamp's code is the frame's number, modulo the number of its chip's codes.
COUNTING = "scene main loop { set sixteens to saw(1.6s) * 16 / 15; set fours to saw(3.2s) * 32 / 31; wait 3.2s }\n"
STILL = "scene main hold { set all to 100% }\n"


class Mishaps:
    """`faults` gives a fault to a chip's name, to "mux" or to "bus". They strike only the bus with the mux."""

    def __init__(self):
        self.faults, self.adapter, self.clock = {}, None, None
        self.is_time_moving, self.blocked_s = False, 0
        self.set_up_s = math.inf
        """Timeouts after so many wait for the clock, since a jump would race with the rest of a daemon's start."""
        self._released = threading.Event()

    @contextmanager
    def installed(self):
        mishaps = self

        class Adapter(backend.SimulatedAdapter):
            def __init__(self, chips, now_s):
                super().__init__(chips, now_s)
                self.has_mux = any(getattr(chip, "mux", None) for chip, _ in chips)
                if self.has_mux:
                    mishaps.adapter = self

            def transfer(self, address, data, read_count):
                if self.has_mux:
                    (open_ports,) = super().transfer(0x70, b"", 1)
                    mishaps._strike(address, open_ports.bit_length() - 1)
                return super().transfer(address, data, read_count)

            def reset_mux(self):
                super().transfer(0x70, b"\0", 0)

        try:
            with patch.object(backend, "SimulatedAdapter", Adapter):
                yield self
        finally:
            self.mend()
            for thread in threading.enumerate():
                if thread.name.startswith("elscene bus"):
                    thread.join()

    def mend(self):
        self.faults.clear()
        released, self._released = self._released, threading.Event()
        released.set()

    def reset_mux(self):
        self.adapter.reset_mux()

    def _strike(self, address, port):
        name = {0x70: "mux", 0x79: "trunk", 0x06: f"h{port}", 0x78: f"m{port}"}[address]
        match self.faults.get("bus") or self.faults.get(name):
            case "nack":
                raise OSError(errno.ENXIO, "No such device or address")
            case "short":
                raise OSError(errno.EIO, "Input/output error")
            case "hang":
                self.clock.wait(self._released, 2**63, sharp=False)
            case "timeout":
                self.blocked_s += 1
                if self.is_time_moving or self.blocked_s > self.set_up_s:
                    self.clock.wait(threading.Event(), self.clock.now_ns() + SECOND_NS, sharp=False)
                else:  # The clock stands while chips are set up and turned off.
                    self.clock.jump(1)
                raise OSError(errno.ETIMEDOUT, "Connection timed out")
            case fault if fault:
                fault(address)


class Trial:
    """Plays or serves a show. Times are in seconds, from about its start."""

    def __init__(self, command):
        self._command, self._events = command, []
        self.seen = {}
        """For the middle of each frame, the chips whose lamps are not as arithmetic says."""
        self.mishaps = Mishaps()

    def at(self, time_s, action):
        self._events.append((time_s, action))

    def strike(self, fault, names, from_s, to_s=None):
        self.at(from_s, lambda: self.mishaps.faults.update(dict.fromkeys(names, fault)))
        if to_s:
            self.at(to_s, self.mishaps.mend)

    def run(self, length_s, scene=COUNTING):
        self._scene = scene
        self.at(0, lambda: setattr(self.mishaps, "is_time_moving", True))
        with self.mishaps.installed():
            (self._play if self._command == "play" else self._serve)(RIG + scene, length_s)

    def wrong(self, from_s=0, to_s=1e9):
        return set().union(*(names for time_s, names in self.seen.items() if from_s <= time_s < to_s))

    @property
    def lit(self):
        return {name for name, emulator in self.emulators.items() if any(emulator.codes)}

    def _play(self, text, length_s):
        stage = Stage(timeline_of(text, rig=False))
        self.clock = self.mishaps.clock = stage.clock
        self.emulators = stage.rig.emulators
        self._schedule(START_NS, length_s)
        self.clock.at(length_s, lambda: self._end() or stage.task.cancel())
        self.faults = stage.play().faults

    def _serve(self, text, length_s):
        world = World()
        self.clock = self.mishaps.clock = world.clock
        try:
            self.host = host = world.start(text + "when startup play main", rig=False)
            self.emulators = host.rig.emulators
            start_ns = host.daemon.time.monotonic_ns(host.daemon.playback.runs[0].start_ns)
            self._schedule(start_ns, length_s)
            world.wait(length_s + (start_ns - self.clock.now_ns()) / SECOND_NS)
            self.faults = {name: health for name, health in host.state["chips"].items() if health != "ok"}
            self._end()
        finally:
            world.close()

    def _end(self):
        self.mishaps.is_time_moving, self.mishaps.set_up_s = False, math.inf
        # A transfer that is timing out now would wait for a clock that nobody moves any more.
        self.clock.jump(1 if "timeout" in self.mishaps.faults.values() else 0)

    def _schedule(self, start_ns, length_s):
        self._start_ns, offset_s = start_ns, (start_ns - START_NS) / SECOND_NS
        looks = [((frame + 0.5) / 10, self._playback) for frame in range(round(length_s * 10))]
        for time_s, action in self._events + looks:
            self.clock.at(offset_s + time_s, action)

    def _playback(self):
        elapsed_ns = self.clock.now_ns() - self._start_ns
        frame = elapsed_ns // FRAME_NS if self._scene is COUNTING else -1
        self.seen[elapsed_ns / SECOND_NS] = {
            name
            for name, emulator in self.emulators.items()
            if set(emulator.codes) != {frame % (16 if len(emulator.codes) == 16 else 32)}
        }
