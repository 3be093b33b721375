"""The checks that take too long for every load, and so belong to `check` and `compile`."""

from collections.abc import Callable, Sequence

from elscene.checks.flashes_and_budgets import FlashAndBudgetCheck
from elscene.checks.lints import lints_of
from elscene.checks.on_load import plays_alone
from elscene.checks.plugin_signals import located
from elscene.model.diagnostic import Diagnostic, ShowError, in_order
from elscene.model.scene import Scene
from elscene.model.show import Show
from elscene.signals.plugin_signal import SignalError
from elscene.timeline.rendered import RenderedTimeline


def all_warnings(
    show: Show, on_progress: Callable[[int, int], None], only: Scene | None = None
) -> Sequence[Diagnostic]:
    """Returns the show's warnings, with those that come of playing its scenes through.

    A scene that is only a part of others is looked at where they play it. Raises `ShowError` if a plug-in's signal
    fails.
    """
    if not show.rig.instances:
        return show.warnings
    scenes = [scene for scene in show.playable_scenes if scene is only or plays_alone(show, scene)]
    try:
        timelines = {scene: RenderedTimeline(show, scene) for scene in scenes}
        found = [*show.warnings, *lints_of((each.renderer for each in timelines.values()), show.rig)]
        for scene in [only] if only else scenes:
            found += FlashAndBudgetCheck(show, timelines[scene]).findings(on_progress)
    except SignalError as error:
        raise ShowError(in_order([*show.warnings, located(error, scenes)])) from None
    return in_order({(each.span, each.code): each for each in reversed(found)}.values())
