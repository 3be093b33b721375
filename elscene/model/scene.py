"""A scene with its statements written out: cues at exact times, in layers."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from functools import cached_property

from elscene.model.diagnostic import Fix
from elscene.model.lamps import Lamps
from elscene.model.signal import Signal, is_live, parts_of
from elscene.model.sound import Live, Track
from elscene.model.source import Span


class Ease(StrEnum):
    LINEAR = "linear"
    SMOOTH = "smooth"
    ACCELERATE = "accelerate"
    DECELERATE = "decelerate"


class Blend(StrEnum):
    OVER = "over"
    ADD = "add"
    MULTIPLY = "multiply"
    MAX = "max"


class Ending(StrEnum):
    PLAIN = "plain"
    HOLD = "hold"
    LOOP = "loop"


@dataclass(frozen=True, slots=True)
class Cue:
    """One run of a `set`, a `fade` or, with no signal, a `release`."""

    start_s: Fraction
    lamps: Lamps
    signal: Signal | None
    span: Span
    clock_s: Fraction
    """Its start on the clock of the scene whose text holds it, which sound files follow."""
    fade_s: Fraction = Fraction(0)
    ease: Ease = Ease.LINEAR
    stagger_s: Fraction = Fraction(0)
    lasts_s: Fraction | None = None
    limits: tuple[float, float] = (0.0, 1.0)
    """What the signal is clamped to."""

    @property
    def end_s(self) -> Fraction:
        if self.lasts_s is not None:
            return self.start_s + self.lasts_s
        return self.start_s + self.fade_s + (len(self.lamps) - 1) * self.stagger_s


@dataclass(frozen=True)
class Layer:
    """Cues in reading order. They are all for lamps, or all for chip settings."""

    blend: Blend
    cues: tuple[Cue, ...]
    holds_settings: bool


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    length_s: Fraction
    ending: Ending
    flashing: bool
    layers: tuple[Layer, ...]
    """From the bottom up."""
    tracks: tuple[Track, ...]
    """Those of one pass; none outlasts it."""
    span: Span
    clauses_end: Span

    def adding(self, clause: str) -> Fix:
        file, start, _ = self.clauses_end
        space = "" if file.text[start - 1].isspace() else " "
        return Fix(self.clauses_end, f"{space}{clause} ")

    @cached_property
    def live(self) -> frozenset[Live]:
        """What it wants to hear from microphones."""
        signals = (cue.signal for layer in self.layers for cue in layer.cues if cue.signal and is_live(cue.signal))
        return frozenset(each for each in parts_of(signals) if isinstance(each, Live))
