"""`elscene rehearse` over a year of the shop example, beside a rehearsal of no length, which only loads the show."""

import subprocess
import sys
import time

from benchmarks.verdicts import Verdicts
from elscene.files import bundled

ROUNDS = 5
LENGTHS = ("0s", "7d", "365d", "3650d")
# The shop opens and closes on each of the 313 days of 2027 that is no Sunday. One line is the start's.
LINES_IN_A_YEAR = 2 * 313 + 1


def rehearse(length):
    """Returns the seconds that the whole process takes, and the number of lines that it prints."""
    show = bundled("scenes/shop/show.scene")
    command = [sys.executable, "-m", "elscene", "rehearse", show, "--now", "2027-01-01", "--for", length]
    began_s = time.perf_counter()
    printed = subprocess.run(command, check=True, capture_output=True).stdout
    return time.perf_counter() - began_s, printed.count(b"\n")


def main():
    rounds = [{length: rehearse(length) for length in LENGTHS} for _ in range(ROUNDS)]
    quickest = {length: min(each[length] for each in rounds) for length in LENGTHS}
    for length, (taken_s, lines) in quickest.items():
        print(f"{length:>6}: {taken_s:.2f} s, {taken_s / quickest['0s'][0]:.2f} times the loading, {lines:,} lines")
    year_s, lines = quickest["365d"]
    verdicts = Verdicts()
    verdicts.judge("a year takes under 5 s, with every opening and closing", year_s < 5 and lines == LINES_IN_A_YEAR)
    return verdicts.is_missed


if __name__ == "__main__":
    sys.exit(main())
