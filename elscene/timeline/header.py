"""The JSON header of a timeline file."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from elscene.chips import CHIP_KINDS
from elscene.errors import TimelineError
from elscene.model.lamps import Lamps
from elscene.model.rig import BUS_KINDS, Rig, bus_kind_for
from elscene.model.scene import Ending
from elscene.model.settings import Settings, Within
from elscene.model.show import name_key
from elscene.model.sound import SoundFile, Track
from elscene.timeline.timeline import Outline

_Count = Annotated[int, Field(ge=0)]


class _Record(BaseModel):
    model_config = ConfigDict(defer_build=True)


class _Bus(_Record):
    name: str
    kind: str
    settings: dict[str, Any]


class _Chip(_Bus):
    bus: str


class _Group(_Record):
    name: str
    lamps: Annotated[list[_Count], Field(min_length=1)]
    columns: Annotated[int, Field(ge=1)]


class _Track(_Record):
    sound: _Count
    start_s: Annotated[Fraction, Within(0, 10**10)]
    length_s: Annotated[Fraction, Within(0, 10**10)]


class Header(_Record):
    scene: str
    fps: Annotated[Fraction, Within(1, 240)]
    beat_s: Fraction
    length_s: Fraction
    ending: Ending
    flashing: bool
    frames: _Count
    cycle_frames: _Count
    frame_bytes: _Count
    buses: list[_Bus]
    chips: Annotated[list[_Chip], Field(min_length=1)]
    groups: list[_Group]
    soundtrack: list[_Track] = []

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        if self.ending is Ending.PLAIN:
            agree = self.cycle_frames == 0 and self.frames - 1 == math.ceil(self.length_s * self.fps)
        else:
            agree = 0 < self.cycle_frames <= self.frames and (self.length_s > 0 or self.ending is Ending.HOLD)
        if not agree or self.length_s < 0:
            raise ValueError("its lengths disagree")
        return self

    @classmethod
    def of(cls, outline: Outline, frames: int, cycle_frames: int, tracks: Sequence[Track]) -> "Header":
        numbers = {sound.digest: number for number, sound in enumerate(sounds_of(tracks))}
        rig = outline.rig
        return cls(
            scene=outline.name,
            fps=outline.fps,
            beat_s=outline.beat_s,
            length_s=outline.length_s,
            ending=outline.ending,
            flashing=outline.flashing,
            frames=frames,
            cycle_frames=cycle_frames,
            frame_bytes=rig.frame_size,
            buses=[_Bus(name=name, kind=bus.kind, settings=_stored(bus)) for name, bus in rig.buses.items()],
            chips=[
                _Chip(name=part.name, kind=part.chip.kind, settings=_stored(part.chip), bus=part.bus)
                for part in rig.parts
            ],
            groups=[
                _Group(name=name, lamps=lamps.channels.tolist(), columns=lamps.columns)
                for name, lamps in outline.groups.items()
            ],
            soundtrack=[
                _Track(sound=numbers[sound.digest], start_s=start_s, length_s=sound.length_s)
                for sound, start_s in tracks
            ],
        )

    def outline(self) -> Outline:
        """Raises `ValueError` or `KeyError` if the header contradicts itself."""
        for chip in self.chips:
            if name_key(chip.kind) not in CHIP_KINDS:
                hint = "upgrade elscene, or play it from the program that registers that chip"
                raise TimelineError(f"this timeline needs a kind of chip that is not known here, `{chip.kind}`", hint)
        rig = Rig.assemble(
            {bus.name: BUS_KINDS[bus.kind].model_validate(bus.settings) for bus in self.buses},
            [
                (chip.name, chip.bus, CHIP_KINDS[name_key(chip.kind)].model_validate(chip.settings))
                for chip in self.chips
            ],
        )
        if (
            rig.frame_size != self.frame_bytes
            or any(rig.buses[part.bus].kind != bus_kind_for(part.chip) for part in rig.parts)
            or any(max(group.lamps) >= rig.lamp_count for group in self.groups)
        ):
            raise ValueError("its rig does not fit together")
        groups = {group.name: Lamps(np.array(group.lamps), group.columns) for group in self.groups}
        return Outline(self.scene, self.fps, self.beat_s, self.length_s, self.ending, self.flashing, rig, groups)


def sounds_of(tracks: Sequence[Track]) -> list[SoundFile]:
    """Each once, in the order that gives them their numbers."""
    return list({track.sound.digest: track.sound for track in tracks}.values())


def _stored(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", by_alias=True)
