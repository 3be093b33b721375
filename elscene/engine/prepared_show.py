"""A show with every scene ready to render, and what the engine needs to know about its runs."""

import logging
import math
import re
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

from elscene.checks import checked_show
from elscene.engine.called_scenes import CalledScenes
from elscene.engine.playback_state import InputSetting, PlaybackState, Run
from elscene.engine.time_base import FrameGrid
from elscene.errors import CommandError
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from elscene.model.commands import SceneCall
from elscene.model.dmx import presence_of
from elscene.model.inputs import InputValue
from elscene.model.live import Live
from elscene.model.playlist import Playlist
from elscene.model.rules import FollowRule, PlayAction, WhileRule
from elscene.model.scene import Ending, Scene
from elscene.model.show import Show, name_key
from elscene.model.sound import SoundFile
from elscene.model.units import SECOND_NS
from elscene.render.playlist_renderer import PlaylistRenderer
from elscene.render.playlist_timing import PlaylistTiming
from elscene.render.renderer import Renderer
from elscene.wording import loose_key, printable

_log = logging.getLogger("elscene")


class PreparedShow:
    """Has a renderer for each scene and playlist that a command or a rule can play. A reload makes a new one."""

    def __init__(self, show: Show, origin_ns: int = 0) -> None:
        """`origin_ns` is the Unix time of frame 0. Raises `ElsceneError` if the show has no chip."""
        show.require_chips()
        self.show = show
        self.grid = FrameGrid(show.fps, origin_ns)
        self.declared = {each.name: each.initial_value for each in show.inputs}
        """Each input's declared value."""
        playables = {SceneCall(name): each for name, each in show.scenes.items()}
        playables |= {SceneCall(play.name, play.arguments): play.scene for _, play in show.plays if play.scene}
        shared: dict[Scene, Renderer] = {}
        self._renderers = {
            call: PlaylistRenderer(each, show.rig, show.fps, shared) for call, each in playables.items() if each
        }
        self.called_scenes = CalledScenes(show)
        self._sounds = {track.sound for scene in shared for track in scene.tracks}
        self._live = {each for scene in shared for each in scene.live} | show.live_readings
        # A source that nothing reads yet is opened too, so that the state can say whether a desk gets through.
        self._live |= {presence_of(name, settings) for name, settings in show.receivers.items()}
        self._names = {name_key(name): name for name in show.scenes}

    @classmethod
    def load(cls, path: Path, findings: DiagnosticCollector, media: MediaOptions) -> "PreparedShow":
        return cls(checked_show(path, findings, media))

    def copy_for(self, show: Show) -> "PreparedShow":
        """Returns one for another engine, which may run in another thread but must render nothing.

        `show` may lack some of this one's rules, and must otherwise be the same.
        """
        other = copy(self)
        other.show = show
        other.called_scenes = self.called_scenes.copy()
        return other

    def scene_called(self, name: str) -> str | None:
        """Returns a scene's name as it is declared, or None if the show has no such scene."""
        return self._names.get(name_key(name))

    @property
    def sounds(self) -> set[SoundFile]:
        """The sound files that its scenes play, of which those with arguments from outside count once they are made."""
        return self._sounds.union(*({track.sound for track in each.tracks} for each in self._called_playlists))

    @property
    def live(self) -> set[Live]:
        return self._live.union(*(each.live for each in self._called_playlists))

    @property
    def _called_playlists(self) -> list[Playlist]:
        return [each.playlist for each in self.called_scenes.outcomes.values() if isinstance(each, PlaylistRenderer)]

    def renderer(self, run: Run) -> PlaylistRenderer | None:
        if run.scene is None:
            return None
        if not run.values:
            return self._renderers[run.call]
        outcomes = self.called_scenes.outcomes
        # A rehearsal renders its frames afterwards, by when this may have been forgotten.
        if run.call not in outcomes:
            self.called_scenes.forget_unused(())
            outcomes[run.call] = self.called_scenes.evaluate(run.call)
        if isinstance(outcome := outcomes[run.call], CommandError):
            raise outcome
        return outcome

    def timing(self, run: Run) -> PlaylistTiming | None:
        return renderer.timing(run.progress) if (renderer := self.renderer(run)) else None

    def playlists_in(self, playback: PlaybackState) -> list[Playlist]:
        """Returns what the runs play, with each scene as a playlist of one entry."""
        return [renderer.playlist for run in playback.runs if (renderer := self.renderer(run))]

    def is_endless(self, run: Run) -> bool:
        """Says whether a run is of a loop or a hold, even if it has a `for`."""
        renderer = self.renderer(run)
        return renderer is not None and renderer.playlist.ending is not Ending.PLAIN

    def has_sound(self, run: Run) -> bool:
        return not run.timecode and (renderer := self.renderer(run)) is not None and bool(renderer.playlist.tracks)

    def is_live(self, playback: PlaybackState) -> bool:
        """Says whether any scene that plays follows a live source."""
        return any(each.live for each in self.playlists_in(playback))

    def elapsed_s(self, run: Run, at_ns: int) -> Fraction:
        """Returns how long a run has played by the first frame at or after a time."""
        return max(0, self.own_frame(run, self.grid.frame_from(at_ns))) / self.show.fps

    def own_frame(self, run: Run, frame: int) -> int:
        """Returns which of its scene's frames a run shows on a frame of the grid. It is negative before the start."""
        if run.paused_ns is not None:
            frame = min(frame, self.grid.frame_from(run.paused_ns))
        return frame - self.grid.frame_from(run.start_ns)

    def time_of_ns(self, run: Run, own_frame: float) -> int:
        """Returns the time of one of a run's own frames, if it is not paused before that."""
        return self.grid.time_ns(self.grid.frame_from(run.start_ns) + int(own_frame))

    def frame_count(self, run: Run) -> float:
        """Returns how many frames it has, if neither its `for` nor a command cuts it short."""
        if (timing := self.timing(run)) is None:
            return 0
        return math.inf if timing.end_s is None else math.ceil(timing.end_s * self.show.fps) + 1

    def end_frame(self, run: Run) -> float:
        """Returns the own frame on which it reaches its length, or on which its `for` runs out."""
        return min(
            self.frame_count(run) - 1, math.inf if run.length_ns is None else self.grid.frame_count(run.length_ns)
        )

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
        if run.values:
            return isinstance(self.called_scenes.outcomes.get(run.call), PlaylistRenderer)
        return run.call in self._renderers

    def calls_to_evaluate(self, playback: PlaybackState) -> list[SceneCall]:
        """Returns the calls with arguments from outside that a state needs, and that have not been tried."""
        calls = (call for run in playback.all_runs if run.values and (call := self._own_call(run)))
        return [call for call in dict.fromkeys(calls) if call not in self.called_scenes.outcomes]

    def evaluate_calls(self, playback: PlaybackState) -> None:
        """Makes the scenes that a state needs. It blocks, so it is for a show that does not play yet."""
        self.evaluate(calls := self.calls_to_evaluate(playback))
        for call in calls:
            if isinstance(error := self.called_scenes.outcomes[call], CommandError):
                _log.warning("%s", printable(f"a scene that was playing stops: {error}"))

    def evaluate(self, calls: Iterable[SceneCall]) -> None:
        """Makes scenes for their arguments, in this thread."""
        for call in calls:
            self.called_scenes.outcomes[call] = self.called_scenes.evaluate(call)

    def forget_unused(self, playback: PlaybackState, awaited: Iterable[SceneCall]) -> list[object]:
        """Forgets and returns most of the scenes with arguments from outside that no state or waiting job needs."""
        if not self.called_scenes.outcomes:
            return []
        in_use = {self._own_call(run) or run.call for run in playback.all_runs if run.values}
        return self.called_scenes.forget_unused({*in_use, *awaited})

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
                if (value := own.fitted(setting.value)) is not None:
                    values.setdefault(own.name, value)
            elif (own and own.may_be_cut_off) or (not own and setting.value != setting.declared):
                missing.setdefault(key, setting)
        inputs = self.declared | values
        return replace(playback, inputs=inputs, declared=self.declared, missing_inputs=tuple(missing.values()))

    def _fit_where_possible(self, runs: Iterable[Run]) -> tuple[Run, ...]:
        return tuple(own if (own := self._fit_run(run)).scene else run for run in runs if run.scene)

    def _fit_run(self, run: Run) -> Run:
        """A run that this show cannot play comes back with no scene."""
        if (call := self._own_call(run)) and self.can_play(
            own := replace(run, scene=call.scene, arguments=call.arguments)
        ):
            return own
        return replace(run, scene=None, arguments="", values=())

    def _own_call(self, run: Run) -> SceneCall | None:
        """Returns the call that a run is in this show. If its rule's arguments are edited, it takes the new ones."""
        if not (name := self.scene_called(run.scene or "")):
            return None
        if run.values and not run.arguments:
            return SceneCall(name, "", run.values)
        alike = [
            (rule, play) for rule, play in self.show.plays if play.name == name and bool(play.reads) == bool(run.values)
        ]
        alike.sort(
            key=lambda each: (
                without_formatting(each[1].arguments) != without_formatting(run.arguments),
                each[1].priority != run.priority,
            )
        )
        own = [
            play.arguments for rule, play in alike if without_formatting(rule.cause) == without_formatting(run.cause)
        ]
        others = [play.arguments for _, play in alike]
        if run.values:
            return SceneCall(name, [*own, *others][0], run.values) if alike else None
        calls = (SceneCall(name, arguments) for arguments in (*own, run.arguments, *others, ""))
        return next((call for call in calls if call in self._renderers), None)

    def usual_play(self, scene: str) -> PlayAction | None:
        """Returns the first rule's `play` of a scene. Pages and Home Assistant borrow its priority, fade and `for`."""
        return next((play for _, play in self.show.plays if play.name == scene), None)


def rule_key(rule: WhileRule) -> str:
    """Returns what a `Winner` knows its rule by, across restarts and edits of formatting."""
    start = f" at {rule.start_s}" if isinstance(rule, FollowRule) else ""
    return without_formatting(f"{rule.cause} play {rule.play.name}{rule.play.arguments}{start}")


@lru_cache(4096)
def without_formatting(typed: str) -> str:
    """Returns source text without what `elscene fmt` could change in it."""
    return re.sub(r"""[\s"'«»]|,(?=\s*[)\]])|(?<![0-9])0(?=\.)""", "", loose_key(typed))
