"""Says what each command means for what plays."""

from dataclasses import replace
from typing import assert_never

from elscene.engine.command_targets import (
    checked_play,
    playing_run,
    playlist_to_move,
    refuse_to_move_by_hand,
    scene_or_all,
)
from elscene.engine.controller import Controller
from elscene.engine.light_command import turn_on
from elscene.engine.playback_state import MAX_PRIORITIES, PRIORITIES_FOR_COMMANDS, PlaybackState, Run
from elscene.engine.run_progress import following_speeds, skipped, sought
from elscene.engine.set_values import with_input, with_master, with_step, with_zone
from elscene.errors import CommandError
from elscene.model.commands import (
    EngineCommand,
    Play,
    Seek,
    SetInput,
    SetLight,
    SetMaster,
    SetPaused,
    SetZone,
    SimpleCommand,
    Skip,
    StepInput,
    Stop,
)
from elscene.model.units import SECOND_NS


def execute(controller: Controller, command: EngineCommand, at_ns: int) -> None:
    """Carries out a command on a frame. Raises `CommandError` if it is refused, and then nothing has changed.

    Of `auto`, it does only what needs no clock: it ends the overrides of `while` rules.
    """
    show = controller.prepared.show
    match command:
        case Play():
            _play(controller, command, at_ns)
        case Stop():
            _stop(controller, command, at_ns)
        case SetPaused():
            _set_paused(controller, command, at_ns)
        case Skip():
            _skip(controller, command, at_ns)
        case Seek():
            run = playing_run(controller, command.scene, at_ns)
            controller.change_run(run, sought(controller.prepared, run, command, at_ns))
        case SetMaster():
            controller.playback = with_master(controller.playback, command, at_ns)
        case SetZone():
            controller.playback = with_zone(controller.playback, show, command, at_ns)
        case SetInput():
            controller.playback = with_input(controller.playback, show, command)
        case StepInput():
            controller.playback = with_step(controller.playback, show, command)
        case SetLight(is_on=False):
            _stop(controller, Stop(None, command.fade_ns), at_ns)
        case SetLight():
            turn_on(controller, command, at_ns)
        case SimpleCommand.BLACKOUT:
            controller.black_out()
        case SimpleCommand.AUTO:
            controller.end_overrides()
        case _:
            assert_never(command)


def _play(controller: Controller, command: Play, at_ns: int) -> None:
    prepared = controller.prepared
    start_ns = at_ns if command.at_ns is None else command.at_ns
    run = Run.of(checked_play(prepared, command), start_ns)
    if isinstance(outcome := prepared.called_scenes.outcomes.get(run.call), CommandError):
        raise CommandError(outcome.message)
    if not prepared.can_play(run):
        raise CommandError(f"'{run.scene}' has been edited meanwhile; send it again")
    run = following_speeds(prepared, run, controller.playback.inputs, start_ns)
    if prepared.own_frame(run, prepared.grid.frame_at(at_ns)) > prepared.end_frame(run):
        late_s = (at_ns - start_ns) / SECOND_NS
        raise CommandError(
            f"'at' was {late_s:,.1f} s ago, so '{run.scene}' is over; send Unix time, and check the clocks"
        )
    if not command.cause:
        _require_room(controller.playback, run.priority)
    if start_ns <= at_ns:
        controller.start([run], at_ns)
    else:
        controller.schedule(run)


def _require_room(playback: PlaybackState, priority: int) -> None:
    """Rules are never refused, since the file bounds them. They must not take all the room from commands."""
    runs = (*playback.runs, *playback.scheduled)
    taken = {run.priority for run in runs}
    by_commands = {run.priority for run in runs if run.scene and not run.cause}
    if priority not in taken and len(taken) >= MAX_PRIORITIES and len(by_commands) >= PRIORITIES_FOR_COMMANDS:
        raise CommandError(f"{len(taken)} priorities are in use; stop a scene, or use one of those")


def _stop(controller: Controller, command: Stop, at_ns: int) -> None:
    name = scene_or_all(controller, command.scene)
    controller.stop(name, command.fade_ns, at_ns)
    if command.cancels_scheduled:
        scheduled = tuple(run for run in controller.playback.scheduled if not run.is_of(name))
        controller.playback = replace(controller.playback, scheduled=scheduled)


def _set_paused(controller: Controller, command: SetPaused, at_ns: int) -> None:
    """A scene that is on its way out goes on leaving."""
    is_any_word = command.is_name_optional and not controller.prepared.scene_called(command.scene or "")
    name = None if is_any_word else scene_or_all(controller, command.scene)
    runs = [*controller.playing(at_ns), *controller.playback.missing_runs]
    if name is not None:
        refuse_to_move_by_hand([run for run in runs if run.is_of(name)])
    if not command.is_paused and name is None:
        runs += controller.playback.runs
    controller.set_paused({run.priority for run in runs if run.is_of(name)}, at_ns, is_paused=command.is_paused)


def _skip(controller: Controller, command: Skip, at_ns: int) -> None:
    playlist = playlist_to_move(controller, command.playlist, at_ns)
    if command.is_forward and not any(run.scene == playlist.name for run in controller.playing(at_ns)):
        usual = controller.prepared.usual_play(playlist.name)
        first = playlist.entries[playlist.index_at(0)]
        fade_ns = round(first.fade_s * SECOND_NS) if first.has_own_fade else 0
        _play(controller, Play(playlist.name, usual.priority if usual else 0, fade_ns, cause=command.cause), at_ns)
        return
    run = playing_run(controller, playlist.name, at_ns)
    if moved := skipped(controller.prepared, run, at_ns, is_forward=command.is_forward):
        controller.change_run(run, moved)
    else:
        controller.end_playlist(run, at_ns)
