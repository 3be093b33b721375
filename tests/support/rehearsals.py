"""Reads what `rehearse --json` prints, by giving its bytes to emulated chips."""

import json
from bisect import bisect_right
from collections import defaultdict
from pathlib import Path

from elscene.hardware.chips.hv881.emulator import Hv881Emulator
from elscene.hardware.chips.max14521e.emulator import Max14521eEmulator

SEGMENTS = ["abcdef", "bc", "abdeg", "abcdg", "bcfg", "acdfg", "acdefg", "abc", "abcdefg", "abcdfg", "g"]
DIGITS = dict(zip(SEGMENTS, "0123456789-", strict=True))


def reading(codes, outputs_per_digit=8):
    """Returns what seven-segment digits read. A digit's eighth output reads as a point."""
    text = ""
    for first in range(0, len(codes), outputs_per_digit):
        digit = codes[first : first + outputs_per_digit]
        lit = "".join(name for name, code in zip("abcdefg", digit, strict=False) if code)
        text += DIGITS.get(lit, "?" if lit else " ") + "." * any(digit[7:])
    return text.strip()


def rehearsed(run, path, events="", *options):
    Path("events.txt").write_text(events.replace(" | ", "\n"), encoding="utf-8")
    return Rehearsed(run("rehearse", path, "events.txt", "--json", *options))


class Rehearsed:
    """`published` holds each message's frame, topic and payload, and `refused` the lines on standard error."""

    def __init__(self, outcome):
        assert outcome.status == 0, outcome.err
        self.published, self.refused, self._changes = [], outcome.err, defaultdict(list)
        emulators = {}
        for each in map(json.loads, outcome.out.splitlines()):
            if each["phase"] == "publish":
                self.published.append((each["frame"], each["topic"], each["payload"]))
            elif each["phase"] != "shutdown":
                if "data" in each:
                    kind = Hv881Emulator if each["address"] == 0x06 else Max14521eEmulator
                    emulator = emulators.setdefault(each["chip"], kind())
                    emulator.transfer(bytes.fromhex(each["data"]), 0, 0.0)
                codes = each["codes"] if "codes" in each else list(emulator.codes)
                self._changes[each["chip"]].append((each.get("frame", -1), codes))

    def codes(self, frame, chip="keys"):
        changes = self._changes[chip]
        return changes[bisect_right(changes, frame, key=lambda change: change[0]) - 1][1]

    def lamp(self, frames, number=1, chip="keys"):
        return [self.codes(frame, chip)[number - 1] for frame in frames]

    def changes(self, number=1, chip="keys"):
        """Returns one lamp's new code at each frame where it changes, starting from dark."""
        found, before = {}, 0
        for frame, codes in dict(self._changes[chip]).items():
            if codes[number - 1] != before:
                found[frame] = before = codes[number - 1]
        return found
