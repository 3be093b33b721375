"""Decides when chips that have a `sleep:` are asleep."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from elscene.model.arrays import Flags, Floats, Octets
from elscene.model.chip import Chip
from elscene.model.gpio_line import Line, usual_spelling
from elscene.model.rig import ChipInstance, Rig

WAKE_LEAD_S = Fraction(1, 50)
"""How long before a lit frame a chip wakes, so that its high voltage is up. The datasheets give no figure."""


def whole_frames(length_s: Fraction, fps: Fraction) -> int:
    """Returns how many frames a wait takes, since chips fall asleep and wake only at a frame."""
    return math.ceil(length_s * fps)


def enable_line(chip: Chip) -> Line | None:
    """Returns the line that switches a chip on, in one spelling however the rig names it."""
    return usual_spelling(chip.pin.line) if chip.pin and not chip.pin.resets else None


class SleepGroup(NamedTuple):
    """Chips that sleep together: all those on one enable line, or a single chip that sleeps by a command."""

    instances: Sequence[ChipInstance]
    after_s: Fraction
    """The longest `sleep` that any of them has."""

    def time_to_dark_s(self, frames: Octets) -> Floats:
        """Returns, for each frame of the whole rig, how long the group's lamps may go on glowing, or infinity."""
        return reduce(np.maximum, (each.chip.time_to_dark_s(frames[:, each.state_bytes]) for each in self.instances))

    def wait_frames(self, glow_s: float, fps: Fraction) -> int:
        """Returns how many frames it stays awake from its first dark frame, whose `time_to_dark_s` is `glow_s`."""
        return whole_frames(self.after_s + Fraction(glow_s), fps)


def sleep_groups(rig: Rig) -> list[SleepGroup]:
    together: dict[object, list[ChipInstance]] = {}
    for instance in rig.instances:
        line = enable_line(instance.chip)
        together.setdefault(instance if line is None else (rig.buses[instance.bus].node, line), []).append(instance)
    return [
        SleepGroup(instances, max(times_s))
        for instances in together.values()
        if (times_s := [each.chip.sleep_after_s for each in instances if each.chip.sleep_after_s is not None])
    ]


class SleepTracker:
    """Follows a rig's frames in their order, and says which chips are asleep in each. All are awake at the start."""

    def __init__(self, rig: Rig, fps: Fraction) -> None:
        self._rig = rig
        self._fps = fps
        self._groups = sleep_groups(rig)
        self._frames_to_sleep: list[int | None] = [None] * len(self._groups)
        """For each group that is dark, how many frames after the last one given it falls asleep."""
        self.lead_frames = whole_frames(WAKE_LEAD_S, fps) if self._groups else 0
        """How many frames it must see ahead."""

    def longest_wait_frames(self, frames: Octets) -> int:
        """Returns the most frames for which a chip stays awake after it has gone dark in one of these."""
        glows_s = ((group, group.time_to_dark_s(frames)) for group in self._groups)
        waits = (group.wait_frames(each[np.isfinite(each)].max(initial=0), self._fps) for group, each in glows_s)
        return max(waits, default=0)

    def advance(self, frames: Octets, next_frames: Octets) -> Flags:
        """Returns a row for each of `frames`, with a column for each chip.

        `next_frames` are the `lead_frames` that follow, or as many as there are.
        """
        asleep = np.zeros((len(frames), len(self._rig.instances)), bool)
        for number, group in enumerate(self._groups):
            glow_s = group.time_to_dark_s(np.vstack([frames, next_frames]))
            is_dark = np.isfinite(glow_s)
            columns = [self._rig.instances.index(each) for each in group.instances]
            carried, self._frames_to_sleep[number] = self._frames_to_sleep[number], None
            for start, stop in np.flatnonzero(np.diff(is_dark, prepend=False, append=False)).reshape(-1, 2).tolist():
                wait_frames = group.wait_frames(glow_s[start], self._fps)
                first = carried if start == 0 and carried is not None else start + wait_frames
                wake = stop - self.lead_frames if stop < len(is_dark) else stop
                asleep[first : max(0, wake), columns] = True
                if start < len(frames) <= stop:
                    self._frames_to_sleep[number] = max(0, first - len(frames))
        return asleep
