"""Finds the frames of a scene that have to be looked at to know all that it does."""

import math
from fractions import Fraction
from typing import assert_never

import numpy as np

from elscene.model.live import Live
from elscene.model.picture import PictureSignal
from elscene.model.scene import Ending
from elscene.model.signal import CLOCKED_KINDS, Call, Constant, Input, Signal, TextSignal, Variable, moves, parts_of
from elscene.model.sound import LevelCurve, TimeSinceEvent
from elscene.render.renderer import Renderer

# Random effects look much the same in every minute.
_SAMPLE_S = 60
_HELD_S = 10
# No chip's own ramp takes longer than this.
_RAMP_S = 2


def frames_to_check(renderer: Renderer) -> list[range]:
    """Returns ranges of frames, in order.

    In the frames that are left out, the scene stands still, or only goes on as it has for a minute and two periods.
    """
    scene = renderer.scene
    fps = float(renderer.fps)
    signals = {cue.signal for layer in scene.layers for cue in layer.cues if cue.signal and moves(cue.signal)}
    period_s = max(map(_longest_s, parts_of(signals)), default=0.0)
    watch_s = _SAMPLE_S + 2 * period_s if signals else 0.0
    if any(layer.holds_settings for layer in scene.layers):
        watch_s += _RAMP_S + max((float(track.sound.length_s) for track in scene.tracks), default=0)
    length_s = float(scene.length_s)
    end_s = {
        Ending.PLAIN: length_s,
        # The second seam can differ from the first.
        Ending.LOOP: 2 * length_s + 2,
        Ending.HOLD: length_s + min(watch_s, _HELD_S + (_SAMPLE_S if math.isinf(period_s) else period_s)),
    }[scene.ending]
    spans_s = [(0.0, 0.0), (max(0, end_s - 2), end_s)]
    for resolved in renderer.resolved_cues:
        spans_s.append((float(resolved.begins_s[0]), float(resolved.arrives_s[-1])))
        if len(ends_s := resolved.ends_s[np.isfinite(resolved.ends_s)]):
            spans_s.append((float(ends_s.min()), float(ends_s.max())))
    stop = math.ceil(Fraction(end_s).limit_denominator(10**9) * renderer.fps) + 1
    merged = [range(0)]
    for first_s, last_s in sorted(spans_s):
        frames = range(
            math.floor(min(first_s, end_s) * fps), min(stop, math.ceil(min(last_s + watch_s, end_s) * fps) + 2)
        )
        # Rendering a short gap costs less than starting anew.
        if frames.start <= merged[-1].stop + renderer.block_frames:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, frames.stop))
        else:
            merged.append(frames)
    return merged


def _longest_s(signal: Signal) -> float:
    """Returns how long this node of a signal can go on doing something new."""
    match signal:
        case Call():
            kinds = (signal.function.parameter_at(position).kind for position in range(len(signal.arguments)))
            periods = (each for each, kind in zip(signal.arguments, kinds, strict=True) if kind in CLOCKED_KINDS)
            return max((float(each.value) for each in periods if isinstance(each, Constant)), default=0)
        case LevelCurve() | TimeSinceEvent() | PictureSignal():
            return float(signal.length_s or 0)
        case Variable():
            return math.inf if signal is Variable.TIME else 0
        case Constant() | Input() | Live() | TextSignal():
            return 0
        case _:
            assert_never(signal)
