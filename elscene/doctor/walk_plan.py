"""Plans the steps of a walk, and names their lamps as a scene would."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from elscene.errors import ElsceneError
from elscene.model.arrays import Indices
from elscene.model.lamps import Lamps
from elscene.model.rig import ChipInstance, Rig
from elscene.model.show import name_key
from elscene.wording import did_you_mean, quoted


class WalkStep(NamedTuple):
    """Lamps of one chip that are lit together: a single lamp, or a row or column of a matrix."""

    instance: ChipInstance
    channels: Indices
    name: str


def plan_walk(rig: Rig, groups: Mapping[str, Lamps], only: str | None) -> list[WalkStep]:
    """Returns the steps for the whole rig, or for the group or chip that `only` names.

    Raises `ElsceneError` if there is no such name.
    """
    if only is None or name_key(only) == "all":
        return [step for instance in rig.instances for step in _steps_for_chip(instance)]
    for instance in rig.instances:
        if name_key(instance.name) == name_key(only):
            return list(_steps_for_chip(instance))
    for name, lamps in groups.items():
        if name_key(name) == name_key(only):
            owners = [instance for instance in rig.instances for _ in range(instance.chip.lamp_count)]
            return [_step_for_lamp(owners[channel], channel) for channel in lamps.channels.tolist()]
    known = [*groups, *(instance.name for instance in rig.instances)]
    raise ElsceneError(f"there is no group or chip `{only}`", did_you_mean(only, known) or f"choose {quoted(known)}")


def other_names(step: WalkStep, groups: Mapping[str, Lamps]) -> list[str]:
    """Returns the name that a step's single lamp has in each group that contains it."""
    if len(step.channels) > 1:
        return []
    places = {name: int(lamps.places_of(step.channels)[0]) for name, lamps in groups.items() if len(lamps)}
    return [f"{name}[{place + 1}]" if len(groups[name]) > 1 else name for name, place in places.items() if place >= 0]


def _steps_for_chip(instance: ChipInstance) -> Iterator[WalkStep]:
    lamps = instance.lamps
    if not instance.chip.is_matrix or 1 in (lamps.rows, lamps.columns):
        yield from (_step_for_lamp(instance, channel) for channel in lamps.channels.tolist())
        return
    # A matrix is wired by rows and columns, and its pixels would take an hour.
    for row in range(lamps.rows):
        yield WalkStep(
            instance, lamps.area(0, row, lamps.columns, 1).channels, f"{instance.name}.area(y: {row + 1}, height: 1)"
        )
    for column in range(lamps.columns):
        yield WalkStep(
            instance, lamps.area(column, 0, 1, lamps.rows).channels, f"{instance.name}.area(x: {column + 1}, width: 1)"
        )


def _step_for_lamp(instance: ChipInstance, channel: int) -> WalkStep:
    return WalkStep(instance, np.array([channel]), f"{instance.name}[{channel - instance.channels.start + 1}]")
