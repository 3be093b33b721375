"""The JSON header of a timeline file, and the stored form of a rig, which rig records use too."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from elscene.errors import TimelineError
from elscene.hardware.buses.registry import BUS_KINDS
from elscene.hardware.chips import CHIP_KINDS
from elscene.model.bus import Bus
from elscene.model.chip import Chip
from elscene.model.lamps import Lamps
from elscene.model.rig import Rig
from elscene.model.rig_limits import MAX_BUSES, MAX_CHIPS, MAX_FPS, MAX_LAMPS
from elscene.model.scene import Ending
from elscene.model.settings import Settings, Within
from elscene.model.show import name_key
from elscene.model.sound import SoundFile, Track
from elscene.plugins import load_plugins
from elscene.timeline.file_chunks import MAX_CHUNK_BYTES
from elscene.timeline.timeline import Outline

_Settings = TypeVar("_Settings", bound=Settings)
_MAX_LENGTH_S = 10**10


def _exact(value: object) -> Fraction:
    # `Fraction` would spend hours writing out "1e999999999".
    if not isinstance(value, Fraction | int | float | str) or (isinstance(value, str) and "e" in value.lower()):
        raise ValueError("no plain number")
    return Fraction(value)


_Count = Annotated[int, Field(ge=0)]
_Exact = Annotated[Fraction, BeforeValidator(_exact)]
_Seconds = Annotated[_Exact, Within(0, _MAX_LENGTH_S)]


class _Record(BaseModel):
    """The base of the header's models. Their fields' names are keys of the file format."""

    model_config = ConfigDict(defer_build=True)


class _Bus(_Record):
    name: str
    kind: str
    settings: dict[str, Any]


class _Chip(_Bus):
    bus: str


StoredBuses = Annotated[list[_Bus], Field(max_length=MAX_BUSES, fail_fast=True)]
StoredChips = Annotated[list[_Chip], Field(min_length=1, max_length=MAX_CHIPS, fail_fast=True)]


class _Group(_Record):
    name: str
    lamps: Annotated[list[_Count], Field(min_length=1, fail_fast=True)]
    columns: Annotated[int, Field(ge=1)]


class _Track(_Record):
    sound: _Count
    start_s: _Seconds
    length_s: _Seconds
    cut_s: _Seconds | None = None


class Header(_Record):
    """Describes a timeline's scene, rig, groups and soundtrack. Reading one checks every number's range."""

    scene: str
    fps: Annotated[_Exact, Within(1, MAX_FPS)]
    beat_s: Annotated[_Exact, Within(Fraction(60, 1000), 60)]
    length_s: _Seconds
    ending: Ending
    flashing: bool
    frames: _Count
    cycle_frames: _Count
    frame_bytes: _Count
    buses: StoredBuses
    chips: StoredChips
    groups: Annotated[list[_Group], Field(fail_fast=True)]
    soundtrack: Annotated[list[_Track], Field(fail_fast=True)] = []

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        if self.ending is Ending.PLAIN:
            agree = self.cycle_frames == 0 and self.frames - 1 == math.ceil(self.length_s * self.fps)
        else:
            agree = 0 < self.cycle_frames <= self.frames and (self.length_s > 0 or self.ending is Ending.HOLD)
        if not agree:
            raise ValueError("its lengths disagree")
        return self

    @classmethod
    def of(cls, outline: Outline, frames: int, cycle_frames: int, tracks: Sequence[Track]) -> "Header":
        """Returns the header for `frames` stored frames, of which the last `cycle_frames` repeat."""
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
            buses=stored_buses(rig),
            chips=stored_chips(rig),
            groups=[
                _Group(name=name, lamps=lamps.channels.tolist(), columns=lamps.columns)
                for name, lamps in outline.groups.items()
            ],
            soundtrack=[
                _Track(sound=numbers[sound.digest], start_s=start_s, length_s=sound.length_s, cut_s=cut_s)
                for sound, start_s, cut_s in tracks
            ],
        )

    def encoded(self) -> bytes:
        """Returns the header's JSON. Raises `TimelineError` if that is too large for a chunk of the file."""
        data = self.model_dump_json(exclude_defaults=True).encode()
        if len(data) > MAX_CHUNK_BYTES:
            message = f"the groups and soundtrack of `{self.scene}` take over {MAX_CHUNK_BYTES >> 20} MiB to list"
            raise TimelineError(message, "declare large lists of lamps with `let` in place of `group`")
        return data

    def outline(self) -> Outline:
        """Returns the outline that the header describes. Raises `ValueError` or `KeyError` if it contradicts itself."""
        rig = restored_rig(self.buses, self.chips)
        if rig.frame_size != self.frame_bytes or any(
            max(group.lamps) >= rig.lamp_count or group.columns > rig.lamp_count for group in self.groups
        ):
            raise ValueError("its rig does not fit together")
        groups = {group.name: Lamps(np.array(group.lamps), group.columns) for group in self.groups}
        return Outline(self.scene, self.fps, self.beat_s, self.length_s, self.ending, self.flashing, rig, groups)


def sounds_of(tracks: Sequence[Track]) -> list[SoundFile]:
    """Returns each of the tracks' sounds once, in the order that gives them their numbers in the file."""
    return list({track.sound.digest: track.sound for track in tracks}.values())


def stored_buses(rig: Rig) -> StoredBuses:
    return [_Bus(name=name, kind=bus.kind, settings=_stored_bus(bus)) for name, bus in rig.buses.items()]


def stored_chips(rig: Rig) -> StoredChips:
    return [
        _Chip(name=instance.name, kind=instance.chip.kind, settings=_stored_chip(instance.chip), bus=instance.bus)
        for instance in rig.instances
    ]


def restored_rig(buses: StoredBuses, chips: StoredChips) -> Rig:
    """Rebuilds a rig from its stored form.

    Raises `ValueError` or `KeyError` if the buses and chips do not fit together, and `TimelineError` for an unknown
    kind of chip.
    """
    load_plugins()
    for chip in chips:
        if name_key(chip.kind) not in CHIP_KINDS:
            hint = "install the plug-in that has it, upgrade elscene, or play it from the program that registers it"
            raise TimelineError(f"this timeline needs a kind of chip that is not known here, `{chip.kind}`", hint)
    rig = Rig.assemble(
        {bus.name: _restored(BUS_KINDS[bus.kind], bus.settings) for bus in buses},
        [(chip.name, chip.bus, _restored(CHIP_KINDS[name_key(chip.kind)], chip.settings)) for chip in chips],
    )
    if (
        rig.lamp_count > MAX_LAMPS
        or len({instance.name for instance in rig.instances}) < len(rig.instances)
        or any(rig.buses[instance.bus].kind not in instance.chip.bus_kinds for instance in rig.instances)
    ):
        raise ValueError("its rig does not fit together")
    return rig


def _stored_chip(chip: Chip) -> dict[str, Any]:
    unset = {name for name in chip.later_fields if getattr(chip, name) is None}
    return chip.model_dump(mode="json", by_alias=True, exclude=unset)


def _stored_bus(bus: Bus) -> dict[str, Any]:
    """Returns the settings in the order of the bus's arguments, which is the order that the format has."""
    settings = bus.model_dump(mode="json", by_alias=True)
    return {argument: settings[argument] for argument in bus.arguments()}


def _restored(kind: type[_Settings], stored: dict[str, Any]) -> _Settings:
    numbers = [argument for argument, field in kind.arguments().items() if kind.range_of(field)]
    for argument in numbers:
        if stored.get(argument) is not None:
            _exact(stored[argument])
    return kind.model_validate(stored)
