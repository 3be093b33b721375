"""Makes and keeps the scenes that a running show plays with arguments from outside."""

import logging
from collections.abc import Collection, Iterable
from functools import partial
from itertools import accumulate

from elscene.checks.on_load import check_settings
from elscene.errors import CommandError, ElsceneError
from elscene.language.scene_arguments import SceneEvaluator
from elscene.model.commands import SceneCall
from elscene.model.show import Show
from elscene.render.playlist_renderer import PlaylistRenderer
from elscene.wording import printable

_log = logging.getLogger("elscene")

_MAX_UNUSED = 32
_MAX_UNUSED_CUES = 1000

Outcome = PlaylistRenderer | CommandError


class CalledScenes:
    """`evaluate` and `warm_up` are slow, and are for one thread at a time. All else belongs to the engine's thread."""

    def __init__(self, show: Show) -> None:
        self.outcomes: dict[SceneCall, Outcome] = {}
        """What has come of each call, from the least recently used on."""
        self._show = show
        self._evaluator: SceneEvaluator | None = None
        self._warned_of: set[tuple[int, str]] = set()

    def copy(self) -> "CalledScenes":
        """Returns one that starts with the same outcomes, and does not repeat this one's warnings."""
        other = CalledScenes(self._show)
        other.outcomes = dict(self.outcomes)
        other._warned_of = self._warned_of
        return other

    def warm_up(self) -> SceneEvaluator:
        """Reads the show's declarations again if that is needed, so that the next call does not wait for it."""
        if self._evaluator is None or self._evaluator.is_worn_out:
            self._evaluator = SceneEvaluator(self._show.sources)
        return self._evaluator

    def evaluate(self, call: SceneCall) -> Outcome:
        """Returns the call's renderer, or the reason why its arguments do not fit."""
        show = self._show
        try:
            scene, warnings = self.warm_up().scene(call, partial(check_settings, show))
            renderer = PlaylistRenderer(scene, show.rig, show.fps)
            # A plug-in's signal that fails with these arguments must do so here, and not in the mixer.
            renderer.renderers[scene].render(0, 1)
            # These go through every cue when they are first read, which must not be in the engine's thread.
            _ = scene.live, scene.reads_clock, renderer.renderers[scene].rests_with({})
        except ElsceneError as error:
            # A new error has no traceback, which would keep the evaluator alive.
            return CommandError.of(error)
        for warning in warnings:
            if (key := (warning.span.start, warning.code)) not in self._warned_of:
                self._warned_of.add(key)
                _log.warning("%s:%d: %s", warning.span.file.path.name, warning.line, printable(warning.message))
        return renderer

    def note_used(self, calls: Iterable[SceneCall]) -> None:
        """Marks calls as just used. One that has failed is forgotten, since a file that it lacked may come."""
        for call in calls:
            if isinstance(outcome := self.outcomes.pop(call, None), PlaylistRenderer):
                self.outcomes[call] = outcome

    def forget_unused(self, in_use: Collection[SceneCall]) -> list[object]:
        """Keeps only the most recently used of the others, within limits, and returns the outcomes that it drops."""
        unused = [call for call in reversed(self.outcomes) if call not in in_use]
        totals = accumulate(cue_count(self.outcomes[call]) for call in unused)
        kept_count = min(_MAX_UNUSED, sum(total <= _MAX_UNUSED_CUES for total in totals))
        return [self.outcomes.pop(call) for call in unused[kept_count:]]


def cue_count(outcome: Outcome) -> int:
    scenes = outcome.renderers if isinstance(outcome, PlaylistRenderer) else ()
    return sum(1 for scene in scenes for _ in scene.all_cues())
