"""Places the run of a `follow` rule where its timecode stands.

Such a run plays its scene's own frames like any other. To keep in step, its start is moved by a whole frame now and
then, so that one frame is left out or shown twice.
"""

import math
from dataclasses import replace
from fractions import Fraction

from elscene.engine.conditions import RuleValues, WatchedCondition
from elscene.engine.playback_state import PlaybackState, Run
from elscene.engine.run_progress import following_speeds
from elscene.model.commands import SceneCall
from elscene.model.rules import FollowRule
from elscene.model.timecode import TimecodeClock
from elscene.model.units import NEVER_NS, SECOND_NS
from elscene.protocols.timecode import drop_frame_time_s

# It is more than half a frame, so that jitter cannot move a run to and fro.
_MAX_ERROR_FRAMES = 0.65


class FollowCondition(WatchedCondition):
    """Holds while a rule's timecode lies within its scene."""

    def __init__(self, rule: FollowRule) -> None:
        super().__init__(rule.condition, 0)
        self._rule = rule
        self._own_frame = 0.0
        self._is_moving = False
        self._is_exact = False

    def holds(self, values: RuleValues) -> bool:
        self._holds = False
        self._known_frames = range(values.frame, NEVER_NS)
        if not (clock := values.timecodes.get(self._rule.timecode)):
            return False
        self._own_frame, next_frame = (self._frame_at(values, clock, values.frame + each) for each in (0, 1))
        self._is_moving = next_frame - self._own_frame > 0.5
        self._is_exact = not (clock.is_running or clock.has_coasted)
        count = values.prepared.frame_count(self._new_run(values))
        self._holds = -_MAX_ERROR_FRAMES <= self._own_frame < count - 0.5
        if clock.is_running:
            # It lets go on the frame on which its run ends, so that whatever `ended` plays comes after that.
            ending = count - 1 - _MAX_ERROR_FRAMES
            if self._own_frame >= ending and ((run := self.own_run(values.playback)) is None or run.has_ended):
                self._holds = False
            time_ns = values.prepared.grid.time_ns(values.frame)
            is_catching_up = clock.as_of(time_ns).position_ns < clock.min_position_ns
            edges = (each for each in (-_MAX_ERROR_FRAMES, ending, count - 0.5) if each > self._own_frame)
            left = 1 if is_catching_up else next(edges, math.inf) - self._own_frame
            if left < math.inf:
                self._known_frames = range(values.frame, values.frame + math.ceil(left))
        return self._holds

    def holds_at(self, values: RuleValues, unix_s: int) -> bool:
        return self._holds

    def own_run(self, playback: PlaybackState) -> Run | None:
        """Returns the run on top of the rule's priority, if that is its scene and follows timecode."""
        play = self._rule.play
        top = next((run for run in reversed(playback.runs) if run.priority == play.priority), None)
        return top if top and top.timecode and top.call == SceneCall(play.name, play.arguments) else None

    def placed(self, run: Run | None, values: RuleValues) -> Run:
        """Returns the rule's run on the frame for which it has just held. That is `run` itself if it is in step."""
        prepared = values.prepared
        grid = prepared.grid
        frame = max(0, math.floor(self._own_frame + 0.5))
        if run is None:
            run = self._new_run(values)
            # It is not the timecode's running that has brought it to its end.
            has_ended = frame >= prepared.end_frame(run)
        else:
            present = prepared.own_frame(run, values.frame)
            if abs(present - self._own_frame) <= _MAX_ERROR_FRAMES and not self._is_exact:
                frame = present
            if frame == present and self._is_moving == (run.paused_ns is None):
                return run
            has_ended = run.has_ended and frame >= prepared.end_frame(run)
        paused_ns = None if self._is_moving else grid.time_ns(values.frame)
        return replace(run, start_ns=grid.time_ns(values.frame - frame), paused_ns=paused_ns, has_ended=has_ended)

    def _new_run(self, values: RuleValues) -> Run:
        play = self._rule.play
        at_ns = values.prepared.grid.time_ns(values.frame)
        run = Run(play.priority, play.name, at_ns, 0, play.arguments, self._rule.cause, timecode=self._rule.timecode)
        return following_speeds(values.prepared, run, values, at_ns)

    def _frame_at(self, values: RuleValues, clock: TimecodeClock, frame: int) -> float:
        """Returns the scene's frame, with its fraction, at which the timecode stands on a frame of the grid."""
        show = values.prepared.show
        position_s = Fraction(clock.position_at_ns(values.prepared.grid.time_ns(frame)), SECOND_NS)
        if clock.is_drop_frame:
            return float((position_s - drop_frame_time_s(self._rule.start_s)) * show.fps)
        return float((position_s - self._rule.start_s) * show.timecodes[self._rule.timecode].second_s * show.fps)
