"""Finds the point from which an endless scene's frames repeat exactly."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple, assert_never

import numpy as np

from elscene.model.arrays import Indices
from elscene.model.live import Live
from elscene.model.picture import PictureSignal, Size
from elscene.model.readings import ClockSignal, Reading
from elscene.model.scene import Ending
from elscene.model.sequence import SequenceSignal
from elscene.model.signal import (
    CLOCKED_KINDS,
    Call,
    Constant,
    Input,
    Signal,
    TextSignal,
    Variable,
    moves,
    parts_of,
)
from elscene.model.sound import LevelCurve, TimeSinceEvent
from elscene.render.instants import Instants
from elscene.render.renderer import Renderer
from elscene.render.resolved_cue import ResolvedCue
from elscene.render.sampling import EvalContext, Sampler
from elscene.render.scrolling import scrolling_texts
from elscene.signals.arguments import Place, Values

MAX_CYCLE_S = 3600
_MAX_PASSES = 4
_MAX_VARYING_ARGUMENTS = 4
_UNBOUNDED = 1e15
_FOREVER_S = 1e30


class Cycle(NamedTuple):
    """The repetition of a scene: after `opening` frames, the next `length` frames repeat for ever."""

    opening: int
    length: int

    def stored_frames(self, frames: Indices) -> Indices:
        """Returns, for each frame, the frame of the opening or of the first cycle that is the same."""
        return np.where(frames < self.opening, frames, self.opening + (frames - self.opening) % self.length)


class NoCycleError(Exception):
    """A scene's frames never repeat. The message completes the sentence "the scene never ends, and ..."."""


def loop_cycle(length_s: Fraction, fps: Fraction, settling_s: Fraction = Fraction(0)) -> Cycle:
    """Returns the cycle of a loop whose passes are all alike from `settling_s` after its first."""
    frames = length_s * fps
    if frames.denominator > _MAX_PASSES and frames.numerator > MAX_CYCLE_S * fps:
        raise NoCycleError(f"its seam lands on a frame only once in {frames.denominator:,} passes")
    return Cycle(math.ceil(frames + settling_s * fps), frames.numerator)


def find_cycle(renderer: Renderer) -> Cycle:
    """Returns the cycle of a `loop` or `hold` scene. Raises `NoCycleError` if it has none, or one that is too long."""
    scene = renderer.scene
    fps = renderer.fps
    if scene.ending is Ending.LOOP:
        return loop_cycle(scene.length_s, fps)
    cycle = Cycle(math.ceil(scene.length_s * fps), 1)
    for resolved in renderer.resolved_cues:
        if resolved.cue.signal is not None and moves(resolved.cue.signal) and np.isinf(resolved.ends_s).any():
            own = _cycle_of(resolved, resolved.cue.signal, renderer)
            cycle = Cycle(max(cycle.opening, own.opening), math.lcm(cycle.length, own.length))
    if cycle.length > MAX_CYCLE_S * fps:
        raise NoCycleError("its signals take more than an hour to come round together")
    return cycle


def lasting_period_s(renderer: Renderer) -> Fraction | None:
    """Returns after how long the fixed periods of a `hold` scene's endless cues all come round, whatever the frames."""
    signals = (each.cue.signal for each in renderer.resolved_cues if each.cue.signal and np.isinf(each.ends_s).any())
    calls = (each for each in parts_of(signals) if isinstance(each, Call))
    constants = (call.constant_period_s(position) for call in calls for position in range(len(call.arguments)))
    periods_s = [each for each in constants if each is not None]
    if not periods_s:
        return None
    return Fraction(math.lcm(*(p.numerator for p in periods_s)), math.gcd(*(p.denominator for p in periods_s)))


def _cycle_of(resolved: ResolvedCue, signal: Signal, renderer: Renderer) -> Cycle:
    """Returns the cycle of a cue that never ends, looking ever later for a time from which its signal repeats."""
    lamps = resolved.cue.lamps
    kept = np.flatnonzero(np.broadcast_to(np.isinf(resolved.ends_s), len(lamps)))
    place = Place(lamps, kept, renderer.keys)
    context = EvalContext({}, resolved.cue.clock_s, resolved.cue.heard)
    for wait_s in (0, *(2**power for power in range(12)), MAX_CYCLE_S):
        from_s = renderer.scene.length_s + wait_s
        with np.errstate(all="ignore"):
            behaviour = _BehaviourEstimator(from_s - resolved.start_s, context, renderer.fps, place).of(signal)
        at_rest = np.all(np.clip(behaviour.low, *resolved.cue.limits) == np.clip(behaviour.high, *resolved.cue.limits))
        if frames := 1 if at_rest else behaviour.frames:
            return Cycle(math.ceil(from_s * renderer.fps), frames)
    span = resolved.cue.span
    raise NoCycleError(f"the signal at {span.file.path}:{span.line} neither repeats nor comes to rest")


class _Behaviour(NamedTuple):
    """What a signal does from some time on: its bounds for each lamp, and after how many frames it repeats, if ever."""

    low: Values
    high: Values
    frames: int | None


class _BehaviourEstimator:
    """Works out how a signal behaves from a given time on.

    It uses interval arithmetic, so that `clamp(t / 2s) * pulse(1s)` is seen to repeat once the clamp has closed.
    """

    def __init__(self, elapsed_s: Fraction, context: EvalContext, fps: Fraction, place: Place) -> None:
        self._elapsed_s = elapsed_s
        self._fps = fps
        self._place = place
        self._context = context
        self._when = Instants.frames(elapsed_s, 1 / fps, 1)
        self._sampler = Sampler(self._when, place, context)
        self._known: dict[Call, _Behaviour] = {}

    def of(self, signal: Signal) -> _Behaviour:
        match signal:
            case Call():
                if signal not in self._known:
                    self._known[signal] = self._of_call(signal)
                return self._known[signal]
            case Variable.TIME:
                return _Behaviour(float(self._elapsed_s), _FOREVER_S, None)
            case LevelCurve() | TimeSinceEvent():
                if self._context.sound_time(signal.sound, self._when).origin_s >= signal.length_s:
                    return self._at_rest(signal)
                return _Behaviour(0.0, 1.0 if isinstance(signal, LevelCurve) else _FOREVER_S, None)
            case SequenceSignal():
                is_over = self._context.sound_time(signal.frames.digest, self._when).origin_s >= signal.length_s
                return self._at_rest(signal) if is_over else _Behaviour(0.0, 1.0, None)
            case PictureSignal():
                if not signal.length_s or (not signal.loops and self._elapsed_s >= signal.length_s):
                    return self._at_rest(signal)
                return _Behaviour(0.0, 1.0, (signal.length_s * self._fps).numerator if signal.loops else None)
            case TextSignal():
                return self._of_text(signal)
            case Constant() | Input() | Live() | Variable.INDEX | Variable.COUNT | Variable.X | Variable.Y:
                return self._at_rest(signal)
            # A scene that is stored to repeat has a clock that stands still.
            case ClockSignal() | Reading():
                return self._at_rest(signal)
            case _:
                assert_never(signal)

    def _at_rest(self, signal: Signal) -> _Behaviour:
        value = self._sampler.value(signal)
        return _Behaviour(value, value, 1)

    def _of_text(self, text: TextSignal) -> _Behaviour:
        lines = [self.of(line) for line in text.lines]
        changes = not all(np.all(line.low == line.high) for line in lines)
        frames = math.lcm(*(line.frames or 0 for line in lines)) if changes else 1
        if not frames or (changes and text.columns_a_second):
            return _Behaviour(0.0, 1.0, None)
        passes_s = set()
        if frames <= MAX_CYCLE_S * self._fps:
            sampler = Sampler(Instants.frames(self._elapsed_s, 1 / self._fps, frames), self._place, self._context)
            size = Size(self._place.columns, self._place.rows)
            passes_s = {text.pass_s(texts, size) for texts in scrolling_texts(text, sampler, size)}
        if not changes and not passes_s:
            return self._at_rest(text)
        return _Behaviour(0.0, 1.0, math.lcm(frames, *((each * self._fps).numerator for each in passes_s)))

    def _of_call(self, call: Call) -> _Behaviour:
        behaviours = [self.of(argument) for argument in call.arguments]
        repeats = [self._repeat(call, position, behaviour) for position, behaviour in enumerate(behaviours)]
        frames = None if None in repeats else math.lcm(*filter(None, repeats))
        if not call.function.is_clocked and all(np.all(each.low == each.high) for each in behaviours):
            return self._at_rest(call)
        low, high = self._bounds(call, behaviours)
        return _Behaviour(low, high, 1 if np.all(low == high) else frames)

    def _repeat(self, call: Call, position: int, behaviour: _Behaviour) -> int | None:
        if (period_s := call.constant_period_s(position)) is not None:
            return (period_s * self._fps).numerator
        return None if call.function.parameter_at(position).kind in CLOCKED_KINDS else behaviour.frames

    def _bounds(self, call: Call, behaviours: list[_Behaviour]) -> tuple[Values, Values]:
        trials = [
            (low,) if np.all(low == high) else (low, np.clip(0.0, low, high), high) for low, high, _ in behaviours
        ]
        if not call.function.extremes_at_ends or sum(len(each) > 1 for each in trials) > _MAX_VARYING_ARGUMENTS:
            return -_UNBOUNDED, _UNBOUNDED
        place = [self._place] if call.function.takes_place else []
        results = np.array(
            np.broadcast_arrays(*(call.function.compute(*place, *each) for each in itertools.product(*trials)))
        )
        sure = np.isfinite(results).all(axis=0)
        return np.where(sure, results.min(axis=0), -np.inf), np.where(sure, results.max(axis=0), np.inf)
