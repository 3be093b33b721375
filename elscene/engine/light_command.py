"""Says what it means when Home Assistant turns the show's light on."""

from dataclasses import replace

from elscene.engine.command_targets import checked_play
from elscene.engine.controller import Controller
from elscene.engine.playback_state import Run
from elscene.engine.set_values import with_master
from elscene.model.commands import Play, SetLight, SetMaster
from elscene.model.show import name_key
from elscene.model.triggers import Startup


def turn_on(controller: Controller, command: SetLight, at_ns: int) -> None:
    """Plays the effect or, if nothing lasting plays, what did last. Raises `CommandError` for an unknown effect."""
    prepared = controller.prepared
    was_playing = controller.playing(at_ns)
    effect = command.effect
    if effect and (name_key(effect) != "off" or prepared.scene_called(effect)):
        run = Run.of(checked_play(prepared, Play(effect, 0, command.fade_ns)), at_ns)
        controller.start(_effect_runs(controller, run), at_ns)
    elif not controller.lasting() and not any(run.timecode for run in was_playing):
        runs = [run for run in _last_runs(controller) if not was_playing or prepared.is_endless(run)]
        if any(winner.is_overridden for winner in controller.playback.winners):
            # What the `while` rules say now is better than what they said when the light went off.
            controller.end_overrides()
            ruled = {rule.play.priority for rule in prepared.show.while_rules}
            runs = [run for run in runs if run.priority not in ruled]
        controller.start([replace(run, start_ns=at_ns, fade_ns=command.fade_ns) for run in runs], at_ns)
    if level := command.master or (0 if controller.playback.master.level else 1.0):
        master = SetMaster(level, command.fade_ns if was_playing else 0)
        controller.playback = with_master(controller.playback, master, at_ns, keeps_lit=True)


def _effect_runs(controller: Controller, run: Run) -> list[Run]:
    """A loop or hold ends those that would hide it. A one-off plays above them all, and ends none."""
    lasting = controller.lasting()
    if controller.prepared.is_endless(run):
        return [run, *(replace(run, priority=each.priority, scene=None) for each in lasting if each.priority > 0)]
    usual = controller.prepared.usual_play(run.scene or "")
    return [replace(run, priority=max([usual.priority if usual else 0, *(each.priority + 1 for each in lasting)]))]


def _last_runs(controller: Controller) -> list[Run]:
    """Returns the loops and holds that played last.

    If there are none, it takes those of `startup`, or else `main`, or else the first scene that lasts.
    """
    prepared = controller.prepared
    at_startup = [
        Run(play.priority, play.name, 0, 0, play.arguments, trigger.cause)
        for trigger in prepared.show.triggers
        for play in trigger.plays
        if play.scene and isinstance(trigger.source, Startup)
    ]
    others = [Run(0, name, 0) for name in prepared.show.offered_names]
    others.sort(key=lambda run: (not prepared.is_endless(run), name_key(run.scene or "") != "main"))
    last = list(filter(prepared.can_play, controller.playback.last))
    return last or list(filter(prepared.is_endless, at_startup)) or others[:1]
