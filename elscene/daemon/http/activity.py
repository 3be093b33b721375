"""Says, for a page, what plays and why, and how far it has come."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from elscene.daemon.reported_state import TimecodeState, timecode_states
from elscene.engine.engine import Engine
from elscene.engine.playback_state import Run, Winner
from elscene.engine.prepared_show import rule_key, without_formatting
from elscene.model.rules import Rule
from elscene.model.scene import Ending
from elscene.model.triggers import Daily, SunEvent
from elscene.render.playlist_renderer import PlaylistRenderer
from elscene.render.playlist_timing import PlaylistTiming
from elscene.wording import listing

# A scene that holds has no end, so its slider gets the first of these lengths that lies ahead.
_OPEN_LENGTHS_S = (600, 3600, 6 * 3600, 86_400)
_MAX_FINE_LENGTH_S = 30


class Activity:
    """Describes one moment of an engine."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._prepared = engine.prepared
        self._now_ns = engine.time.now_ns()

    def as_json(self) -> dict[str, Any]:
        engine = self._engine
        runs = engine.playing
        overridden = {each.priority: self._rule_of(each) for each in engine.playback.winners if each.is_overridden}
        timecodes = timecode_states(engine.show, engine.timecodes, self._now_ns)
        return {
            "runs": [self._run(run, overridden.pop(run.priority, None)) for run in reversed(runs)],
            "stoppedRules": [_rules_as_json([rule]) for rule in overridden.values() if rule],
            "isStopped": engine.playback.is_stopped,
            "isBlackedOut": engine.playback.is_blacked_out,
            "timecodes": [_timecode_as_json(*each) for each in timecodes.items()],
        }

    def _run(self, run: Run, overridden: Rule | None) -> dict[str, Any]:
        renderer = self._prepared.renderer(run)
        assert renderer
        timing = renderer.timing(run.progress)
        playlist = renderer.playlist
        elapsed_s = self._prepared.elapsed_s(run, self._now_ns)
        current = timing.current(elapsed_s)
        count = len(playlist.entries)
        entry = {"name": current.entry.scene.name, "number": current.step % count + 1, "count": count}
        if playlist.loops or current.step + 1 < count:
            entry["next"] = playlist.entries[playlist.index_at(current.step + 1)].scene.name
        return {
            "scene": playlist.name,
            "priority": run.priority,
            "arguments": self._arguments(run),
            "isPaused": run.paused_ns is not None,
            "timecode": run.timecode or None,
            "entry": None if playlist.is_lone_scene else entry,
            "position": _position(renderer, timing, elapsed_s),
            "rule": self._starter_of(run),
            "overrides": _rules_as_json([overridden]) if overridden else None,
            "overridesSchedule": not run.cause and self._is_scheduled(run.priority),
        }

    def _arguments(self, run: Run) -> list[float | str]:
        """Returns the values that a run was given from outside. A command's come in the order of the parameters."""
        values = dict(run.values)
        signature = self._prepared.show.signatures.get(run.scene or "")
        names = values if run.arguments or not signature else signature.defaults
        return [values[name] for name in names if name in values]

    def _starter_of(self, run: Run) -> dict[str, str] | None:
        """Describes the rule that has started a run. A run knows only its source, which several rules may share."""
        if not run.cause:
            return None
        cause = without_formatting(run.cause)
        rules = [rule for rule in self._prepared.show.rules if without_formatting(rule.cause) == cause]
        wanted = run.scene, run.arguments, run.priority
        own = [
            rule for rule in rules if any((each.name, each.arguments, each.priority) == wanted for each in rule.plays)
        ]
        # With none, a `next` has started it, or its rule has been edited since.
        return _rules_as_json(own or rules) if rules else {"text": run.cause, "place": "since edited"}

    def _is_scheduled(self, priority: int) -> bool:
        """Says whether a `daily`, `sunrise` or `sunset` rule plays anything at a priority."""
        timed = (each for each in self._prepared.show.triggers if isinstance(each.source, Daily | SunEvent))
        return any(play.priority == priority for each in timed for play in each.plays)

    def _rule_of(self, winner: Winner) -> Rule | None:
        return next((rule for rule in self._prepared.show.while_rules if rule_key(rule) == winner.rule), None)


def _rules_as_json(rules: Sequence[Rule]) -> dict[str, str]:
    """Describes a rule, or several of which any may be the one that is meant."""
    places = [f"{each.span.file.path.name}:{each.span.line}" for each in rules]
    return {"text": rules[0].title if len(rules) == 1 else rules[0].summary, "place": listing(places)}


def _timecode_as_json(name: str, state: TimecodeState) -> dict[str, Any]:
    position_s = None if state.position_s is None else math.floor(state.position_s)
    return {"name": name, "isRunning": state.playing, "positionS": position_s}


def _position(renderer: PlaylistRenderer, timing: PlaylistTiming, elapsed_s: Fraction) -> dict[str, Any] | None:
    """Returns the range of a run's slider and its place in that, or None if there is nothing to move through.

    The range is one pass, or in a list of cues one entry. `fromS` is the position, as `seek` counts, of its start.
    """
    position_s = timing.position_s(elapsed_s)
    current = timing.current(elapsed_s)
    scene = current.entry.scene
    from_s = Fraction(0)
    is_open = False
    if timing.playlist.is_lone_scene:
        length_s = scene.length_s
        repeats = scene.ending is Ending.LOOP
        is_open = scene.ending is Ending.HOLD and not renderer.renderers[scene].comes_to_rest
    elif timing.pass_s is not None:
        length_s = timing.pass_s
        repeats = timing.playlist.loops
    else:
        length_s = (current.end_s or current.start_s) - current.start_s
        from_s = position_s - max(Fraction(0), elapsed_s - current.start_s)
        repeats = False
    if is_open and position_s >= length_s:
        length_s = Fraction(next((each for each in _OPEN_LENGTHS_S if each > position_s), 0))
    if not length_s:
        return None
    if repeats:
        from_s = position_s // length_s * length_s
    step_s = Fraction(1, 10 if length_s <= _MAX_FINE_LENGTH_S else 1)
    at_s = math.floor(min(position_s - from_s, length_s) / step_s) * step_s
    numbers = {"fromS": from_s, "lengthS": length_s, "stepS": step_s, "atS": at_s}
    return {key: float(value) for key, value in numbers.items()} | {"isOpen": is_open}
