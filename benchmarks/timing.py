"""How closely elscene keeps to the frame grid with 16 lamps, beside a C loop, MPF and OLA."""

import argparse
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from benchmarks.peers import mpf, ola
from benchmarks.players import Players
from benchmarks.runs import judge_deviation, print_runs
from benchmarks.verdicts import Verdicts

LIMIT, PLAY, SERVE = "C loop", "elscene play", "elscene serve, reloading"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="for each player")
    parser.add_argument("--drift-seconds", type=int, default=600, help="for the long run; at most 640, and 0 for none")
    parser.add_argument(
        "--plot", type=lambda name: Path(name).resolve(), metavar="PNG", help="such as docs/images/timing.png"
    )
    options, verdicts = parser.parse_args(), Verdicts()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        players, length_s = Players("small"), options.seconds
        runs = {LIMIT: players.c_loop(length_s), PLAY: players.play(length_s)}
        runs |= {SERVE: players.serve(length_s, reloads=True), "MPF": mpf.play(16, length_s), "OLA": ola.play(length_s)}
        print_runs(f"16 lamps for {length_s} s", runs)
        for name in (PLAY, SERVE):
            judge_deviation(verdicts, name, runs[name], runs[LIMIT])
        if options.plot:
            from benchmarks.plot import plot_timing

            plot_timing(runs, options.plot)
        if options.drift_seconds:
            long = players.play(options.drift_seconds)
            claim = f"drift over {options.drift_seconds} s: {long.drift_ms:.3f} ms, with {long.dropped} frames dropped"
            verdicts.judge(claim, abs(long.drift_ms) < 1)
    return verdicts.is_missed


if __name__ == "__main__":
    sys.exit(main())
