"""Warns of rules that are valid, but will not do what they seem to say."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise

from elscene.local_time import time_on_day_s
from elscene.model.calendar import DAY_S
from elscene.model.diagnostic import Diagnostic, Note
from elscene.model.playlist import Playable
from elscene.model.readings import SAMPLE_TIME_S
from elscene.model.rules import (
    Action,
    AnyAction,
    Ended,
    FollowRule,
    PlayAction,
    PublishAction,
    Trigger,
    Verb,
    WhileRule,
)
from elscene.model.scene import Ending
from elscene.model.show import Show
from elscene.model.signal import Constant, Input, Signal, parts_of
from elscene.model.triggers import Daily, Location, SunEvent, Sunrise
from elscene.sun import sun_event_s


def rule_warnings(show: Show) -> Iterator[Diagnostic]:
    """Yields the warnings that are quick to find."""
    for rule in show.while_rules:
        if (scene := rule.play.scene) and scene.ending is Ending.PLAIN and not isinstance(rule, FollowRule):
            message = f"`{scene.name}` ends by itself, so it plays only once each time this turns true"
            hint = f"declare `{scene.name}` with `loop` or `hold`, or write `when` in place of `while`"
            yield Diagnostic("warning", "plays-once", message, rule.span, hint, fixes=(scene.adding("loop"),))
    yield from _outranked_rules(show)
    yield from _outranked_follows(show)
    for trigger in show.triggers:
        if isinstance(trigger.source, Ended) and _never_ends(show, show.scenes.get(trigger.source.name)):
            message = (
                f"`{trigger.source.name}` never ends by itself, so this fires only if a command plays it with `for`"
            )
            hint = (
                f"play it with `for`, or to notice that it is stopped, write `when not({trigger.source.name}.playing)`"
            )
            yield Diagnostic("warning", "never-ends", message, trigger.span, hint)
        yield from _stale_inputs(trigger)


def _outranked_rules(show: Show) -> Iterator[Diagnostic]:
    always: dict[int, WhileRule] = {}
    for rule in reversed(show.while_rules):
        if later := always.get(rule.play.priority):
            message = "this never plays, since a later `while` at its priority always holds, and the last one wins"
            note = Note(later.span, "this always holds")
            yield Diagnostic("warning", "never-visible", message, rule.span, "move it below that one", note)
        elif isinstance(rule.condition, Constant) and rule.condition.value:
            always[rule.play.priority] = rule


def _outranked_follows(show: Show) -> Iterator[Diagnostic]:
    """A loop or a hold has no end, so it hides each act that starts after it and is written before it."""
    endless: dict[tuple[str, int], FollowRule] = {}
    for rule in (each for each in reversed(show.while_rules) if isinstance(each, FollowRule)):
        later = endless.get(key := (rule.timecode, rule.play.priority))
        if later and later.start_s <= rule.start_s:
            message = f"this never plays, since `{later.play.name}` has no end, and the last rule at a priority wins"
            note = Note(later.span, "this holds from its `at` on")
            yield Diagnostic("warning", "never-visible", message, rule.span, "move it below that one", note)
        elif rule.play.scene and rule.play.scene.ending is not Ending.PLAIN:
            endless[key] = rule


def _never_ends(show: Show, scene: Playable | None) -> bool:
    if scene is None or not getattr(scene, "loops", scene.ending is not Ending.PLAIN):
        return False
    return not any(play.name == scene.name and play.length_s for _, play in show.plays)


def _stale_inputs(trigger: Trigger) -> Iterator[Diagnostic]:
    """Yields a warning if an action reads an input that an earlier action of its rule has set."""
    changed: set[str | None] = set()
    for action in trigger.actions:
        read = (each.name for each in parts_of(_signals_of(action)) if isinstance(each, Input))
        if name := next((each for each in read if each in changed), None):
            message = f"`{action.summary}` reads `{name}` as it was before this rule set it"
            hint = "a rule works all its values out first: write the new value out again, or give it a name with `let`"
            yield Diagnostic("warning", "stale-input", message, trigger.span, hint)
            return
        if isinstance(action, Action) and action.verb is Verb.SET_INPUT:
            changed.add(action.name)


def _signals_of(action: AnyAction) -> list[Signal]:
    if isinstance(action, PlayAction):
        return [*action.reads, action.fade_s, action.length_s or action.fade_s]
    if isinstance(action, PublishAction):
        return [action.topic, action.payload]
    return [action.value, action.fade_s]


def crossing_times(show: Show) -> Iterator[Diagnostic]:
    """Yields a warning where the sun and a fixed time start and stop one scene, and swap their order in the year."""
    for by_sun in show.triggers:
        for by_clock in show.triggers if isinstance(by_sun.source, SunEvent) else ():
            sun, daily = by_sun.source, by_clock.source
            if not (isinstance(sun, SunEvent) and isinstance(daily, Daily) and show.location):
                continue
            name = _started_and_stopped(by_sun, by_clock) or _started_and_stopped(by_clock, by_sun)
            if name and (day := _first_crossing(sun, daily, show.location)):
                message = (
                    f"`{by_sun.cause}` and `{by_clock.cause}` swap their order around {day.day} {day:%B},"
                    f" so `{name}` then plays for almost a whole day"
                )
                time = f"{daily.time_of_day_s // 3600:02}:{daily.time_of_day_s // 60 % 60:02}"
                window = f'"{time}", "12:00"' if isinstance(sun, Sunrise) else f'"12:00", "{time}"'
                hint = f"write one rule for both: `while dark and between({window}) play {name}`"
                yield Diagnostic(
                    "warning", "crossing-times", message, by_sun.span, hint, Note(by_clock.span, "the other")
                )


def _started_and_stopped(starting: Trigger, stopping: Trigger) -> str | None:
    stopped = [
        each.name for each in stopping.actions if isinstance(each, Action) and each.verb in (Verb.STOP, Verb.BLACKOUT)
    ]
    return next((play.name for play in starting.plays if play.name in stopped or None in stopped), None)


def _first_crossing(sun: SunEvent, daily: Daily, location: Location) -> date | None:
    """The time from the sun's event to the next fixed time leaps by almost a day where the two cross."""
    new_year = date.fromtimestamp(SAMPLE_TIME_S).replace(month=1, day=1)
    gaps_s = []
    for day in (new_year + timedelta(number) for number in range(366)):
        if day in daily.dates and (sun_s := sun_event_s(location, day, rises=isinstance(sun, Sunrise))) is not None:
            gaps_s.append((day, (time_on_day_s(day, daily.time_of_day_s) - sun_s - sun.offset_s) % DAY_S))
    return next((day for (_, before), (day, after) in pairwise(gaps_s) if abs(after - before) > DAY_S / 2), None)
