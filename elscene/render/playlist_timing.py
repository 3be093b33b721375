"""Works out which entries of a playlist show when, and where their scenes' clocks stand.

A scene counts as a playlist of one entry, so this also gives a scene its `speed` and its `seek`. Times count from the
start of the run, and leave its pauses out. The cost of any answer does not grow with the time.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from elscene.model.playlist import MAX_SPEED, Entry, Playlist, Progress, StartedEntry
from elscene.model.signal import Constant, InputValues
from elscene.model.units import SECOND_NS
from elscene.signals.instant_value import instant_value

MAX_ENTRIES_IN_CROSSFADE = 6

_ZERO = Fraction(0)
_MAX_SPEED_DENOMINATOR = 10**6


class TimedEntry(NamedTuple):
    """An entry at one step of a run."""

    step: int
    entry: Entry
    start_s: Fraction
    fade_s: Fraction
    speed: Fraction
    offset_s: Fraction = _ZERO

    def scene_time_s(self, time_s: Fraction) -> Fraction:
        return max(_ZERO, self.offset_s + self.speed * (time_s - self.start_s))

    @property
    def end_s(self) -> Fraction | None:
        """When the next entry takes over, or None if it waits for `next` or stands still."""
        if self.entry.length_s is not None:
            return self.start_s + self.entry.length_s
        if self.entry.waits or not self.speed:
            return None
        return self.start_s + max(_ZERO, self.entry.scene.length_s - self.offset_s) / self.speed

    def stored(self) -> StartedEntry:
        """It rounds so that no edge comes later than it did."""
        times_ns = math.floor(self.start_s * SECOND_NS), round(self.fade_s * SECOND_NS)
        return StartedEntry(self.step, *times_ns, math.ceil(self.offset_s * SECOND_NS))


def speeds_of(playlist: Playlist, inputs: InputValues) -> tuple[float, ...]:
    """Returns the entries' speeds with these inputs, in the form that `Progress` has."""
    speeds = []
    for entry in playlist.entries if playlist.has_speeds else ():
        speed = float(entry.speed.value if isinstance(entry.speed, Constant) else instant_value(entry.speed, inputs))
        speeds.append(min(speed, float(MAX_SPEED)) if speed > 0 else 0.0)
    return () if all(speed == 1 for speed in speeds) else tuple(speeds)


class PlaylistTiming:
    """The times of one run's entries, for as long as nobody changes its progress."""

    def __init__(self, playlist: Playlist, progress: Progress) -> None:
        self.playlist = playlist
        self._progress = progress
        self._is_lone_scene = playlist.is_lone_scene
        self._count = len(playlist.entries)
        speeds = progress.speeds if len(progress.speeds) == self._count else [1.0] * self._count
        self._speeds = [Fraction(speed).limit_denominator(_MAX_SPEED_DENOMINATOR) for speed in speeds]
        self._started = [self._restored(each) for each in progress.started] or [self._at_step(0, _ZERO, _ZERO)]
        self._lengths_s = [self._at_step(index, _ZERO, _ZERO, index).end_s for index in range(self._count)]
        self.pass_s = None if None in self._lengths_s else sum(filter(None, self._lengths_s), _ZERO)
        """The length of one pass, or None if an entry has no end."""
        self.end_s = None if playlist.loops else self._last_end_s()
        """When the run reaches its length, or None if it never does by itself."""
        self._recent: list[TimedEntry] = []

    def current(self, time_s: Fraction) -> TimedEntry:
        """Returns the entry that has begun last. After the end, that is the last one."""
        return self._through(time_s)[-1]

    def showing(self, time_s: Fraction) -> tuple[list[TimedEntry], Fraction | None]:
        """Returns the entries that show at a time, oldest first, and when the next one begins, if one will."""
        entries = self._through(time_s)
        first = len(entries) - 1
        while first and time_s < entries[first].start_s + entries[first].fade_s:
            first -= 1
        top = entries[-1]
        later = (each.start_s for each in self._started[1:] if each.start_s > time_s)
        return entries[first:], next(later, top.end_s if self._has_next(top.step) else None)

    def from_time(self, time_s: Fraction) -> Iterator[TimedEntry]:
        """Yields the entries that show at a time, and then all later ones."""
        entries = self.showing(time_s)[0]
        yield from entries
        later = [each for each in self._started[1:] if each.start_s > time_s]
        yield from later
        yield from self._after((later or entries)[-1])

    def position_s(self, time_s: Fraction) -> Fraction:
        """Returns a scene's clock, or how far a playlist has come since its start or the last entry that waited."""
        current = self.current(time_s)
        if self._is_lone_scene:
            return current.scene_time_s(time_s)
        return self._counted_from(current.step)[1] + max(_ZERO, time_s - current.start_s)

    def position_rate(self) -> Fraction:
        """Returns how fast `position_s` grows."""
        return self._speeds[0] if self._is_lone_scene else Fraction(1)

    def with_speeds(self, speeds: tuple[float, ...], time_s: Fraction) -> Progress:
        """Returns the progress for other speeds from a time on, with which no scene's clock jumps."""
        later = PlaylistTiming(self.playlist, Progress(speeds))
        started = []
        for each in self.showing(time_s)[0]:
            speed = later._speeds[self.playlist.index_at(each.step)]
            gained_s = (each.speed - speed) * max(_ZERO, time_s - each.start_s)
            started.append(each._replace(offset_s=each.offset_s + gained_s).stored())
        return Progress(speeds, tuple(started))

    def skipped(self, time_s: Fraction, *, is_forward: bool) -> Progress | None:
        """Returns the progress after `next` or `previous`, or None if that takes it past its end."""
        showing = self.showing(time_s)[0]
        step = showing[-1].step
        if is_forward and not self._has_next(step):
            return None
        step = step + 1 if is_forward else step - 1
        if step < 0:
            step = self._count - 1 if self.playlist.loops else 0
        entries = [*showing[1 - MAX_ENTRIES_IN_CROSSFADE :], self._at_step(step, time_s)]
        return replace(self._progress, started=tuple(each.stored() for each in entries))

    def sought(self, time_s: Fraction, target_s: Fraction, *, is_relative: bool) -> Progress:
        """Returns the progress after `seek`. It stops at position 0, and a run that is taken past its length ends."""
        current = self.current(time_s)
        target_s = max(_ZERO, target_s + (self.position_s(time_s) if is_relative else 0))
        if self._is_lone_scene:
            entry = current._replace(start_s=time_s, offset_s=target_s)
        else:
            entry = self._at_step(self._counted_from(current.step)[0], time_s - target_s, _ZERO)
        return replace(self._progress, started=(entry.stored(),))

    def _counted_from(self, step: int) -> tuple[int, Fraction]:
        """Returns the step at which the position was 0, and the position at which this step begins."""
        first = step if self.pass_s is None else step - step % self._count
        while self.pass_s is None and first and self._length_at_s(first - 1) is not None:
            first -= 1
        position_s = sum(filter(None, map(self._length_at_s, range(first, step))), _ZERO)
        return (first, position_s) if self.pass_s is None else (0, first // self._count * self.pass_s + position_s)

    def _length_at_s(self, step: int) -> Fraction | None:
        return self._lengths_s[self.playlist.index_at(step)]

    def _at_step(
        self, step: int, start_s: Fraction, fade_s: Fraction | None = None, index: int | None = None
    ) -> TimedEntry:
        index = self.playlist.index_at(step) if index is None else index
        entry = self.playlist.entries[index]
        return TimedEntry(step, entry, start_s, entry.fade_s if fade_s is None else fade_s, self._speeds[index])

    def _restored(self, stored: StartedEntry) -> TimedEntry:
        # An edit may have shortened the playlist.
        step = stored.step if self.playlist.loops else min(stored.step, self._count - 1)
        start_s, fade_s, offset_s = (
            Fraction(each, SECOND_NS) for each in (stored.start_ns, stored.fade_ns, stored.offset_ns)
        )
        return self._at_step(step, start_s, fade_s)._replace(offset_s=offset_s)

    def _has_next(self, step: int) -> bool:
        return self.playlist.loops or step + 1 < self._count

    def _after(self, entry: TimedEntry) -> Iterator[TimedEntry]:
        """Yields the entries that follow one by themselves."""
        while self._has_next(entry.step) and (end_s := entry.end_s) is not None:
            yield (entry := self._at_step(entry.step + 1, end_s))

    def _last_end_s(self) -> Fraction | None:
        last = self._started[-1]
        return [last, *self._after(last)][-1].end_s

    def _through(self, time_s: Fraction) -> list[TimedEntry]:
        """Returns the last few entries that have begun by a time."""
        recent = self._recent
        entries = recent if recent and recent[-1].start_s <= time_s else self._started
        if entries[-1].start_s > time_s:
            return [each for each in entries if each.start_s <= time_s] or entries[:1]
        entries = list(entries)
        while (entry := next(self._after(entries[-1]), None)) and entry.start_s <= time_s:
            # Whole passes are passed over, all but those that may hold the entries of a crossfade.
            if self.pass_s and entry.step % self._count == 0:
                passes = max(
                    0, (time_s - entry.start_s) // self.pass_s - math.ceil(MAX_ENTRIES_IN_CROSSFADE / self._count)
                )
                entry = self._at_step(entry.step + passes * self._count, entry.start_s + passes * self.pass_s)
            entries = [*entries[1 - MAX_ENTRIES_IN_CROSSFADE :], entry]
        self._recent = entries
        return entries
