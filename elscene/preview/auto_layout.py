"""Finds places for lamps that have none: labelled blocks in rows, about as wide as a screen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from elscene.model.lamps import Lamps
from elscene.model.staging import Placement, Point, Shape

# Lengths here are in the distance from one lamp to the next.
_SIZES = {Shape.DOT: 0.66, Shape.BAR: 0.5, Shape.WIRE: 0.14}
_GAP, _LINE_GAP = 1.2, 0.45
_LONGEST_ROW = 32
_PANEL_WIDTH, _PIXEL_PITCHES = 16, (1 / 8, 1)
_LABEL_SHARE, _SMALLEST_LABEL, _LETTER_WIDTH = 0.022, 0.2, 0.62
_SCREEN_ASPECT = 2.4
_LEAST_LAMPS_ACROSS_A_STAGE = 28


class Label(NamedTuple):
    text: str
    x: float
    y: float
    """Of its baseline."""
    size: float


def shelve(loose: Sequence[Placement], corner: Point, width: float | None) -> tuple[list[Placement], list[Label]]:
    """With a width, they are made to fit it."""
    if not loose:
        return [], []
    loose = [each if each.shape is Shape.PANEL else replace(each, lamps=_wrapped(each.lamps)) for each in loose]
    sizes = [_size(each) for each in loose]
    room = _room(sizes, _label_size(_room(sizes, 0)))
    room = max(room, _LEAST_LAMPS_ACROSS_A_STAGE) if width else room
    scale, label_size = width / room if width else 1, _label_size(room)
    placed: list[Placement] = []
    labels = []
    x = y = shelf_height = 0.0
    for placement, (across, down) in zip(loose, sizes, strict=True):
        if x and x + across > room:
            x, y, shelf_height = 0, y + shelf_height + _LINE_GAP + label_size / 2, 0
        left, top = corner[0] + x * scale, corner[1] + (y + label_size * 1.5) * scale
        indent = 0 if placement.shape is Shape.PANEL else (1 - _SIZES[Shape.DOT]) / 2
        name = _shortened(placement.name, int((across + _GAP) / (label_size * _LETTER_WIDTH)))
        labels.append(Label(name, left + indent * scale, top - label_size / 2 * scale, label_size * scale))
        placed += _put(placement, (left, top), (across * scale, down * scale), scale)
        x, shelf_height = x + across + _GAP, max(shelf_height, down + label_size * 1.5)
    return placed, labels


def _room(sizes: Sequence[Point], label_size: float) -> float:
    area = sum((across + _GAP) * (down + 2 * label_size + _LINE_GAP) for across, down in sizes)
    return max(math.sqrt(area * _SCREEN_ASPECT), *(across for across, _ in sizes))


def _label_size(room: float) -> float:
    return min(1, max(_SMALLEST_LABEL, room * _LABEL_SHARE))


def _wrapped(lamps: Lamps) -> Lamps:
    is_long_list = lamps.rows == 1 and len(lamps) > _LONGEST_ROW
    return Lamps(lamps.channels, _LONGEST_ROW if is_long_list else min(lamps.columns, len(lamps)))


def _size(placement: Placement) -> Point:
    columns, rows = placement.lamps.size
    finest, coarsest = _PIXEL_PITCHES if placement.shape is Shape.PANEL else (1, 1)
    pitch = min(coarsest, max(finest, _PANEL_WIDTH / max(columns, rows)))
    return columns * pitch, rows * pitch


def _shortened(name: str, room: int) -> str:
    return name if len(name) <= max(2, room) else name[: max(1, room - 1)] + "\N{HORIZONTAL ELLIPSIS}"


def _put(placement: Placement, corner: Point, size: Point, pitch: float) -> Iterator[Placement]:
    (left, top), lamps = corner, placement.lamps
    if placement.shape is Shape.PANEL:
        yield replace(placement, points=(corner, (left + size[0], top + size[1])))
        return
    for row in range(lamps.rows):
        own = lamps.area(0, row, lamps.columns, 1)
        places = [k + 0.5 for k in range(len(own))] if placement.shape is Shape.DOT else [0, len(own)]
        points = tuple((left + place * pitch, top + (row + 0.5) * pitch) for place in places)
        yield replace(placement, lamps=own, points=points, size=_SIZES[placement.shape] * pitch, is_smooth=False)
