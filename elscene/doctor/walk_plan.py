"""What a walk lights in turn, and what a scene calls it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from elscene.errors import ElsceneError
from elscene.model.arrays import Indices
from elscene.model.lamps import Lamps
from elscene.model.rig import Part, Rig
from elscene.model.show import name_key
from elscene.wording import did_you_mean, quoted


class Step(NamedTuple):
    part: Part
    channels: Indices
    name: str


def plan_walk(rig: Rig, groups: Mapping[str, Lamps], only: str | None) -> list[Step]:
    """`only` names a group or a chip."""
    if only is None or name_key(only) == "all":
        return [step for part in rig.parts for step in _whole(part)]
    for part in rig.parts:
        if name_key(part.name) == name_key(only):
            return list(_whole(part))
    for name, lamps in groups.items():
        if name_key(name) == name_key(only):
            owners = [part for part in rig.parts for _ in range(part.chip.lamp_count)]
            return [_lamp(owners[channel], channel) for channel in lamps.channels.tolist()]
    known = [*groups, *(part.name for part in rig.parts)]
    raise ElsceneError(f"there is no group or chip `{only}`", did_you_mean(only, known) or f"choose {quoted(known)}")


def other_names(step: Step, groups: Mapping[str, Lamps]) -> list[str]:
    """A lamp's place in each group that has it."""
    if len(step.channels) > 1:
        return []
    places = {name: int(lamps.places_of(step.channels)[0]) for name, lamps in groups.items() if len(lamps)}
    return [f"{name}[{place + 1}]" if len(groups[name]) > 1 else name for name, place in places.items() if place >= 0]


def _whole(part: Part) -> Iterator[Step]:
    lamps = part.lamps
    if 1 in (lamps.rows, lamps.columns):
        yield from (_lamp(part, channel) for channel in lamps.channels.tolist())
        return
    # A panel is wired by rows and columns, and its pixels would take an hour.
    for row in range(lamps.rows):
        yield Step(part, lamps.area(0, row, lamps.columns, 1).channels, f"{part.name}.area(y: {row + 1}, height: 1)")
    for column in range(lamps.columns):
        yield Step(part, lamps.area(column, 0, 1, lamps.rows).channels, f"{part.name}.area(x: {column + 1}, width: 1)")


def _lamp(part: Part, channel: int) -> Step:
    return Step(part, np.array([channel]), f"{part.name}[{channel - part.channels.start + 1}]")
