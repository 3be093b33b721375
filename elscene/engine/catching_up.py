"""Works out where triggers that nobody has seen have led: those that the daemon has missed, and those behind `auto`."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from elscene.engine.actions import Firing, steps_of
from elscene.engine.command_handlers import execute
from elscene.engine.conditions import RuleValues
from elscene.engine.controller import Controller
from elscene.engine.playback_state import Run
from elscene.engine.trigger_schedule import MAX_GAP_DAYS, DueTrigger, due_between
from elscene.errors import CommandError
from elscene.model.calendar import DAY_S
from elscene.model.commands import Play, Publish, Seek, SetMaster, SetZone, Skip, Stop
from elscene.model.rules import PlayAction
from elscene.model.scene import Ending
from elscene.model.triggers import Startup
from elscene.model.units import SECOND_NS


def catch_up(controller: Controller, due: DueTrigger) -> None:
    """Puts the state where a missed trigger would have left it by now. Nothing is published, skipped or sought."""
    values = RuleValues(controller, due.time_ns)
    for command, _ in steps_of(Firing(due.trigger), values):
        with suppress(CommandError):
            if isinstance(command, Play):
                controller.join(Run.of(command, due.time_ns))
            elif isinstance(command, Stop | SetMaster | SetZone):
                execute(controller, replace(command, fade_ns=0), due.time_ns)
            elif not isinstance(command, Skip | Seek | Publish | CommandError):
                execute(controller, command, due.time_ns)


def return_to_automatic(
    controller: Controller, holding: Sequence[DueTrigger], held_priorities: Collection[int], at_ns: int
) -> None:
    """Plays what `startup`, the clock and the `holding` conditions have led to, and stops what commands have started.

    `held_priorities` are those at which a `while` rule holds, and which are left to it.
    """
    show = controller.prepared.show
    own = controller.playback
    dues = [DueTrigger(at_ns, each) for each in show.triggers if isinstance(each.source, Startup)]
    by_clock = due_between(show, at_ns - MAX_GAP_DAYS * DAY_S * SECOND_NS, at_ns)
    dues += sorted([*by_clock, *holding], key=lambda due: due.time_ns)
    automatic = Controller(controller.prepared)
    automatic.live_readings = controller.live_readings
    automatic.timecodes = controller.timecodes
    automatic.playback = replace(automatic.playback, inputs=own.inputs, master=own.master, zones=own.zones)
    for due in dues:
        catch_up(automatic, due)
        # Inputs hold what the world has said since, such as a count or a sensor's reading.
        automatic.playback = replace(automatic.playback, inputs=own.inputs)
    automatic.finish(at_ns)
    wanted = {run.priority: run for run in (*automatic.playing(at_ns), *automatic.playback.missing_runs)}
    playing = {run.priority: run for run in (*controller.playing(at_ns), *own.missing_runs)}
    priorities = {
        play.priority for due in dues for play in due.trigger.plays if play.priority in wanted or _lasts(play)
    }
    priorities |= {rule.play.priority for rule in show.while_rules}
    priorities |= {priority for priority, run in playing.items() if not run.cause}
    controller.set_paused({*priorities, *held_priorities}, at_ns, is_paused=False)
    for priority in priorities - set(held_priorities):
        run, present = wanted.get(priority), playing.get(priority)
        if run and not (present and present.call == run.call and present.cause and present.length_ns is None):
            controller.join(run)
        elif present and not run:
            controller.start([Run(priority, None, at_ns)], at_ns)
    controller.playback = replace(controller.playback, master=automatic.playback.master, zones=automatic.playback.zones)


def _lasts(play: PlayAction) -> bool:
    """A priority that the clock uses only for one-offs is no more the clock's than any other."""
    return play.scene is None or play.scene.ending is not Ending.PLAIN
