"""Sound as scenes know it: files and microphones, and what can be heard in them."""

from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from numpy.typing import NDArray
from pydantic import Field

from elscene.model.arrays import Floats
from elscene.model.settings import Settings, Within
from elscene.model.units import TEMPO

HOPS_A_SECOND = 100
"""How often sound is measured, whatever `fps` is."""

RATE_HZ, CHANNELS = 48_000, 2
"""How all sound is played."""

SPECTRUM_BANDS, SPECTRUM_HZ = 48, (40, 16_000)

Tempo = Annotated[Fraction | None, Within(30, 300, TEMPO)]


class FileSettings(Settings):
    path: str = Field(alias="file")
    tempo_bpm: Tempo = Field(None, alias="tempo")


class Microphone(Settings):
    device: str = ""
    """A part of its name; the system's own if empty."""
    gain: Annotated[Fraction, Within(Fraction(1, 100), 100)] = Fraction(1)
    tempo_bpm: Tempo = Field(None, alias="tempo")


@dataclass(frozen=True)
class SoundFile:
    path: Path
    digest: str
    """The SHA-256 of its bytes, in hex."""
    length_s: Fraction
    tempo_bpm: Fraction | None = field(default=None, compare=False)
    """As its `audio` states it, so that a preview marks the beats that scenes use."""


class Track(NamedTuple):
    """A file that a scene plays aloud."""

    sound: SoundFile
    start_s: Fraction


@dataclass(frozen=True)
class Loudness:
    """Of one band or, with no band, of each band of the spectrum."""

    band_hz: tuple[float, float] | None
    attack_s: float
    release_s: float

    @property
    def band_count(self) -> int:
        return 1 if self.band_hz else SPECTRUM_BANDS


class SoundEvent(Enum):
    BEAT = "beat"
    ONSET = "onset"


Feature = Loudness | SoundEvent


@dataclass(frozen=True, eq=False)
class LevelCurve:
    """A signal: a file's levels in 255ths on the scene's clock, with a row a hop and a column a band."""

    levels: NDArray[Any]
    length_s: float


@dataclass(frozen=True, eq=False)
class TimeSinceEvent:
    """A signal: the seconds since the last of a file's beats or onsets, on the scene's clock."""

    times_s: Floats
    length_s: float


@dataclass(frozen=True)
class Live:
    """A signal that gives a microphone's loudness, or the time since its last beat or onset, while playing."""

    microphone: Microphone
    feature: Feature
