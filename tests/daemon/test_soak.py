"""Days in the life of a daemon: `make soak` runs a month of them.

Around each full hour the daemon plays every frame, through triggers, a fault and at times a reload. The clock then
leaps to the next hour, since a month has over ten million turns of the daemon's loop.
"""

import gc
import logging
import math
import os
import sys
import threading
from collections import Counter
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import pytest

from elscene.model.units import SECOND_NS
from tests.support.mishaps import Mishaps
from tests.support.shows import save

DAYS = int(os.environ.get("SOAK_DAYS", "2"))
FPS = Fraction("9.99")
# Each lamp's code is the number of its scene's frame, modulo something. Summer time ends on the second day.
START = "2026-10-24 00:30"
SHOW = """fps 9.99
bus one = i2c(1); bus two = i2c(2); bus scan = serial("pico")
chip h0 = hv881(one, mux: 0x70, port: 0); chip m0 = max14521e(one, mux: 0x70, port: 0, boost: {boost}kHz)
chip h1 = hv881(one, mux: 0x70, port: 1); chip far = hv881(two); chip sign = hv623(scan, columns: 8)
input level = 0%
scene ages hold {{ set sign to saw(127 frames) }}
scene day hold {{ set h0 + h1 to saw(13 frames) * 13 / 15; set m0 to saw(31 frames); set far to level }}
scene night loop {{ set h0 + h1 to saw(11 frames) * 11 / 15; set m0 to saw(29 frames) * 29 / 31; wait 319 frames }}
scene bell {{ set far to 100% for 500ms }}
scene unused{edition} {{ fade all to wave(1s) over 1s }}
when startup play ages priority 1
when daily("06:00") play day
when daily("20:00") play night
when mqtt("door") play bell priority 10
"""
MODULI = {"day": (13, 31), "night": (11, 29)}
FAULTS = ["nack h1", "nack mux", "timeout m0", "short bus", "hang bus", "timeout bus", "power", "heat"]


class Lines(logging.Handler):
    """Counts what pytest would keep."""

    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def emit(self, record):
        text = record.getMessage()
        is_of_a_chip = "/dev/i2c-1" in text
        self.counts[("back" if text.endswith("1 is back") else "fault") if is_of_a_chip else text.split()[0]] += 1


def count_lines(monkeypatch, caplog):
    log, lines = logging.getLogger("elscene"), Lines()
    caplog.set_level("INFO", "elscene")
    monkeypatch.setattr(log, "handlers", [lines])
    monkeypatch.setattr(log, "propagate", False)
    return lines.counts


class Life:
    def __init__(self, world, mishaps, counts):
        self._world, self._mishaps, self._counts = world, mishaps, counts
        world.set_date(START)
        self.host = world.start(SHOW.format(boost=1600, edition=0), rig=False)
        self.frames_checked = self.reloads = 0
        self._born_s = (math.floor(Fraction(world.unix_s) * FPS) + 1) / FPS
        self._scene, self._since_s = "night", round(datetime.fromisoformat("2026-10-23 20:00").timestamp())

    def live(self, hour):
        world, host = self._world, self.host
        full_hour_s = math.ceil(world.unix_s / 3600) * 3600
        world.clock.jump(full_hour_s - 0.5 - world.unix_s)
        world.wait(0.5)
        if scene := {6: "day", 20: "night"}.get(datetime.fromtimestamp(full_hour_s).hour):
            self._scene, self._since_s = scene, full_hour_s
        self._check_frames()
        self._ring(hour)
        self._suffer(*FAULTS[hour % len(FAULTS)].split())
        if hour % 8 == 7:
            self._edit(hour // 8)
        self._check_frames()
        host.log.clear()
        host.replies.clear()

    def _check_frames(self):
        for _ in range(4):
            self.host.watch(1, "h0")
            frame = math.floor(Fraction(self.host.clock.unix_ns() + 1, SECOND_NS) * FPS)
            own, age = (frame - math.ceil(start_s * FPS) for start_s in (self._since_s, self._born_s))
            sixteen, four = (own % modulus for modulus in MODULI[self._scene])
            wanted = {"h0": {sixteen}, "h1": {sixteen}, "m0": {four}, "sign": {age % 127}}
            assert {name: set(self.host.codes(name)) for name in wanted} == wanted, self._world.unix_s
            self.frames_checked += 1

    def _ring(self, hour):
        host = self.host
        assert host.send("input/level", f"{hour % 50}%") is None
        assert host.send("play", f"nonsense{hour}")
        assert host.send("play", {"scene": "bell", "priority": hour + 11, "at": self._world.unix_s + 1}) is None
        self._world.publish("door", str(hour))
        assert host.watch(2, "far")[-1] == 15

    def _suffer(self, fault, name=None):
        world, chip, before = self._world, self.host.rig.emulators["m0"], self._counts.copy()
        if name:
            self._mishaps.faults[name] = fault
        else:
            chip.overheat() if fault == "heat" else chip.power_cycle()
        self._wait_for(lambda: self._counts["fault"] > before["fault"])
        self._mishaps.mend()
        if fault == "heat":
            chip.power_cycle()
        self._wait_for(lambda: self._counts["back"] > before["back"])
        world.wait(0.2)

    def _wait_for(self, condition):
        for _ in range(60):
            if condition():
                return
            self._world.wait(0.25)
        pytest.fail(f"the log is silent: {self._counts}")

    def _edit(self, number):
        """In turn: a broken edit, a changed scene and a changed rig."""
        daemon, before = self.host.daemon, self._counts["reloaded"]
        text = SHOW.format(boost=(1600, 800)[(number + 1) // 3 % 2], edition=number)
        save(text + "scene (" * (number % 3 == 0), rig=False)
        self._world.wait_for(lambda: daemon.reload_error if number % 3 == 0 else self._counts["reloaded"] > before)
        self._world.wait(0.5)
        self.reloads += 1


def footprint():
    gc.collect()
    getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()  # It holds up to 4,096 names.
    resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
    return {
        "objects": sys.getallocatedblocks(),
        "resident KiB": resident_pages * os.sysconf("SC_PAGE_SIZE") // 1024,
        "bus threads": sum(thread.name.startswith("elscene bus") for thread in threading.enumerate()),
        "open files": len(list(Path("/proc/self/fd").iterdir())),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
@pytest.mark.slow
def test_days_of_triggers_reloads_and_faults_end_with_flat_memory_and_exact_time(world, monkeypatch, caplog):
    world.reloads_in_child = True
    mishaps, evenings, counts = Mishaps(), [], count_lines(monkeypatch, caplog)
    mishaps.clock, mishaps.is_time_moving = world.clock, True
    with mishaps.installed():
        life = Life(world, mishaps, counts)
        daemon = life.host.daemon
        try:
            for hour in range(24 * DAYS):
                life.live(hour)
                if hour % 24 == 23:
                    # A state that is being written is an open file, and a reload holds the old show until it ends.
                    world.wait_for(lambda: not (daemon.state_writer.is_writing or daemon._reloader._is_busy()))
                    evenings.append(footprint())
                    print(f"day {len(evenings)}: {evenings[-1]}")
        finally:
            mishaps.mend()
            life.host.stop()
    print(f"{life.frames_checked} frames checked, {life.reloads} reloads, {counts['fault']} faults")
    assert (counts["fault"], counts["back"]) == (24 * DAYS, 24 * DAYS)
    growth = {name: evenings[-1][name] - evenings[0][name] for name in evenings[0]}
    assert (growth["bus threads"], growth["open files"]) == (0, 0)
    assert growth["objects"] < 200 + 10 * DAYS  # Each evening's figures are objects too.
    assert growth["resident KiB"] < 4096
