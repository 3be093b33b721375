"""Light against sound, and microphone to wire, at 50 fps through PortAudio and PulseAudio."""

import subprocess
import sys
import tempfile
import time
from contextlib import chdir, closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.verdicts import Verdicts
from tests.support import music, wire
from tests.support.brokers import until
from tests.support.pulse import Pulse

FRAME_MS, MOST_DELAY_MS = 20, 50
# The gap is no multiple of a frame, so that clicks meet every part of one.
CLICKS_S = np.arange(1, 61) * 0.47
SHOW = """bus wire = i2c(1); chip keys = hv881(wire)
audio song = "clicks.mp3"; audio room = microphone("pulse")
scene aloud with song { on song.onsets { set keys to 100% for 100ms } }
scene live hold { set keys to room.level }
when startup play SCENE
"""


def offsets_ms(pulse, library, command, scene):
    """From each click in the sink to the first write that lights the lamps at least half."""
    log = Path(f"{command}-{scene}.log").resolve()
    Path("show.scene").write_text(SHOW.replace("SCENE", scene))
    options = ["-s", scene] if command == "play" else ["--state-dir", scene]
    env = wire.environment(library, log, **pulse.variables, ELSCENE_SPEAKER="pulse", ELSCENE_CACHE="cache")
    program = [sys.executable, "-m", "elscene", command, "show.scene", *options]
    with pulse.recording() as tape, subprocess.Popen(program, env=env, stderr=subprocess.DEVNULL) as process:
        try:
            if scene == "live":
                until(lambda: len(wire.read_log(log)) > 3)
                pulse.play("clicks.wav")
            until(lambda: len(tape.samples) > (CLICKS_S[-1] + 7) * 48_000 or time.sleep(0.5))
        finally:
            process.terminate()
    writes = pairwise(wire.read_log(log))
    lit_ns = np.array([new.time_ns for old, new in writes if old.data[0] & 15 < 8 <= new.data[0] & 15])
    heard_ns = tape.clicks_ns()
    if not len(lit_ns) == len(heard_ns) == len(CLICKS_S):
        print(f"{len(CLICKS_S)} clicks were played, {len(heard_ns)} heard and {len(lit_ns)} shown")
    return np.array([lit_ns[np.abs(lit_ns - each).argmin()] - each for each in heard_ns]) / 1e6


def main():
    verdicts = Verdicts()
    with tempfile.TemporaryDirectory() as folder, chdir(folder), closing(Pulse().start()) as pulse:
        library, clicks = wire.build_fake_i2c(Path(folder)), music.clicks(CLICKS_S, rate_hz=44_100)
        for name in ("clicks.mp3", "clicks.wav"):
            soundfile.write(name, clicks.samples, clicks.rate_hz)
        for scene, title, most_ms in (
            ("aloud", "light after sound", FRAME_MS),
            ("live", "microphone to wire", MOST_DELAY_MS),
        ):
            for command in ("play", "serve"):
                low, middle, high = np.percentile(offsets_ms(pulse, library, command, scene), [5, 50, 95])
                figures = f"{middle:.1f} ms, {middle / FRAME_MS:.2f} frames, at the median ({low:.1f} to {high:.1f} ms)"
                verdicts.judge(f"{command}, {title}: {figures}", abs(middle) < most_ms)
    return verdicts.is_missed


if __name__ == "__main__":
    sys.exit(main())
