"""A show with every scene ready to render, and what the engine needs to know about its runs."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from elscene.checks import checked_show
from elscene.engine.playback_state import InputSetting, InputValue, PlaybackState, Run
from elscene.engine.time_base import FrameGrid
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from elscene.model.scene import Ending
from elscene.model.show import Show, name_key
from elscene.model.triggers import Trigger
from elscene.model.units import SECOND_NS
from elscene.render.renderer import Renderer
from elscene.wording import loose_key


class PreparedShow:
    """Has a renderer for each scene that a command or a trigger can play. A reload makes a new one."""

    def __init__(self, show: Show, origin_ns: int = 0) -> None:
        """`origin_ns` is the Unix time of frame 0. Raises `ElsceneError` if the show has no chip."""
        show.require_chips()
        self.show = show
        self.grid = FrameGrid(show.fps, origin_ns)
        self.declared: dict[str, InputValue] = {
            each.name: float(each.initial) if isinstance(each.initial, Fraction) else each.initial
            for each in show.inputs
        }
        """Each input's declared value."""
        scenes = {(name, ""): scene for name, scene in show.scenes.items()}
        scenes |= {(each.scene_name, each.arguments): each.scene for each in show.triggers if each.scene}
        self._renderers = {call: Renderer(scene, show.rig, show.fps) for call, scene in scenes.items() if scene}
        self.sounds = {track.sound for scene in show.playable_scenes for track in scene.tracks}
        self.live = {each for scene in show.playable_scenes for each in scene.live}
        self._names = {name_key(name): name for name in show.scenes}

    @classmethod
    def load(cls, path: Path, findings: DiagnosticCollector, media: MediaOptions) -> "PreparedShow":
        return cls(checked_show(path, findings, media))

    def scene_called(self, name: str) -> str | None:
        """Returns a scene's name as it is declared, or None if the show has no such scene."""
        return self._names.get(name_key(name))

    def renderer(self, run: Run) -> Renderer | None:
        return None if run.scene is None else self._renderers[run.scene, run.arguments]

    def is_endless(self, run: Run) -> bool:
        renderer = self.renderer(run)
        return renderer is not None and renderer.scene.ending is not Ending.PLAIN

    def has_sound(self, run: Run) -> bool:
        return (renderer := self.renderer(run)) is not None and bool(renderer.scene.tracks)

    def is_live(self, playback: PlaybackState) -> bool:
        """Says whether any scene that plays follows a live source."""
        return any(renderer.scene.live for run in playback.runs if (renderer := self.renderer(run)))

    def own_frame(self, run: Run, frame: int) -> int:
        """Returns which of its scene's frames a run shows on a frame of the grid. It is negative before the start."""
        if run.paused_ns is not None:
            frame = min(frame, self.grid.frame_from(run.paused_ns))
        return frame - self.grid.frame_from(run.start_ns)

    def frame_count(self, run: Run) -> float:
        if (renderer := self.renderer(run)) is None:
            return 0
        return math.inf if self.is_endless(run) else math.ceil(renderer.scene.length_s * self.show.fps) + 1

    def fade_frames(self, run: Run) -> float:
        return run.fade_ns * self.show.fps.numerator / (SECOND_NS * self.show.fps.denominator)

    def is_over(self, run: Run, frame: int) -> bool:
        return run.scene is None or self.own_frame(run, frame) >= self.frame_count(run)

    def playing(self, playback: PlaybackState, frame: int) -> list[Run]:
        """Returns the run on top of each priority, from the lowest up. One that is over or fading out is left out."""
        return [stack[-1] for stack in playback.runs_by_priority.values() if not self.is_over(stack[-1], frame)]

    def visible(self, playback: PlaybackState, frame: int) -> tuple[Run, ...]:
        """Returns the runs that can still show on this frame or a later one."""
        runs: list[Run] = []
        for stack in playback.runs_by_priority.values():
            hiding = [place for place, run in enumerate(stack) if self.own_frame(run, frame) >= self.fade_frames(run)]
            del stack[: max(hiding, default=0)]
            while stack and self.is_over(stack[0], frame):
                del stack[0]
            runs += stack
        return tuple(runs)

    def can_play(self, run: Run) -> bool:
        return (run.scene, run.arguments) in self._renderers

    def fit(self, playback: PlaybackState) -> PlaybackState:
        """Adapts a playback state that was made for another version of the show to this one, and drops nothing.

        What this version lacks goes to the state's missing runs and inputs, and what it has again comes back.
        """
        every_run = [(run, self._fit_run(run)) for run in (*playback.runs, *playback.missing_runs)]
        tops = {run.priority: place for place, (run, own) in enumerate(every_run) if own.scene or not run.scene}
        runs = tuple(own for place, (_, own) in enumerate(every_run) if place <= tops.get(own.priority, -1))
        missing = tuple(run for place, (run, _) in enumerate(every_run) if place > tops.get(run.priority, -1))
        scheduled = self._fit_where_possible(playback.scheduled)
        last = self._fit_where_possible(playback.last)
        return replace(self._fit_inputs(playback), runs=runs, missing_runs=missing, scheduled=scheduled, last=last)

    def _fit_inputs(self, playback: PlaybackState) -> PlaybackState:
        """An input whose declared value has been edited takes that value."""
        own_inputs = {name_key(each.name): each for each in self.show.inputs}
        values: dict[str, InputValue] = {}
        missing: dict[str, InputSetting] = {}
        for setting in playback.input_settings:
            own = own_inputs.get(key := name_key(setting.name))
            if own and setting.declared == self.declared[own.name]:
                if type(setting.value) is type(setting.declared):
                    values.setdefault(own.name, setting.value)
            elif (own and own.may_be_cut_off) or (not own and setting.value != setting.declared):
                missing.setdefault(key, setting)
        inputs = self.declared | values
        return replace(playback, inputs=inputs, declared=self.declared, missing_inputs=tuple(missing.values()))

    def _fit_where_possible(self, runs: Iterable[Run]) -> tuple[Run, ...]:
        return tuple(own if (own := self._fit_run(run)).scene else run for run in runs if run.scene)

    def _fit_run(self, run: Run) -> Run:
        """If the arguments that a trigger gave it have been edited, the run takes the new ones.

        A run that this show cannot play comes back with no scene.
        """
        name = self.scene_called(run.scene or "")
        alike = [each for each in self.show.triggers if each.scene and each.scene_name == name]
        alike.sort(
            key=lambda each: (
                _without_formatting(each.arguments) != _without_formatting(run.arguments),
                each.priority != run.priority,
            )
        )
        own = [each.arguments for each in alike if _without_formatting(each.cause) == _without_formatting(run.cause)]
        for arguments in (*own, run.arguments, *(each.arguments for each in alike), ""):
            if (name, arguments) in self._renderers:
                return replace(run, scene=name, arguments=arguments)
        return replace(run, scene=None, arguments="")

    def usual_trigger(self, scene: str) -> Trigger | None:
        """Returns the first trigger that plays a scene. Pages and Home Assistant borrow its priority and its fade."""
        return next((each for each in self.show.triggers if each.scene and each.scene_name == scene), None)


def _without_formatting(typed: str) -> str:
    """Returns source text without what `elscene fmt` could change in it."""
    return re.sub(r"""[\s"'«»]|,(?=\s*[)\]])|(?<![0-9])0(?=\.)""", "", loose_key(typed))
