"""The sound devices of one run: those that its scenes need, and no others."""

import asyncio
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from elscene.clock import Clock
from elscene.hardware.sound.voices import Voice
from elscene.model.signal import InputValues
from elscene.model.sound import Feature, Live, Microphone, SoundFile
from elscene.model.units import SECOND_NS

if TYPE_CHECKING:
    from elscene.hardware.sound.speaker import Speaker
    from elscene.sources.microphone import Listener

LIVE_LEAD_NS = 4_000_000
"""A frame that follows a microphone is rendered only this long before its time."""

_POLL_S = 0.01
_LONGEST_OPENING_S = 10


@dataclass(frozen=True)
class Loudspeaker:
    device: str = ""
    delay_s: Fraction = Fraction(0)
    """How much later it sounds than its driver says."""
    may_lead: bool = True
    """Whether the frames follow its clock. Nodes must follow the system's, so their sound does too."""


class Sound:
    def __init__(self, loudspeaker: Loudspeaker | None, clock: Clock) -> None:
        """With no loudspeaker, it is mute."""
        self._loudspeaker, self._clock = loudspeaker, clock
        self._speaker: Speaker | None = None
        self._listeners: dict[tuple[Microphone, frozenset[Feature]], Listener] = {}

    @property
    def is_mute(self) -> bool:
        return self._loudspeaker is None

    def need(self, files: Collection[SoundFile], live: Collection[Live]) -> None:
        if self._speaker and files:
            self._speaker.load(files)
        elif self._speaker:
            self._speaker.process.close(wait=False)
            self._speaker = None
        elif files and self._loudspeaker:
            self._speaker = self._open_speaker(self._loudspeaker, frozenset(files))
        microphones = {each.microphone for each in live}
        wanted = {(one, frozenset(each.feature for each in live if each.microphone == one)) for one in microphones}
        for key in self._listeners.keys() - wanted:
            self._listeners.pop(key).process.close(wait=False)
        for key in wanted - self._listeners.keys():
            from elscene.sources.microphone import Listener

            self._listeners[key] = Listener(*key)

    async def ready(self) -> None:
        """Until each device works or is known to be missing. Decoding may take long; opening may not."""
        give_up_s = time.monotonic() + _LONGEST_OPENING_S
        processes = [each.process for each in (self._speaker, *self._listeners.values()) if each]
        while (time.monotonic() < give_up_s and not all(each.is_open or each.has_failed for each in processes)) or (
            self._speaker and self._speaker.process.is_open and not self._speaker.is_ready
        ):
            await asyncio.sleep(_POLL_S)

    @property
    def lead_ns(self) -> int:
        """How far ahead a sound must be asked for, to be heard from its start."""
        return self._speaker.lead_ns if self._speaker else 0

    def play(self, voices: Iterable[Voice]) -> None:
        """In place of those before. They are not looked at if there is no speaker."""
        if self._speaker:
            self._speaker.play(tuple(voices))

    def hear(self, due_ns: int) -> InputValues:
        due_s = (due_ns - self._clock.drift_ns) / SECOND_NS
        return {live: value for listener in self._listeners.values() for live, value in listener.values(due_s).items()}

    def close(self) -> None:
        for each in (self._speaker, *self._listeners.values()):
            if each:
                each.process.close()
        self._speaker, self._listeners = None, {}

    def _open_speaker(self, loudspeaker: Loudspeaker, files: frozenset[SoundFile]) -> "Speaker":
        from elscene.hardware.sound.speaker import Speaker
        from elscene.hardware.sound.speaker_child import SpeakerRequest

        delay_ns = round(loudspeaker.delay_s * SECOND_NS)
        order = SpeakerRequest(loudspeaker.device, delay_ns, loudspeaker.may_lead, self._clock.drift_ns, files, ())
        return Speaker(order, self._clock.follow)
