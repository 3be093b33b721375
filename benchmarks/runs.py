"""What was seen of a player over a stretch of time, and how far its frames lay from the grid."""

import time
from typing import NamedTuple

import numpy as np

from benchmarks.processes import cpu_s
from benchmarks.rigs import FPS

SETTLE_S = 2


class Watch(NamedTuple):
    from_ns: int
    to_ns: int
    cpu_share: float


def watch(pids, length_s, meanwhile=time.sleep):
    """Of processes that have begun to play."""
    time.sleep(SETTLE_S)
    from_ns, before_s = time.monotonic_ns(), sum(map(cpu_s, pids))
    meanwhile(length_s)
    used_s, to_ns = sum(map(cpu_s, pids)) - before_s, time.monotonic_ns()
    return Watch(from_ns, to_ns, used_s * 1e9 / (to_ns - from_ns))


class Run:
    def __init__(self, watched, buses, fps=FPS):
        """Each bus is a mapping from a frame's number to the time at which it was first seen."""
        self.cpu_share, self.frames, self.dropped = watched.cpu_share, 0, 0
        self.times_s, self.offsets_ms = [], []
        for seen_ns in buses:
            frames, times_ns = np.array(
                [each for each in seen_ns.items() if watched.from_ns <= each[1] < watched.to_ns]
            ).T
            self.frames = max(self.frames, int(np.ptp(frames)) + 1)
            self.dropped = max(self.dropped, int(np.ptp(frames)) + 1 - len(frames))
            self.times_s.append((times_ns - watched.from_ns) / 1e9)
            self.offsets_ms.append((times_ns - frames * (10**9 // fps)) / 1e6)

    @property
    def deviations_ms(self):
        return np.concatenate([np.abs(each - np.median(each)) for each in self.offsets_ms])

    @property
    def median_ms(self):
        return np.median(self.deviations_ms)

    @property
    def p99_ms(self):
        return np.percentile(self.deviations_ms, 99)

    @property
    def drift_ms(self):
        tenths = (np.array_split(each, 10) for each in self.offsets_ms)
        return max((np.median(each[-1]) - np.median(each[0]) for each in tenths), key=abs)


def print_runs(title, runs):
    print(f"{title:34} frames dropped     CPU   drift, ms      median         p99")
    for label, run in runs.items():
        figures = "".join(f"{each:12.3f}" for each in (run.drift_ms, run.median_ms, run.p99_ms))
        print(f"{label:34} {run.frames:6} {run.dropped:7} {run.cpu_share:7.1%}{figures}", flush=True)


def judge_deviation(verdicts, name, run, limit):
    cases = ("median", run.median_ms, limit.median_ms, 1.5, 0.05), ("p99", run.p99_ms, limit.p99_ms, 2, 0.5)
    for what, own_ms, limit_ms, most_ratio, most_excess_ms in cases:
        claim = f"{name}: {what} deviation {own_ms / limit_ms:.2f} times the C loop's, {own_ms - limit_ms:+.3f} ms"
        verdicts.judge(claim, own_ms <= max(most_ratio * limit_ms, limit_ms + most_excess_ms))
