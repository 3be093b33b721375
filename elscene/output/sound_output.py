"""Plays scenes' soundtracks on the speaker, which is open only while the show has any."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from elscene.clock import Clock
from elscene.hardware.sound.voices import Voice
from elscene.model.sound import SoundFile
from elscene.model.units import SECOND_NS

if TYPE_CHECKING:
    from elscene.hardware.sound.speaker import Speaker


@dataclass(frozen=True)
class SpeakerSettings:
    """Which speaker to use, and how to keep the lamps in step with it."""

    device: str = ""
    """A part of its name, or empty for the system's default."""
    delay_s: Fraction = Fraction(0)
    """How much later it sounds than its driver says."""
    may_lead: bool = True
    """Whether the frames follow its clock. Nodes must follow the system's clock, so their sound does too."""

    @classmethod
    def from_options(
        cls, mute: bool, speaker: str | None, delay_s: Fraction | float | None, node: str | None
    ) -> "SpeakerSettings | None":
        """Returns the settings for the options that `play` and `serve` share, or None if they are to be mute."""
        return None if mute else cls(speaker or "", Fraction(delay_s or 0), may_lead=node is None)


class SoundOutput:
    """The sound of one run. Without settings it is mute, and opens nothing."""

    def __init__(self, settings: SpeakerSettings | None, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._speaker: Speaker | None = None

    @property
    def is_mute(self) -> bool:
        return self._settings is None

    def load(self, files: Collection[SoundFile]) -> None:
        """Has these files decoded for playing. The speaker opens with the first file, and closes if there are none."""
        if self._speaker and files:
            self._speaker.load(files)
        elif self._speaker:
            self._speaker.process.close(wait=False)
            self._speaker = None
        elif files and self._settings:
            self._speaker = self._open_speaker(self._settings, frozenset(files))

    @property
    def is_opening(self) -> bool:
        """Whether the speaker is not yet known to work or to be missing."""
        return self._speaker is not None and not (self._speaker.process.is_open or self._speaker.process.has_failed)

    @property
    def failure(self) -> str | None:
        """The cause and the cure, while the speaker is needed and missing."""
        return self._speaker.process.failure if self._speaker else None

    @property
    def is_decoding(self) -> bool:
        return self._speaker is not None and self._speaker.process.is_open and not self._speaker.is_ready

    @property
    def lead_ns(self) -> int:
        """How far ahead a sound must be asked for, to be heard from its start."""
        return self._speaker.lead_ns if self._speaker else 0

    def play(self, voices: Iterable[Voice]) -> None:
        """Plays these voices in place of those before. They are not iterated if there is no speaker."""
        if self._speaker:
            self._speaker.play(tuple(voices))

    def close(self) -> None:
        if self._speaker:
            self._speaker.process.close()
            self._speaker = None

    def _open_speaker(self, settings: SpeakerSettings, files: frozenset[SoundFile]) -> "Speaker":
        from elscene.hardware.sound.speaker import Speaker
        from elscene.hardware.sound.speaker_child import SpeakerRequest

        delay_ns = round(settings.delay_s * SECOND_NS)
        request = SpeakerRequest(settings.device, delay_ns, settings.may_lead, self._clock.drift_ns, files, ())
        return Speaker(request, self._clock.follow)
