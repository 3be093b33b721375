"""Holds the playback state, and makes every change to it. It reads no clock and touches no hardware."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import assert_never

from elscene import payloads
from elscene.engine.playback_state import (
    MAX_PRIORITIES,
    MAX_SCHEDULED,
    PRIORITIES_FOR_COMMANDS,
    Master,
    PlaybackState,
    Run,
)
from elscene.engine.prepared_show import PreparedShow
from elscene.errors import CommandError
from elscene.model.commands import EngineCommand, Play, SetInput, SetLight, SetMaster, SimpleCommand, Stop
from elscene.model.scene import Ending
from elscene.model.show import name_key
from elscene.model.triggers import Startup, Trigger
from elscene.model.units import SECOND_NS


class Controller:
    """Says what each command and trigger means for what plays. `at_ns` is the time of the frame that is to show it."""

    def __init__(self, prepared: PreparedShow) -> None:
        self.prepared = prepared
        self.playback = prepared.fit(PlaybackState())

    def playing(self, at_ns: int) -> list[Run]:
        return self.prepared.playing(self.playback, self.prepared.grid.frame_at(at_ns))

    def lasting(self) -> tuple[Run, ...]:
        """Returns the loops and holds that are on top of their priorities."""
        return tuple(
            stack[-1] for stack in self.playback.runs_by_priority.values() if self.prepared.is_endless(stack[-1])
        )

    def lasting_playback(self) -> PlaybackState:
        """Returns what is to come back after a restart: no one-offs, and no fades except those that are paused."""
        runs: list[Run] = []
        for top in self.lasting():
            is_paused_fade = top.paused_ns is not None and top.faded_in(top.paused_ns) < 1
            runs += self.playback.runs_by_priority[top.priority] if is_paused_fade else [replace(top, fade_ns=0)]
        return replace(self.playback, runs=tuple(runs), master=Master(self.playback.master.level))

    def adopt(self, theirs: PlaybackState) -> None:
        """Takes another node's state. Where that node's file differs, this node goes on with what it has."""
        own = self.playback
        playback = self.prepared.fit(theirs)
        unplayable = {run.priority for run in playback.missing_runs}
        # A one-off that only the other node has leaves its priority empty, which is no reason to go dark here.
        over = set() if theirs.is_stopped else {run.priority for run in own.missing_runs} - unplayable
        kept = (unplayable | over) & (own.runs_by_priority.keys() - playback.runs_by_priority.keys())
        runs = (*playback.runs, *(run for run in own.runs if run.priority in kept))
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
        self._fit(saved.changing_runs(lambda run: run.shifted(min(0, at_ns - (run.paused_ns or run.start_ns)))))
        for *_, top in self.playback.runs_by_priority.values():
            if not self.prepared.is_endless(top):
                self._add([Run(top.priority, None, top.start_ns)], top.start_ns)

    def switch_to(self, prepared: PreparedShow) -> None:
        self.prepared = prepared
        self._fit(self.playback)

    def follow_clock_step(self, step_ns: int) -> None:
        self.playback = self.playback.shifted(step_ns)

    def execute(self, command: EngineCommand, at_ns: int) -> None:
        """Carries out a command. Raises `CommandError` if it is refused, and then nothing has changed."""
        match command:
            case Play():
                self._play(command, at_ns)
            case Stop():
                self._stop_and_cancel(command, at_ns)
            case SetMaster():
                self._set_master(command, at_ns)
            case SetInput():
                self._set_input(command)
            case SetLight():
                self._set_light(command, at_ns)
            case SimpleCommand.PAUSE:
                self._pause(at_ns)
            case SimpleCommand.RESUME:
                self.playback = self.playback.changing_runs(lambda run: run.resumed(at_ns))
            case SimpleCommand.BLACKOUT:
                self.playback = replace(self.playback, runs=(), missing_runs=(), scheduled=(), is_stopped=True)
            case _:
                assert_never(command)

    def endings_ns(self, now_ns: int) -> list[int]:
        """Returns the time at which each one-off that is playing will be over."""
        grid = self.prepared.grid
        running = (run for run in self.playing(now_ns) if run.paused_ns is None and not self.prepared.is_endless(run))
        return [grid.time_ns(grid.frame_from(run.start_ns) + int(self.prepared.frame_count(run))) for run in running]

    def start_scheduled(self, through_ns: int, *, missed: bool = False) -> None:
        """Starts the runs whose `at` has come. Those that were `missed` are caught up with, like missed triggers."""
        while self.playback.scheduled and (run := self.playback.scheduled[0]).start_ns <= through_ns:
            self.playback = replace(self.playback, scheduled=self.playback.scheduled[1:])
            if not self.prepared.can_play(run):
                self.playback = replace(self.playback, missing_runs=(*self.playback.missing_runs, run))
            elif missed:
                self._catch_up_run(run)
            else:
                self._start([run], run.start_ns)

    def fire(self, trigger: Trigger, at_ns: int) -> None:
        if trigger.scene:
            self._start([_run_of(trigger, at_ns)], at_ns)
        else:
            self._stop(trigger.scene_name, round(trigger.fade_s * SECOND_NS), at_ns)

    def catch_up(self, trigger: Trigger, due_ns: int) -> None:
        """Puts the state where a missed trigger would have left it by now."""
        if trigger.scene:
            self._catch_up_run(_run_of(trigger, due_ns))
        else:
            self._stop(trigger.scene_name, 0, due_ns)

    def start_up(self, at_ns: int) -> list[Trigger]:
        """Fires the `startup` triggers, and returns those that it has fired.

        Lamps that were stopped on purpose stay dark, once any one-off is over. Missing runs go on waiting.
        """
        missing = self.playback.missing_runs
        triggers = [
            trigger
            for trigger in self._startup_triggers()
            if not (self.playback.is_stopped and trigger.scene and trigger.scene.ending is not Ending.PLAIN)
        ]
        for trigger in triggers:
            self.fire(trigger, at_ns)
        self.playback = replace(self.playback, missing_runs=missing)
        return triggers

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
        runs = self.prepared.visible(self.playback, self.prepared.grid.frame_at(now_ns))
        master = self.playback.master
        if len(runs) < len(self.playback.runs):
            self.playback = replace(self.playback, runs=runs)
        if master.fade_ns and now_ns - SECOND_NS > master.start_ns + master.fade_ns:
            self.playback = replace(self.playback, master=Master(master.level))

    def _play(self, command: Play, at_ns: int) -> None:
        start_ns = at_ns if command.at_ns is None else command.at_ns
        run = Run(command.priority, self._playable(command.scene), start_ns, command.fade_ns)
        if self.prepared.is_over(run, self.prepared.grid.frame_at(at_ns)):
            late_s = (at_ns - start_ns) / SECOND_NS
            raise CommandError(
                f"'at' was {late_s:,.1f} s ago, so '{run.scene}' is over; send Unix time, and check the clocks"
            )
        self._require_room(run.priority)
        if start_ns <= at_ns:
            self._start([run], at_ns)
        elif len(self.playback.scheduled) < MAX_SCHEDULED:
            scheduled = sorted([*self.playback.scheduled, run], key=lambda each: each.start_ns)
            self.playback = replace(self.playback, scheduled=tuple(scheduled))
        else:
            raise CommandError(f"{MAX_SCHEDULED} scenes already wait for their 'at'; 'stop' cancels them")

    def _stop_and_cancel(self, command: Stop, at_ns: int) -> None:
        means_all = name_key(command.scene or "all") == "all" and not self.prepared.scene_called(command.scene or "")
        name = None if means_all else self._stoppable(command.scene or "")
        self._stop(name, command.fade_ns, at_ns)
        self.playback = replace(
            self.playback, scheduled=tuple(run for run in self.playback.scheduled if not _is_of(run, name))
        )

    def _pause(self, at_ns: int) -> None:
        """A scene that is on its way out goes on leaving."""
        live = {run.priority for run in (*self.playing(at_ns), *self.playback.missing_runs)}
        self.playback = self.playback.changing_runs(lambda run: run.paused(at_ns) if run.priority in live else run)

    def _set_master(self, command: SetMaster, at_ns: int) -> None:
        before = self.playback.master.level_at(at_ns)
        master = Master(command.level, before, at_ns, command.fade_ns) if command.fade_ns else Master(command.level)
        self.playback = replace(self.playback, master=master)

    def _set_input(self, command: SetInput) -> None:
        inputs = self.playback.inputs
        name = next((name for name in inputs if name_key(name) == name_key(command.name.strip())), None)
        if name is None:
            raise payloads.unknown("input", command.name, inputs)
        read = payloads.read_text if isinstance(inputs[name], str) else payloads.read_level
        value = read(command.value, f"the input '{name}'")
        # If the input's declaration is cut off, the value is meant for the whole one too.
        missing = tuple(
            replace(each, value=value) if name_key(each.name) == name_key(name) else each
            for each in self.playback.missing_inputs
        )
        self.playback = replace(self.playback, inputs={**inputs, name: value}, missing_inputs=missing)

    def _set_light(self, command: SetLight, at_ns: int) -> None:
        if not command.is_on:
            self._stop_and_cancel(Stop(None, command.fade_ns), at_ns)
            return
        was_playing = self.playing(at_ns)
        effect = command.effect
        if effect and (name_key(effect) != "off" or self.prepared.scene_called(effect)):
            self._start(self._effect(Run(0, self._playable(effect), at_ns, command.fade_ns)), at_ns)
        elif not self.lasting():
            runs = [run for run in self._last_runs() if not was_playing or self.prepared.is_endless(run)]
            self._start([replace(run, start_ns=at_ns, fade_ns=command.fade_ns) for run in runs], at_ns)
        if level := command.master or (0 if self.playback.master.level else 1.0):
            self._set_master(SetMaster(level, command.fade_ns if was_playing else 0), at_ns)

    def _require_room(self, priority: int) -> None:
        """Triggers are never refused, since the file bounds them. They must not take all the room from commands."""
        runs = (*self.playback.runs, *self.playback.scheduled)
        taken = {run.priority for run in runs}
        by_commands = {run.priority for run in runs if run.scene and not run.cause}
        if priority not in taken and len(taken) >= MAX_PRIORITIES and len(by_commands) >= PRIORITIES_FOR_COMMANDS:
            raise CommandError(f"{len(taken)} priorities are in use; stop a scene, or use one of those")

    def _fit(self, playback: PlaybackState) -> None:
        self.playback = self.prepared.fit(playback)
        self._note_lasting()

    def _start(self, runs: Sequence[Run], now_ns: int) -> None:
        self._forget_missing({run.priority for run in runs})
        self._add(runs, now_ns)

    def _add(self, runs: Sequence[Run], now_ns: int) -> None:
        self.playback = self.playback.adding(runs, now_ns)
        self._note_lasting()

    def _catch_up_run(self, missed: Run) -> None:
        """A loop or a hold joins in its middle, with no fade. A one-off is not played, but empties its priority."""
        run = missed if self.prepared.is_endless(missed) else Run(missed.priority, None, missed.start_ns)
        self._start([replace(run, fade_ns=0)], run.start_ns)

    def _stop(self, name: str | None, fade_ns: int, at_ns: int) -> None:
        missing = {run.priority for run in self.playback.missing_runs if _is_of(run, name)}
        ends = [
            Run(priority, None, at_ns, fade_ns)
            for priority, stack in self.playback.runs_by_priority.items()
            if name in (None, stack[-1].scene)
            or priority in missing
            or (not fade_ns and not stack[-1].scene and name == stack[0].scene)
        ]
        self._forget_missing(missing)
        self.playback = replace(self.playback, is_stopped=True)
        self._add(ends, at_ns)

    def _forget_missing(self, priorities: Collection[int]) -> None:
        missing = tuple(run for run in self.playback.missing_runs if run.priority not in priorities)
        self.playback = replace(self.playback, missing_runs=missing)

    def _note_lasting(self) -> None:
        if lasting := self.lasting():
            last = tuple(replace(run, start_ns=0, fade_ns=0, paused_ns=None) for run in lasting)
            self.playback = replace(self.playback, last=last, is_stopped=False)

    def _startup_triggers(self) -> list[Trigger]:
        return [trigger for trigger in self.prepared.show.triggers if isinstance(trigger.source, Startup)]

    def _effect(self, run: Run) -> list[Run]:
        """Returns the runs for a Home Assistant effect.

        A loop or hold ends those that would hide it. A one-off plays above them all, and ends none.
        """
        if self.prepared.is_endless(run):
            return [
                run,
                *(replace(run, priority=each.priority, scene=None) for each in self.lasting() if each.priority > 0),
            ]
        usual = self.prepared.usual_trigger(run.scene or "")
        above = [each.priority + 1 for each in self.lasting()]
        return [replace(run, priority=max([usual.priority if usual else 0, *above]))]

    def _last_runs(self) -> list[Run]:
        """Returns the loops and holds that played last.

        If there are none, it takes those of `startup`, or else `main`, or else the first scene that lasts.
        """
        is_endless = self.prepared.is_endless
        at_startup = [_run_of(trigger, 0) for trigger in self._startup_triggers() if trigger.scene]
        others = [Run(0, name, 0) for name in self.prepared.show.scene_names]
        others.sort(key=lambda run: (not is_endless(run), name_key(run.scene or "") != "main"))
        last = list(filter(self.prepared.can_play, self.playback.last))
        return last or list(filter(is_endless, at_startup)) or others[:1]

    def _declared(self, typed: str) -> str:
        if name := self.prepared.scene_called(typed):
            return name
        raise payloads.unknown("scene", typed, self.prepared.show.scene_names)

    def _stoppable(self, typed: str) -> str:
        """A scene that the show lacks can be stopped too, so that it does not come back with its declaration."""
        waiting = (*self.playback.missing_runs, *self.playback.scheduled)
        is_missing = not self.prepared.scene_called(typed) and any(_is_of(run, typed) for run in waiting)
        return typed if is_missing else self._declared(typed)

    def _playable(self, typed: str) -> str:
        name = self._declared(typed.partition("(")[0].strip() or typed)
        if "(" in typed or not self.prepared.show.scenes[name]:
            cause = "a command cannot give a scene arguments" if "(" in typed else f"the scene '{name}' needs arguments"
            raise CommandError(f"{cause}; give them in a `when`, or play '{name}' from another scene")
        return name


def _is_of(run: Run, scene: str | None) -> bool:
    """None stands for every scene."""
    return scene is None or name_key(run.scene or "") == name_key(scene)


def _run_of(trigger: Trigger, start_ns: int) -> Run:
    fade_ns = round(trigger.fade_s * SECOND_NS)
    return Run(trigger.priority, trigger.scene_name, start_ns, fade_ns, trigger.arguments, trigger.cause)
