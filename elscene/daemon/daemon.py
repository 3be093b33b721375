"""The daemon: one loop that keeps the frames coming, and does whatever else has fallen due."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from elscene.atomic_write import refuse_to_overwrite
from elscene.clock import Clock
from elscene.daemon.reloader import Done, Reloader
from elscene.daemon.show_loader import ShowLoader
from elscene.daemon.state_store import SavedState, ShowFile, StateStore
from elscene.engine import schedule
from elscene.engine.conductor import Conductor, Opener
from elscene.engine.controller import Controller
from elscene.engine.playback_state import PlaybackState
from elscene.engine.prepared_show import PreparedShow
from elscene.engine.sound import Sound
from elscene.engine.soundtracks import voices_of
from elscene.engine.time_base import TimeBase
from elscene.engine.timetable import Timetable
from elscene.language.builtins.sound import MediaOptions
from elscene.model.commands import CommandError, EngineCommand, Play, SetInput, SetLight, SetMaster, SimpleCommand, Stop
from elscene.model.triggers import Trigger
from elscene.model.units import SECOND_NS
from elscene.output.shutdown import safeguarded

_log = logging.getLogger("elscene")

_LEAD_NS = SECOND_NS // 20
_CHORES_EVERY_NS = SECOND_NS // 4
# A trigger that is later than this counts as missed.
_LATEST_FIRING_NS = 60 * SECOND_NS
_STEP_WORTH_A_WORD_NS = SECOND_NS


class Daemon:
    def __init__(
        self, loader: ShowLoader, store: StateStore, open_buses: Opener, clock: Clock, sound: Sound, media: MediaOptions
    ) -> None:
        """Loads the show. Raises `ElsceneError` if its files have errors and there is no last good show."""
        prepared, first = loader.load_first(media)
        refuse_to_overwrite(store.path, first.files, "keep the state elsewhere, with --state-dir or --name")
        self.time, self.controller = TimeBase(clock), Controller(prepared)
        self.conductor = Conductor(prepared, self.time, open_buses, sound)
        self._sound = sound
        self.reloader = Reloader(self.controller, self.conductor, loader, first, self._switch_to)
        self.ready = asyncio.Event()
        self.state: dict[str, Any] = {}
        """What the `state` topic says."""
        self.on_change: list[Callable[[], None]] = []
        self.on_housekeeping: list[Callable[[], None]] = []
        """Called a few times a second, for as long as the loop is alive."""
        self.on_step: list[Callable[[], None]] = []
        self.on_own_command: list[Callable[[], None]] = []
        """Called when a command that no other node has heard has changed the look."""
        self.node_mismatch: str | None = None
        """Says which other nodes play another version of the show, if any do."""
        self._show_file = ShowFile.of(loader.full_path, prepared.show.checksum)
        self._store, self._saved = store, (saved := store.read(self._show_file))
        self.commanded_ns = saved.commanded_ns if saved else 0
        self.announced = store.announced
        self._timetable = Timetable(prepared.show, self.time.now_ns(), saved.clock_ns if saved else None)
        self._wake = asyncio.Event()
        self.reloader.on_done = self._wake.set
        self._chores_ns = 0
        self._told: tuple[object, ...] = ()

    async def run(self) -> None:
        """Until it is cancelled. The lamps then go dark, and the state is saved."""
        clock = self.time.clock
        try:
            with safeguarded(self.conductor.close):
                try:
                    await self.reloader.open_first_rig()
                    self._sound.need(self.controller.prepared.sounds, self.controller.prepared.live)
                    await self._sound.ready()
                    self._begin()
                    while True:
                        await clock.sleep_or_wake(self._wake, self._tick())
                finally:
                    self.conductor.close()
        finally:
            self._sound.close()
            await self.reloader.close()
            if self.ready.is_set():
                await self._store.finish(self._to_save(), clock.now_ns())

    def execute(self, command: EngineCommand, done: Done) -> None:
        """Calls `done` with None or the reason for refusing: at once, or when a reload or a reset has ended."""
        if command is SimpleCommand.RELOAD or command is SimpleCommand.RESET:
            self.reloader.request(done, reset=command is SimpleCommand.RESET)
            return
        try:
            with self._changing() as at_ns:
                self._carry_out(command, at_ns)
        except CommandError as refusal:
            done(str(refusal))
        else:
            done(None)

    def execute_locally(self, command: EngineCommand, done: Done) -> None:
        """For a command that has reached only this node."""
        before = self.controller.playback
        self.execute(command, done)
        if self.controller.playback != before:
            for observer in self.on_own_command:
                observer()

    def fire(self, trigger: Trigger) -> None:
        with self._changing() as at_ns:
            self.controller.fire(trigger, at_ns)

    def adopt(self, playback: PlaybackState, *, behind_ns: int = 0) -> None:
        """A look from a clock that is behind this one lacks the triggers in between."""
        with self._changing():
            self.controller.follow(playback)
            if behind_ns > 0:
                now_ns = self.time.now_ns()
                for time_ns, trigger in schedule.between(self.controller.prepared.show, now_ns - behind_ns, now_ns):
                    self.controller.catch_up(trigger, time_ns)

    def refresh_state(self) -> None:
        """The loop does this on each turn; a reply cannot wait for that."""
        playback, playing = self.controller.playback, self.controller.playing(self.time.now_ns())
        state = {
            "playing": [{"scene": run.scene, "priority": run.priority} for run in playing],
            "master": playback.master.level,
            "inputs": playback.inputs,
            "chips": {name: health.value for name, health in self.conductor.health.items()}
            or self.state.get("chips", {}),
            "paused": any(run.paused_ns is not None for run in playing),
            "scheduled": [
                {"scene": run.scene, "priority": run.priority, "at": run.start_ns / SECOND_NS}
                for run in filter(self.controller.prepared.can_play, playback.scheduled)
            ],
            "error": self.reloader.error or self.node_mismatch,
        }
        if state["playing"] != self.state.get("playing"):
            scenes = (run.scene + f" (priority {run.priority})" * bool(run.priority) for run in playing if run.scene)
            _log.info("playing %s", ", ".join(scenes) or "nothing")
        told, self._told, self.state = self._told, (state, playback, self.controller.prepared), state
        if told != self._told:
            for observer in self.on_change:
                observer()

    def _carry_out(self, command: EngineCommand, at_ns: int) -> None:
        controller = self.controller
        match command:
            case Play():
                controller.play(command, at_ns)
            case Stop():
                controller.stop(command, at_ns)
            case SetMaster():
                controller.set_master(command, at_ns)
            case SetInput():
                controller.set_input(command)
            case SetLight():
                controller.set_light(command, at_ns)
            case SimpleCommand.PAUSE:
                controller.pause(at_ns)
            case SimpleCommand.RESUME:
                controller.resume(at_ns)
            case SimpleCommand.BLACKOUT:
                controller.blackout()
                self.conductor.cut_to(controller.playback)

    @contextmanager
    def _changing(self) -> Iterator[int]:
        """Gives the time of the frame on which a change will show."""
        self._follow_step()
        before, at_ns = self.controller.playback, self.conductor.soonest_ns()
        yield at_ns
        if self.controller.playback != before:
            if self._sound.lead_ns:
                self.controller.wait_for_sound(before, at_ns, self._sound.lead_ns)
            self.conductor.revise(at_ns)
        self._wake.set()

    def _begin(self) -> None:
        with self._changing() as at_ns:
            if self._saved:
                self.controller.restore(self._saved.playback, at_ns)
            if self.controller.lasting():
                _log.info("resuming the saved state; to start afresh, stop the daemon and delete it")
            elif self.controller.playback.is_stopped:
                _log.info("the lamps were last stopped, so they stay dark until a trigger or `elscene send play NAME`")
            if not self.controller.lasting():
                self.controller.start_up(at_ns)
            for time_ns, trigger in self._timetable.due(self.time.now_ns()):
                self.controller.start_scheduled(time_ns, missed=True)
                self._catch_up(trigger, time_ns)
            self.controller.start_scheduled(at_ns - 1, missed=True)
            if any(run.scene and run.start_ns < at_ns for run in self.controller.playback.runs):
                self.conductor.join_late()
        self.refresh_state()
        self.ready.set()

    def _tick(self) -> int:
        """Gives the monotonic time of the next."""
        self._follow_step()
        now_ns, controller, clock = self.time.now_ns(), self.controller, self.time.clock
        if self._next_start_ns() <= now_ns + self._lead_ns:
            self._start_what_is_due(now_ns)
        supply_ns = self.conductor.supply(controller.playback)
        controller.prune(now_ns)
        self._sound.play(voices_of(controller.playback, controller.prepared, self.time))
        self.refresh_state()
        if clock.now_ns() >= self._chores_ns:
            self._chores_ns = clock.now_ns() + _CHORES_EVERY_NS
            self.reloader.look_for_edits()
            self._store.offer(self._to_save(), clock.now_ns())
            for chore in self.on_housekeeping:
                chore()
        event_ns = min([self._next_start_ns() - self._lead_ns, *controller.endings_ns(now_ns)])
        return min(supply_ns or self._chores_ns, self._chores_ns, self.time.monotonic_ns(event_ns))

    @property
    def _lead_ns(self) -> int:
        """What has a time of its own is started this much before it, so that its first frame and sound are punctual."""
        return _LEAD_NS + self._sound.lead_ns

    def _next_start_ns(self) -> int:
        return min([self._timetable.next_ns, *(run.start_ns for run in self.controller.playback.scheduled[:1])])

    def _start_what_is_due(self, now_ns: int) -> None:
        with self._changing() as at_ns:
            for appointment in self._timetable.due(now_ns + self._lead_ns):
                time_ns, trigger = appointment
                self.controller.start_scheduled(time_ns)
                if now_ns - time_ns > _LATEST_FIRING_NS:
                    self._catch_up(trigger, time_ns)
                else:
                    self.controller.fire(trigger, max(time_ns, at_ns))
                    self._timetable.note_fired(appointment)
            self.controller.start_scheduled(now_ns + self._lead_ns)

    def _catch_up(self, trigger: Trigger, time_ns: int) -> None:
        action = f"{'play' if trigger.scene else 'stop'} {trigger.scene_name}"
        _log.info("catching up with `when %s %s` of %s", trigger.cause, action, schedule.shown(time_ns))
        self.controller.catch_up(trigger, time_ns)

    def _follow_step(self) -> None:
        if step_ns := self.time.follow_step(self.controller.prepared.grid):
            if abs(step_ns) >= _STEP_WORTH_A_WORD_NS:
                _log.info(
                    "the clock was set %s by %.1f s", "forward" if step_ns > 0 else "back", abs(step_ns) / SECOND_NS
                )
            self.controller.playback = self.controller.playback.shifted(step_ns)
            self.conductor.follow_step()
            self._timetable.follow_step(self.time.now_ns() + self._lead_ns)
            for observer in self.on_step:
                observer()

    def _switch_to(self, prepared: PreparedShow) -> None:
        if self.ready.is_set():
            self._start_what_is_due(self.time.now_ns())
        self._show_file = ShowFile.of(Path(self._show_file.path), prepared.show.checksum)
        with self._changing():
            self.controller.switch_to(prepared)
            self.conductor.switch_to(prepared)
            self._timetable.switch_to(prepared.show)
            self._sound.need(prepared.sounds, prepared.live)
        if self.ready.is_set():
            self.refresh_state()

    def _to_save(self) -> SavedState:
        playback, clock_ns = self.controller.lasting_playback(), self._timetable.cursor_ns
        return SavedState(playback, clock_ns, self.commanded_ns, dict(self.announced), self._show_file)
