"""Keeps the changes that two nodes make at about the same time, if they concern different parts of the state.

Otherwise the later node's whole state would win, and a fader that moves on one would undo every press on another.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from elscene.clock import Clock
from elscene.engine.playback_state import PlaybackState, Run
from elscene.model.units import SECOND_NS

_REMEMBERED_NS = 3 * SECOND_NS
_MAX_PARTS = 1024

# Nodes exchange these names. An input's and a zone's have a prefix.
_RUNS = "runs"
_MASTER = "master"
_INPUT = "input/"
_ZONE = "zone/"


class _Change(NamedTuple):
    commanded_ns: int
    forget_ns: int


class RecentChanges:
    """Knows when each part was last changed by something that only one node has heard, for a few seconds."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._changes: dict[str, _Change] = {}

    @property
    def times_ns(self) -> dict[str, int]:
        """The `commanded_ns` of each part's last change."""
        now_ns = self._clock.now_ns()
        return {part: each.commanded_ns for part, each in self._changes.items() if now_ns < each.forget_ns}

    def note_own(self, before: PlaybackState, after: PlaybackState, commanded_ns: int) -> None:
        self.note_taken(dict.fromkeys(_changed_parts(before, after), commanded_ns))

    def note_taken(self, times_ns: Mapping[str, int]) -> None:
        forget_ns = self._clock.now_ns() + _REMEMBERED_NS
        for part in self.later_in(times_ns):
            self._changes.pop(part, None)
            self._changes[part] = _Change(times_ns[part], forget_ns)
        while len(self._changes) > _MAX_PARTS:
            del self._changes[next(iter(self._changes))]

    def later_in(self, times_ns: Mapping[str, int]) -> set[str]:
        """Returns the parts of which another node has a change that this one has never had."""
        own = self._changes
        return {part for part, time_ns in times_ns.items() if part not in own or time_ns > own[part].commanded_ns}

    def later_here(self, times_ns: Mapping[str, int]) -> set[str]:
        """Returns the parts of which this node has a change that another one does not show."""
        return {part for part, time_ns in self.times_ns.items() if time_ns > times_ns.get(part, 0)}


def with_parts(playback: PlaybackState, other: PlaybackState, parts: set[str]) -> PlaybackState:
    """Returns a state with some parts of another."""
    inputs = {
        name: value
        for name, value in other.inputs.items()
        if _INPUT + name in parts and playback.declared.get(name) == other.declared.get(name)
    }
    return replace(
        other if _RUNS in parts else playback,
        master=(other if _MASTER in parts else playback).master,
        inputs={**playback.inputs, **inputs},
        declared=playback.declared,
        missing_inputs=playback.missing_inputs,
        zones={**playback.zones, **{key: zone for key, zone in other.zones.items() if _ZONE + key in parts}},
    )


def _changed_parts(before: PlaybackState, after: PlaybackState) -> Iterator[str]:
    yield from (_INPUT + name for name, value in after.inputs.items() if value != before.inputs.get(name))
    yield from (_ZONE + key for key, zone in after.zones.items() if zone != before.zones.get(key))
    if after.master != before.master:
        yield _MASTER
    has_same_runs = len(before.runs) == len(after.runs) and all(map(_is_same_run, before.runs, after.runs))
    rest = replace(after, runs=before.runs, master=before.master, inputs=before.inputs, zones=before.zones)
    if not has_same_runs or replace(rest, missing_inputs=before.missing_inputs) != before:
        yield _RUNS


def _is_same_run(before: Run, after: Run) -> bool:
    """A change of speed follows from an input, so each node makes it by itself."""
    has_new_speed = before.progress.speeds != after.progress.speeds
    return before == (replace(after, progress=before.progress) if has_new_speed else after)
