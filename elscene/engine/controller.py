"""Holds the playback state, and starts, stops and ends its runs. It reads no clock and touches no hardware."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from elscene.engine.playback_state import (
    MAX_SCHEDULED,
    Dimmer,
    PlaybackState,
    Run,
    Winner,
)
from elscene.engine.prepared_show import PreparedShow, rule_key
from elscene.engine.run_progress import at_same_entry, following_speeds
from elscene.errors import CommandError
from elscene.model.playlist import Progress
from elscene.model.rules import FollowRule
from elscene.model.show import name_key
from elscene.model.timecode import LOCATE_NS, TimecodeClock
from elscene.model.units import SECOND_NS


class Controller:
    """Commands and rules change what plays through this. `at_ns` is the time of the frame that is to show a change."""

    def __init__(self, prepared: PreparedShow) -> None:
        self.prepared = prepared
        self.playback = prepared.fit(PlaybackState())
        self.live_readings: Mapping[str, float] = {}
        """What rules read of live sources, by key. It is no part of the playback state, since each node has its own."""
        self.timecodes: dict[str, TimecodeClock] = {}
        """Where each timecode stands. It is no part of the playback state, since it is neither saved nor commanded."""
        self._skipped_past_end: set[str] = set()
        self._steady: PlaybackState | None = None
        """The last state in which nothing would ever end or fade. An idle daemon need not look through it again."""

    def playing(self, at_ns: int) -> list[Run]:
        if self.playback is self._steady:
            return sorted(self.playback.runs, key=lambda run: run.priority)
        return self.prepared.playing(self.playback, self.prepared.grid.frame_at(at_ns))

    def lasting(self) -> tuple[Run, ...]:
        """Returns the loops and holds that are on top of their priorities, except those that follow timecode."""
        tops = (stack[-1] for stack in self.playback.runs_by_priority.values())
        return tuple(top for top in tops if self.prepared.is_endless(top) and not top.timecode)

    def lasting_playback(self) -> PlaybackState:
        """Returns what is to come back after a restart: no one-offs, and no fades except those that are paused."""
        runs: list[Run] = []
        for top in self.lasting():
            is_paused_fade = top.paused_ns is not None and top.faded_in(top.paused_ns) < 1
            runs += self.playback.runs_by_priority[top.priority] if is_paused_fade else [replace(top, fade_ns=0)]
        tops = (stack[-1] for stack in self.playback.runs_by_priority.values())
        one_offs = {top.priority for top in tops if top.scene and not self.prepared.is_endless(top)}
        # The override that a one-off makes ends with it.
        winners = (
            replace(each, is_overridden=False) if each.priority in one_offs else each for each in self.playback.winners
        )
        return replace(self.playback, runs=tuple(runs), winners=tuple(winners)).changing_dimmers(Dimmer.settled)

    def adopt(self, theirs: PlaybackState) -> None:
        """Takes another node's state. Where that node's file differs, this node goes on with what it has."""
        own = self.playback
        playback = self.prepared.fit(theirs)
        unplayable = {run.priority for run in playback.missing_runs}
        # A one-off that only the other node has leaves its priority empty, which is no reason to go dark here.
        over = set() if theirs.is_stopped else {run.priority for run in own.missing_runs} - unplayable
        kept = (unplayable | over) & (own.runs_by_priority.keys() - playback.runs_by_priority.keys())
        # Each node keeps its own place in a timecode, or it would step back to another's now and then.
        placed = {(run.priority, run.call): run for run in own.runs if run.timecode}
        runs = tuple(placed.get((run.priority, run.call), run) if run.timecode else run for run in playback.runs)
        runs += tuple(run for run in own.runs if run.priority in kept)
        missing = (*playback.missing_runs, *(run for run in own.missing_runs if run.priority in kept & over))
        shared = {(name_key(each.name), each.declared) for each in theirs.input_settings}
        inputs = {
            name: (playback if (name_key(name), declared) in shared else own).inputs[name]
            for name, declared in playback.declared.items()
        }
        self.playback = replace(playback, runs=runs, missing_runs=missing, inputs=inputs)
        self._note_lasting()

    def restore(self, saved: PlaybackState, at_ns: int) -> None:
        """Takes up a saved state, so that a loop is where it would have been. A start that lies ahead becomes now."""
        self._fit(saved.changing_runs(lambda run: run.shifted(min(0, at_ns - run.last_change_ns))))
        for *_, top in self.playback.runs_by_priority.values():
            if not self.prepared.is_endless(top):
                self._add([Run(top.priority, None, top.start_ns)], top.start_ns)
        # One-offs do not come back, so a `while` that plays one starts it again.
        resumed = {run.priority for run in (*self.lasting(), *self.playback.missing_runs)}
        winners = (each for each in self.playback.winners if each.is_overridden or each.priority in resumed)
        self.playback = replace(self.playback, winners=tuple(winners))

    def switch_to(self, prepared: PreparedShow, at_ns: int) -> None:
        before, self.prepared = self.prepared, prepared
        clocks = {name_key(name): clock for name, clock in self.timecodes.items()}
        self.timecodes = {name: clocks[name_key(name)] for name in prepared.show.timecodes if name_key(name) in clocks}
        timings = {run.priority: (run, before.timing(run)) for run in self.playback.runs}
        self.refit()
        for *_, run in self.playback.runs_by_priority.values():
            old_run, timing = timings.get(run.priority, (None, None))
            if old_run and timing and run.is_of(old_run.scene):
                self.change_run(run, at_same_entry(prepared, run, timing, before.elapsed_s(old_run, at_ns)))

    def refit(self) -> None:
        """Brings back the missing runs that the show can play by now."""
        self._fit(self.playback)

    def follow_speeds(self, at_ns: int) -> None:
        """Gives each run the speeds that the inputs and the show now ask for."""
        runs = tuple(following_speeds(self.prepared, run, self.playback.inputs, at_ns) for run in self.playback.runs)
        if any(run is not before for run, before in zip(runs, self.playback.runs, strict=True)):
            self.playback = replace(self.playback, runs=runs)

    def follow_clock_step(self, step_ns: int) -> None:
        self.playback = self.playback.shifted(step_ns)
        self.timecodes = {name: clock.shifted(step_ns) for name, clock in self.timecodes.items()}

    def move_timecode(self, name: str, clock: TimecodeClock, at_ns: int) -> None:
        """A correction never takes a timecode back. A start or a locate ends the overrides of its rules."""
        before = self.timecodes.get(name)
        is_near = before is not None and abs(clock.position_at_ns(at_ns) - before.position_at_ns(at_ns)) <= LOCATE_NS
        if before and is_near and (clock.is_running or clock.has_coasted):
            clock = replace(clock, min_position_ns=before.position_at_ns(at_ns))
        if not (before and is_near) or (clock.is_running and not before.is_running):
            rules = self.prepared.show.while_rules
            keys = {rule_key(rule) for rule in rules if isinstance(rule, FollowRule) and rule.timecode == name}
            winners = (each for each in self.playback.winners if not (each.is_overridden and each.rule in keys))
            self.playback = replace(self.playback, winners=tuple(winners))
        self.timecodes[name] = clock

    def endings_ns(self, at_ns: int) -> list[int]:
        """Returns the time at which each run that is playing will be over, unless it is endless or paused."""
        if self.playback is self._steady:
            return []
        counts = ((run, self.prepared.frame_count(run)) for run in self.playing(at_ns) if run.paused_ns is None)
        return [self.prepared.time_of_ns(run, count) for run, count in counts if count < math.inf]

    def lengths_reached_ns(self, *, only_for: bool) -> list[int]:
        """Returns when each run reaches its length. With `only_for`, it takes just the runs that have a `for`."""
        tops = (stack[-1] for stack in self.playback.runs_by_priority.values())
        running = (run for run in tops if run.scene and not run.has_ended and run.paused_ns is None)
        ends = ((run, self.prepared.end_frame(run)) for run in running if run.length_ns or not only_for)
        return [self.prepared.time_of_ns(run, frame) for run, frame in ends if frame < math.inf]

    def finish(self, at_ns: int) -> list[str]:
        """Returns the names of what has reached its length since the last call, and stops what has run out of `for`.

        Such a run no longer overrides a `while`.
        """
        names = list(self._skipped_past_end)
        self._skipped_past_end.clear()
        frame = self.prepared.grid.frame_from(at_ns)
        for *_, run in self.playback.runs_by_priority.values():
            end_frame = self.prepared.end_frame(run)
            if run.scene and not run.has_ended and self.prepared.own_frame(run, frame) >= end_frame:
                names.append(run.scene)
                self.change_run(run, replace(run, has_ended=True))
                if end_frame < self.prepared.frame_count(run) - 1:
                    end_ns = self.prepared.time_of_ns(run, end_frame)
                    self._add([Run(run.priority, None, end_ns, run.fade_out_ns)], at_ns)
                self._end_override_of(run)
        return names

    def note_winner(self, priority: int, winner: Winner | None, run: Run | None = None) -> None:
        """Notes which `while` rule holds at a priority, and adds the run that follows from that, if any."""
        others = [each for each in self.playback.winners if each.priority != priority]
        winners = sorted([*others, *filter(None, [winner])], key=lambda each: each.priority)
        self.playback = replace(self.playback, winners=tuple(winners))
        if run:
            self._forget_missing([priority])
            self._add([run], run.start_ns)

    def end_overrides(self) -> None:
        """Each rule that was overridden then counts as a new winner, and so starts again. A blackout ends too."""
        winners = (each for each in self.playback.winners if not each.is_overridden)
        self.playback = replace(self.playback, winners=tuple(winners), is_blacked_out=False)

    def start(self, runs: Sequence[Run], now_ns: int) -> None:
        """Puts runs on top of their priorities, which overrides any `while` rules there."""
        self._forget_missing({run.priority for run in runs})
        self._override(run.priority for run in runs)
        self._add(runs, now_ns)

    def join(self, missed: Run) -> None:
        """Starts a run whose time has passed. A loop or a hold joins in its middle, with no fade.

        A one-off is not played, but empties its priority. A run that the show cannot play yet waits until it can.
        """
        is_playable = self.prepared.can_play(missed)
        run = (
            missed if is_playable and self.prepared.is_endless(missed) else Run(missed.priority, None, missed.start_ns)
        )
        self.start([replace(run, fade_ns=0)], run.start_ns)
        if is_playable and not run.scene:
            # The one-off is over, and so is its override.
            self.note_winner(run.priority, None)
        if not is_playable:
            self.playback = replace(self.playback, missing_runs=(*self.playback.missing_runs, missed))

    def stop(self, name: str | None, fade_ns: int, at_ns: int) -> None:
        """Stops a scene at every priority, or all scenes."""
        missing = {run.priority for run in self.playback.missing_runs if run.is_of(name)}
        ends = [
            Run(priority, None, at_ns, fade_ns)
            for priority, stack in self.playback.runs_by_priority.items()
            if name in (None, stack[-1].scene)
            or priority in missing
            or (not fade_ns and not stack[-1].scene and name == stack[0].scene)
        ]
        self._forget_missing(missing)
        self._override([*(run.priority for run in ends), *missing])
        self._override(each.priority for each in self.playback.winners if name is None)
        self.playback = replace(self.playback, is_stopped=True)
        self._add(ends, at_ns)

    def black_out(self) -> None:
        self._override(winner.priority for winner in self.playback.winners)
        self.playback = replace(
            self.playback, runs=(), missing_runs=(), scheduled=(), is_stopped=True, is_blacked_out=True
        )

    def set_paused(self, priorities: Collection[int], at_ns: int, *, is_paused: bool) -> None:
        """Pauses or resumes all the runs of some priorities, so that their crossfades stand still too."""
        change = Run.paused if is_paused else Run.resumed
        self.playback = self.playback.changing_runs(
            lambda run: change(run, at_ns) if run.priority in priorities and not run.timecode else run
        )

    def change_run(self, run: Run, changed: Run) -> None:
        runs = tuple(changed if each is run else each for each in self.playback.runs)
        self.playback = replace(self.playback, runs=runs)

    def end_playlist(self, run: Run, at_ns: int) -> None:
        """Ends a playlist that `next` has taken past its last entry, which counts as reaching its length."""
        self._skipped_past_end.add(run.scene or "")
        self._add([Run(run.priority, None, at_ns)], at_ns)
        self._end_override_of(run)

    def schedule(self, run: Run) -> None:
        """Has a run wait for its start. Raises `CommandError` if too many do."""
        if len(self.playback.scheduled) >= MAX_SCHEDULED:
            raise CommandError(f"{MAX_SCHEDULED} scenes already wait for their 'at'; 'stop' cancels them")
        scheduled = sorted([*self.playback.scheduled, run], key=lambda each: each.start_ns)
        self.playback = replace(self.playback, scheduled=tuple(scheduled))

    def start_scheduled(self, through_ns: int, *, missed: bool = False) -> None:
        """Starts the runs whose `at` has come. Those that were `missed` are caught up with, like missed triggers."""
        while self.playback.scheduled and (run := self.playback.scheduled[0]).start_ns <= through_ns:
            self.playback = replace(self.playback, scheduled=self.playback.scheduled[1:])
            if not self.prepared.can_play(run):
                self.playback = replace(self.playback, missing_runs=(*self.playback.missing_runs, run))
            elif missed:
                self.join(run)
            else:
                self.start([run], run.start_ns)

    def wait_for_sound(self, before: PlaybackState, at_ns: int, lead_ns: int) -> None:
        """Puts off the new runs that have a soundtrack and were to start at once, until the speaker can start too."""
        by_ns = self.prepared.grid.next_frame_ns(at_ns + lead_ns) - at_ns
        runs = (
            run.shifted(by_ns)
            if run.start_ns == at_ns and self.prepared.has_sound(run) and run not in before.runs
            else run
            for run in self.playback.runs
        )
        self.playback = replace(self.playback, runs=tuple(runs))

    def prune(self, now_ns: int) -> None:
        """Forgets what can no longer show, which changes no frame."""
        if self.playback is self._steady:
            return
        runs = self.prepared.visible(self.playback, self.prepared.grid.frame_at(now_ns))
        if len(runs) < len(self.playback.runs):
            self.playback = replace(self.playback, runs=runs)

        def is_over(dimmer: Dimmer) -> bool:
            return bool(dimmer.fade_ns) and now_ns - SECOND_NS > dimmer.start_ns + dimmer.fade_ns

        dimmers = [self.playback.master, *(zone.dimmer for zone in self.playback.zones.values())]
        if any(map(is_over, dimmers)):
            self.playback = self.playback.changing_dimmers(lambda each: each.settled() if is_over(each) else each)
        has_fade = len(runs) > len(self.playback.runs_by_priority) or any(each.fade_ns for each in dimmers)
        if not has_fade and all(self.prepared.frame_count(run) == math.inf for run in runs):
            self._steady = self.playback

    def _fit(self, playback: PlaybackState) -> None:
        self.playback = self.prepared.fit(playback)
        self._note_lasting()

    def _add(self, runs: Sequence[Run], now_ns: int) -> None:
        timed = [following_speeds(self.prepared, run, self.playback.inputs, run.start_ns) for run in runs]
        self.playback = self.playback.adding(timed, now_ns)
        if self.playback.is_blacked_out and not self.playback.last and any(run.scene for run in runs):
            self.playback = replace(self.playback, is_blacked_out=False)
        self._note_lasting()

    def _override(self, priorities: Iterable[int]) -> None:
        if self.playback.winners:
            taken = set(priorities)
            winners = (
                replace(each, is_overridden=True) if each.priority in taken else each for each in self.playback.winners
            )
            self.playback = replace(self.playback, winners=tuple(winners))

    def _end_override_of(self, ended: Run) -> None:
        """The rule's own scene, once it has played to its end, is not started again."""
        for winner in self.playback.winners:
            if winner.priority == ended.priority and winner.is_overridden:
                is_own = winner.scene == ended.scene and ended.length_ns is None
                self.note_winner(winner.priority, replace(winner, is_overridden=False) if is_own else None)

    def _forget_missing(self, priorities: Collection[int]) -> None:
        missing = tuple(run for run in self.playback.missing_runs if run.priority not in priorities)
        self.playback = replace(self.playback, missing_runs=missing)

    def _note_lasting(self) -> None:
        if lasting := self.lasting():
            kept = (run for run in lasting if run.length_ns is None)
            last = tuple(replace(run, start_ns=0, fade_ns=0, paused_ns=None, progress=Progress()) for run in kept)
            self.playback = replace(
                self.playback, last=last or self.playback.last, is_stopped=False, is_blacked_out=False
            )
