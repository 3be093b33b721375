"""Random shows with values, speeds and playlists, how they are written, and what each of their frames shows."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cache

from tests.oracle import interpreter, scenes, values
from tests.oracle.values import ms, number

MOST_IN_A_CROSSFADE = 6
NUMBER_INPUTS = ("knob", "free", "bound", "switch")
SPEEDS = ["0.25", "0.5", "0.7", "1", "1.5", "2", "3", "16"]
# Each is the first second of something new: a year, a leap day, a week, an hour, a minute.
MOMENTS = ["2027-01-01T00:00", "2028-02-29T00:00", "2026-06-01T00:00", "2026-12-24T13:00", "2026-08-31T09:41"]


@dataclass
class Scene:
    ending: str
    speed: tuple | None
    statements: list


@dataclass
class Entry:
    scene: str
    level: Fraction | None = None  # The scene's argument.
    length: Fraction | None = None
    speed: Fraction | None = None
    fade: Fraction | None = None


@dataclass
class Playlist:
    loop: bool
    fade: Fraction | None
    entries: list[Entry]


@dataclass
class Show:
    """`main` is the playlist if there is one, and else one of the scenes."""

    fps: Fraction
    now: datetime
    parts: dict[str, list]  # The scenes that other scenes play.
    scenes: dict[str, Scene]
    playlist: Playlist | None = None


class Generator(scenes.Generator):
    def __init__(self, seed, reads_clock=True):
        super().__init__(seed)
        moment = datetime.fromisoformat(self.pick(MOMENTS))
        self.now = moment - timedelta(seconds=self.between(0, 1))
        self.values = values.Values(self.random, NUMBER_INPUTS, moment if reads_clock else None)
        self.share_of_values = self.pick([0, 0.3, 0.8])

    def signal(self, scope, depth=2):
        if "level" in self.values.names and self.chance(0.1):
            return ("value", ("name", "level"))
        return ("value", self.values.level()) if self.chance(self.share_of_values) else super().signal(scope, depth)

    def scene(self, parts, speed, most):
        statements = self.block(scenes.Scope(self.between(0, 2), tuple(parts)), most)
        statements.insert(0, ("set", self.lamps(scenes.Scope(0, ())), self.signal(scenes.Scope(0, ())), None))
        statements.insert(self.between(1, len(statements)), ("wait", self.duration()))
        return Scene(self.pick(["", "hold", "loop"]), speed, statements)

    def parts(self):
        """Draws the scenes that have no parameter. All later ones have `level`."""
        self.values.names = list(NUMBER_INPUTS)
        parts = {"part": self.block(scenes.Scope(1, ()))} if self.chance(0.3) else {}
        self.values.names.append("level")
        return parts

    def scene_show(self):
        speed = self.values.constant(SPEEDS)
        speed = self.pick([None, speed, speed, ("*", speed, ("name", "knob")), ("*", speed, ("name", "switch"))])
        parts = self.parts()
        return Show(Fraction(self.pick(scenes.RATES)), self.now, parts, {"main": self.scene(parts, speed, most=5)})

    def playlist_show(self):
        parts = self.parts()
        named = {
            name: self.scene(parts, self.values.constant(SPEEDS[:-1]) if self.chance(0.25) else None, most=2)
            for name in "abc"[: self.between(1, 3)]
        }
        entries = [self.entry(named) for _ in range(self.between(1, 5))]
        playlist = Playlist(self.chance(0.6), self.fade() if self.chance(0.7) else None, entries)
        return Show(Fraction(self.pick(scenes.RATES)), self.now, parts, named, playlist)

    def fade(self):
        return self.duration(zero=0.1) * self.pick([1, 1, 1, 3, 10])

    def entry(self, named):
        entry = Entry(self.pick(list(named)))
        if self.chance(0.4):
            entry.level = Fraction(self.pick([0, 20, 100]), 100)
        if named[entry.scene].ending or self.chance(0.5):
            entry.length = self.duration() * self.between(1, 3)
        if self.chance(0.3):
            entry.speed = Fraction(self.pick(SPEEDS[:-1]))
        if self.chance(0.3):
            entry.fade = self.fade()
        return entry


def clause(word, value, write):
    return "" if value is None else f" {word} {write(value)}"


def show_text(show):
    lines = [*scenes.rig_lines(show.fps), *values.INPUTS, "when startup play main"]
    lines += [f"scene {name} hidden flashing {scenes.block_text(block)}" for name, block in show.parts.items()]
    for name, scene in show.scenes.items():
        clauses = f"{scene.ending}{clause('speed', scene.speed, values.source)} flashing"
        lines.append(f"scene {name}(level: 60%) {clauses} {scenes.block_text(scene.statements)}")
    if playlist := show.playlist:
        lines.append(f"playlist main{' loop' * playlist.loop}{clause('fade', playlist.fade, ms)} {{")
        for entry in playlist.entries:
            call = entry.scene + ("" if entry.level is None else f"({number(entry.level)})")
            clauses = clause("for", entry.length, ms) + clause("speed", entry.speed, number)
            lines.append(f"  play {call}{clauses}{clause('fade', entry.fade, ms)}")
        lines.append("}")
    return "\n".join(lines) + "\n"


class Performance:
    """What `main` shows. `changes` holds a frame, an input's name and its new value for each message, in order."""

    def __init__(self, show, changes=()):
        self.show, self.changes = show, changes
        self.written = {
            name: interpreter.Performance(scenes.Show(show.fps, scene.ending, show.parts | {"main": scene.statements}))
            for name, scene in show.scenes.items()
        }
        self.entries = show.playlist.entries if show.playlist else [Entry("main")]
        self.endless = show.playlist.loop if show.playlist else bool(show.scenes["main"].ending)
        self.length = sum(map(self.entry_length, self.entries))
        self.scene_time = cache(self.scene_time)

    def inputs(self, frame):
        return values.DECLARED | {name: value for since, name, value in self.changes if since <= frame}

    def speed(self, entry, inputs=values.DECLARED):
        own = self.show.scenes[entry.scene].speed
        return (1 if own is None else values.meaning(own, inputs)) * (entry.speed or 1)

    def entry_length(self, entry):
        return entry.length or self.written[entry.scene].length / self.speed(entry)

    def codes(self, frame):
        return interpreter.to_codes(self.playlist_levels(frame) if self.show.playlist else self.scene_levels(frame))

    def scene_time(self, frame):
        if not self.changes or frame <= 0:
            return frame / self.show.fps * self.speed(self.entries[0])
        return self.scene_time(frame - 1) + self.speed(self.entries[0], self.inputs(frame - 1)) / self.show.fps

    def scene_levels(self, frame):
        return self.entry_levels(self.entries[0], frame, self.scene_time(frame), self.scene_time(frame - 1))

    def entry_levels(self, entry, frame, time, time_a_frame_ago):
        written, inputs = self.written[entry.scene], self.inputs(frame)
        if not written.show.ending and time_a_frame_ago >= written.length:
            return [0 for _ in scenes.LAMPS]
        now = self.show.now + timedelta(seconds=math.floor(frame / self.show.fps))
        level = Fraction(3, 5) if entry.level is None else entry.level
        return written.levels(time, inputs | {"now": now, "level": level})

    def playlist_levels(self, frame):
        now, playlist = frame / self.show.fps, self.show.playlist
        levels = [0 for _ in scenes.LAMPS]
        if not playlist.loop and now >= self.length and self.entries[-1].length:
            return levels
        if not playlist.loop and frame > math.ceil(self.length * self.show.fps):
            return levels
        # Passes before these are too old to take part in a crossfade.
        newest = now // self.length if playlist.loop else 0
        started = []
        for passes in range(max(0, newest - MOST_IN_A_CROSSFADE), newest + 1):
            start = passes * self.length
            for entry in self.entries:
                if start <= now:
                    started.append((start, entry))
                start += self.entry_length(entry)
        for place, (start, entry) in enumerate(started[-MOST_IN_A_CROSSFADE:]):
            fade = playlist.fade if entry.fade is None else entry.fade
            k = min(1, (now - start) / fade) if fade and place else 1
            speed = self.speed(entry)
            new = self.entry_levels(entry, frame, (now - start) * speed, (now - start - 1 / self.show.fps) * speed)
            levels = [interpreter.mix(a, b, k) for a, b in zip(levels, new, strict=True)]
        return levels
