"""Mission Pinball Framework's show player, on its virtual platform and in a venv of its own."""

import json
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from benchmarks import rigs
from benchmarks.peers import bare_wave
from benchmarks.runs import Run, watch
from tests.support.brokers import until

VERSION = "0.81.0"
_CONFIG = """#config_version=6
hardware: {platform: virtual}
bcp: {connections: null, servers: null}
custom_code: [probe.Probe]
show_player: {reset_complete: {wave: {loops: -1}}}
lights:
"""
# Notes when the first light's driver is told anything, which is once a step.
_PROBE = """import time
from mpf.core.custom_code import CustomCode

class Probe(CustomCode):
    def on_load(self):
        (driver,) = self.machine.lights["l0"].hw_drivers["white"]
        log = open("steps.log", "w", buffering=1)

        class Watched(type(driver)):
            __slots__ = ()

            def set_fade(self, *fade):
                print(time.monotonic_ns(), file=log)
                super().set_fade(*fade)

        driver.__class__ = Watched
"""


def _program():
    folder = user_cache_path("elscene-benchmarks") / f"mpf-{VERSION}-{sys.implementation.cache_tag}"
    if not (folder / "bin/mpf").exists():
        venv.create(folder, with_pip=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", f"mpf=={VERSION}"], check=True)
    return folder / "bin/mpf"


def _write_machine(folder, lamps, changes_only):
    """A second of the wave, in a loop."""
    levels = bare_wave.codes(0, rigs.FPS)[:, :lamps] * 17
    levels[:, 0] = range(1, rigs.FPS + 1)
    is_named = (levels != np.roll(levels, 1, axis=0)) | (not changes_only)
    steps = [
        {
            "duration": f"{1000 // rigs.FPS}ms",
            "lights": {f"l{lamp}": f"{row[lamp]:02x}" * 3 for lamp in np.flatnonzero(named)},
        }
        for row, named in zip(levels, is_named, strict=True)
    ]
    lights = "".join(f"  l{lamp}: {{number: {lamp}, subtype: matrix}}\n" for lamp in range(lamps))
    files = {"config/config.yaml": _CONFIG + lights, "probe.py": _PROBE}
    for name, text in (files | {"shows/wave.yaml": f"#show_version=6\n{json.dumps(steps)}\n"}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def play(lamps, length_s, *, changes_only=False):
    """Each step sets every light, as elscene's frames do, or only the three in ten whose level changes."""
    _write_machine(folder := Path(f"mpf-{lamps}-{changes_only}"), lamps, changes_only)
    log, printed = folder / "steps.log", folder / "printed"
    log.write_text("")
    # No media controller, no text interface, the virtual platform, and no cache of the configuration.
    command = [_program(), "game", "-b", "-t", "-x", "-A"]
    with printed.open("w") as out, subprocess.Popen(command, cwd=folder, stdout=out, stderr=out) as process:
        try:
            until(lambda: log.stat().st_size > 200, printed.read_text)
            watched = watch([process.pid], length_s)
        finally:
            process.kill()
    return Run(watched, [dict(enumerate(map(int, log.read_text().split())))])
