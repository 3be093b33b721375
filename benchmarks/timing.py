"""How closely `elscene play` keeps to the frame grid, seen on the wire, beside a C loop making the same writes."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.support import wire

HERE = Path(__file__).parent
FPS = 100
MOST_DRIFT_MS, MOST_RATIO, MOST_EXCESS_MS = 1.0, 1.5, 0.05


class Timing(NamedTuple):
    frames: int
    drift_ms: float
    median_ms: float
    p99_ms: float
    median_after_earliest_ms: float


def measure(command, library, log):
    subprocess.run(command, env=wire.environment(library, log), check=True, stderr=subprocess.DEVNULL)
    first_seen_ns = {}
    for message in wire.read_log(log):
        # Frame 0 cannot be told from the set-up, and a refresh repeats a frame.
        if frame := int.from_bytes(message.data, "little"):
            first_seen_ns.setdefault(frame, message.time_ns)
    offsets_ms = np.array([(time_ns - frame * 10**9 // FPS) / 1e6 for frame, time_ns in first_seen_ns.items()])
    tenth = len(offsets_ms) // 10
    deviations_ms = np.abs(offsets_ms - np.median(offsets_ms))
    return Timing(
        frames=len(offsets_ms),
        drift_ms=np.median(offsets_ms[-tenth:]) - np.median(offsets_ms[:tenth]),
        median_ms=np.median(deviations_ms),
        p99_ms=np.percentile(deviations_ms, 99),
        median_after_earliest_ms=np.median(offsets_ms) - offsets_ms.min(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, choices=range(1, 601), metavar="1..600")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        library = wire.build_fake_i2c(folder)
        subprocess.run(["cc", "-O2", "-o", folder / "grid", HERE / "grid.c"], check=True)
        limit = measure([folder / "grid", str(seconds * FPS + 1)], library, folder / "c.log")
        play = [sys.executable, "-m", "elscene", "play", HERE / "timing.scene", "--for", f"{seconds}s"]
        ours = measure(play, library, folder / "elscene.log")

    print(f"{seconds} s at {FPS} fps, in ms  frames   drift  median     p99  median after earliest")
    for label, timing in (("C clock_nanosleep", limit), ("elscene play", ours)):
        print(f"{label:22} {timing.frames:7}", *(f"{value:7.3f}" for value in timing[1:]))
    ratio, excess_ms = ours.median_ms / limit.median_ms, ours.median_ms - limit.median_ms
    verdicts = {
        f"drift under {MOST_DRIFT_MS} ms": abs(ours.drift_ms) < MOST_DRIFT_MS,
        f"median deviation {ratio:.2f} times the C loop's, {excess_ms:+.3f} ms": (
            ratio <= MOST_RATIO or excess_ms <= MOST_EXCESS_MS
        ),
    }
    for claim, holds in verdicts.items():
        print("met:" if holds else "MISSED:", claim)
    return not all(verdicts.values())


if __name__ == "__main__":
    sys.exit(main())
