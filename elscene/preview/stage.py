"""A rig as shapes to draw. Pages, pictures and videos all draw from this."""

import base64
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from elscene.model.arrays import Floats, Octets
from elscene.model.chip import I2cChip
from elscene.model.lamps import Lamps
from elscene.model.rig import Rig
from elscene.model.show import Show
from elscene.model.staging import COLOURS, Backdrop, Colour, Placement, Shape, Staging
from elscene.preview import polylines
from elscene.preview.auto_layout import StageLabel, lay_out_automatically
from elscene.timeline.timeline import Timeline

BACKGROUND: Colour = (7, 10, 14)
BACKDROP_BRIGHTNESS = 0.45

_MARGIN_SHARE = 0.05
# As parts of the stage's longer side.
_DEFAULT_SIZES = {Shape.DOT: 0.035, Shape.BAR: 0.025, Shape.WIRE: 0.008}
_MAX_DOT_SHARE, _BAR_GAP_SHARE = 0.7, 0.08
_UNLIT, _UNLIT_TINT, _WHITENING = np.array([20, 25, 31]), 0.05, 0.45
# A screen's values are not linear in light, so low levels are lifted.
_GAMMA = 0.6
_HALO_SHARE, _MIN_HALO_SHARE, _MAX_HALO_SHARE = 0.25, 0.006, 0.025


class Stroke(NamedTuple):
    """One lamp as a thick line. A dot is a round line through one point."""

    lamp: int
    points: Floats
    """A row a point."""
    width: float
    is_round: bool
    colour: Colour


class Sheet(NamedTuple):
    """Lamps as the pixels of a rectangle."""

    lamps: Lamps
    left: float
    top: float
    width: float
    height: float
    colour: Colour


@dataclass(frozen=True)
class Stage:
    left: float
    top: float
    width: float
    height: float
    strokes: Sequence[Stroke]
    sheets: Sequence[Sheet]
    labels: Sequence[StageLabel]
    backdrop: Backdrop | None
    """Its top left corner is at 0, 0."""

    @property
    def halo(self) -> float:
        """The standard deviation of the glow around a lamp."""
        longer_side = max(self.width, self.height)
        median_width = float(np.median([stroke.width for stroke in self.strokes])) if self.strokes else 0
        return min(max(median_width * _HALO_SHARE, longer_side * _MIN_HALO_SHARE), longer_side * _MAX_HALO_SHARE)

    def colours_by_lamp(self) -> dict[int, Colour]:
        """Less the hidden ones."""
        pixels = {lamp: sheet.colour for sheet in self.sheets for lamp in sheet.lamps.channels.tolist()}
        return pixels | {stroke.lamp: stroke.colour for stroke in self.strokes}

    def as_json(self) -> dict[str, Any]:
        used = [each.colour for each in self.strokes] + [each.colour for each in self.sheets]
        colours = list(dict.fromkeys([COLOURS["aqua"], *used]))
        digits = max(0, 4 - math.floor(math.log10(self.width)))
        backdrop = self.backdrop and {
            "url": f"data:image/jpeg;base64,{base64.b64encode(self.backdrop.jpeg).decode()}",
            "width": self.backdrop.width,
            "height": self.backdrop.height,
            "brightness": BACKDROP_BRIGHTNESS,
        }
        return {
            "box": [self.left, self.top, self.width, self.height],
            "halo": self.halo,
            "shades": [shades(colour).ravel().tolist() for colour in colours],
            "strokes": [
                {
                    "lamp": each.lamp,
                    "points": each.points.round(digits).tolist(),
                    "width": round(each.width, digits + 1),
                    "round": each.is_round,
                    "colour": colours.index(each.colour),
                }
                for each in self.strokes
            ],
            "sheets": [
                {
                    "runs": runs_of(each.lamps),
                    "columns": each.lamps.columns,
                    "rows": each.lamps.rows,
                    "box": [each.left, each.top, each.width, each.height],
                    "colour": colours.index(each.colour),
                }
                for each in self.sheets
            ],
            "labels": [label._asdict() for label in self.labels],
            "backdrop": backdrop,
        }


def shades(colour: Colour) -> Octets:
    """What a screen shows for each of 256 levels, from unlit to a core that burns toward white."""
    level = np.linspace(0, 1, 256)[:, None]
    unlit = _UNLIT + _UNLIT_TINT * np.array(colour)
    lit = colour + (255 - np.array(colour)) * _WHITENING * level**2
    return np.asarray((unlit + (lit - unlit) * level**_GAMMA).round(), np.uint8)


def runs_of(lamps: Lamps) -> list[tuple[int, int]]:
    """The first channel and the count of each stretch that counts up by one."""
    starts = np.flatnonzero(np.diff(lamps.channels, prepend=-2) != 1)
    return list(zip(lamps.channels[starts].tolist(), np.diff(starts, append=len(lamps)).tolist(), strict=True))


def stage_of(loaded: Show | Timeline) -> Stage:
    if isinstance(loaded, Show):
        return arrange(loaded.rig, loaded.groups, loaded.staging)
    return arrange(loaded.outline.rig, loaded.outline.groups, Staging())


def arrange(rig: Rig, groups: Mapping[str, Lamps], staging: Staging) -> Stage:
    """Lamps that have no place of their own stand on shelves, below those that have."""
    fixed = [each for each in staging.placements if each.points]
    corners = [point for each in fixed for point in each.points]
    if backdrop := staging.backdrop:
        corners += [(0, 0), (backdrop.width, backdrop.height)]
    low, high = (np.min(corners, axis=0), np.max(corners, axis=0)) if corners else (np.zeros(2), np.zeros(2))
    longer_side = float(max(high - low)) or max((each.size or 0 for each in fixed), default=0) * 4 or 1.0
    unplaced = list(_unplaced(rig, groups, staging))
    auto_placed, labels = lay_out_automatically(
        unplaced, (low[0], high[1] + _MARGIN_SHARE * longer_side), longer_side if corners else None
    )
    strokes: list[Stroke] = []
    sheets: list[Sheet] = []
    for placement in (*fixed, *auto_placed):
        if placement.shape is Shape.PANEL:
            (left, top), (right, bottom) = placement.points
            sheets.append(Sheet(placement.lamps, left, top, right - left, bottom - top, placement.colour))
        else:
            strokes += _strokes(placement, longer_side)
    return Stage(*_bounds(strokes, sheets, labels, backdrop), strokes, sheets, labels, backdrop)


def _unplaced(rig: Rig, groups: Mapping[str, Lamps], staging: Staging) -> Iterator[Placement]:
    """A group with rows keeps its shape, where it is made of single lamps that nothing else has claimed."""
    is_claimed = np.zeros(rig.lamp_count, bool)
    for placement in staging.placements:
        is_claimed[placement.lamps.channels] = True
        if not placement.points and placement.shape is not Shape.HIDDEN:
            yield placement
    is_pixel = np.zeros(rig.lamp_count, bool)
    for instance in rig.instances:
        is_pixel[instance.channels] = not isinstance(instance.chip, I2cChip)
    for name, lamps in sorted(groups.items(), key=lambda group: -len(group[1])):
        if min(lamps.size) > 1 and not (is_claimed | is_pixel)[lamps.channels].any():
            is_claimed[lamps.channels] = True
            yield Placement(name, lamps, Shape.DOT)
    for instance in rig.instances:
        lamps, left_over = instance.lamps, ~is_claimed[instance.channels]
        if left_over.any() and is_pixel[instance.channels.start]:
            yield Placement(instance.name, lamps, Shape.PANEL)
        elif left_over.any():
            yield Placement(instance.name, replace(lamps, channels=lamps.channels[left_over]), Shape.DOT)


def _strokes(placement: Placement, longer_side: float) -> list[Stroke]:
    lamps, shape, corners = placement.lamps.channels.tolist(), placement.shape, np.array(placement.points, float)
    path = polylines.smoothed(corners) if placement.is_smooth else corners
    size, share = placement.size or _DEFAULT_SIZES[shape] * longer_side, polylines.length(path) / len(lamps)
    if shape is not Shape.DOT:
        gap = _BAR_GAP_SHARE * (shape is Shape.BAR and len(lamps) > 1)
        pieces = [polylines.section(path, (k + gap) * share, (k + 1 - gap) * share) for k in range(len(lamps))]
    elif len(lamps) == 1 or len(lamps) == len(corners):
        lamps, pieces = lamps * (len(corners) // len(lamps)), list(corners[:, None])
    else:
        pieces = list(polylines.spread(path, len(lamps))[:, None])
        size = placement.size or min(size, _MAX_DOT_SHARE * share)
    is_round = shape is not Shape.BAR
    return [Stroke(lamp, piece, size, is_round, placement.colour) for lamp, piece in zip(lamps, pieces, strict=True)]


def _bounds(
    strokes: Sequence[Stroke], sheets: Sequence[Sheet], labels: Sequence[StageLabel], backdrop: Backdrop | None
) -> tuple[float, float, float, float]:
    """With room for the glow, except where the photo is the edge."""
    edges = [each.points + sign * each.width / 2 for each in strokes for sign in (-1, 1)]
    edges += [np.array([[each.left, each.top], [each.left + each.width, each.top + each.height]]) for each in sheets]
    edges += [np.array([[each.x, each.y - each.size]]) for each in labels]
    points = np.vstack(edges or [np.array([[0.0, 0], [16, 9]])])
    low, high = points.min(axis=0), points.max(axis=0)
    margin = max([_MARGIN_SHARE * max(high - low), *(each.width * 0.8 for each in strokes)])
    if backdrop:
        size = np.array([backdrop.width, backdrop.height])
        low, high = np.where(low < 0, low - margin, 0), np.where(high > size, high + margin, size)
    else:
        low, high = low - margin, high + margin
    (left, top), (width, height) = low.tolist(), (high - low).tolist()
    return left, top, width, height
