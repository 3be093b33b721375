"""Draws a rig's lamps and panels in a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.color import Color
from rich.segment import Segment
from rich.style import Style

from elscene.model.arrays import Floats, Indices
from elscene.model.lamps import Lamps
from elscene.model.rig import Rig
from elscene.wording import printable

Line = list[Segment]

_SHADE_COUNT = 32
_SHADE_CHARACTERS = ".:-=+*#%@"
_UNLIT = (24, 32, 38)
_GLOW = (0, 190, 190)
_PEAK = (170, 255, 245)
_MAX_NAME_WIDTH = 16
_MAX_GROUP_LAMPS = 64
_GAP = 3
_NAME_STYLE = Style(bold=True)
_FAINT_STYLE = Style(dim=True)


@cache
def _colour(shade: int) -> Color:
    """Returns an EL lamp's blue-green. A screen's values are not linear in light, so low levels are lifted."""
    lightness = (shade / (_SHADE_COUNT - 1)) ** 0.6
    red, green, blue = (np.interp(lightness, (0, 0.7, 1), stops) for stops in zip(_UNLIT, _GLOW, _PEAK, strict=True))
    return Color.from_rgb(red, green, blue)


@cache
def _style(upper: int, lower: int | None = None) -> Style:
    return Style(color=_colour(upper), bgcolor=None if lower is None else _colour(lower))


@dataclass(frozen=True)
class _Item:
    """A chip or a group that is drawn under its name."""

    name: str
    lamps: Lamps
    is_panel: bool
    is_chip: bool


class TerminalView:
    """Draws lamps as coloured blocks, or without colour as characters from `.` (dark) to `@` (full)."""

    def __init__(self, rig: Rig, groups: Mapping[str, Lamps], *, colour: bool) -> None:
        self._colour = colour
        self._items = [
            _Item(printable(instance.name), instance.lamps, instance.chip.is_matrix, True) for instance in rig.instances
        ]
        self._items += [
            _Item(printable(name), lamps, lamps.rows > 1, False)
            for name, lamps in groups.items()
            if len(lamps) <= _MAX_GROUP_LAMPS
        ]
        self._name_width = min(_MAX_NAME_WIDTH, max(cell_len(item.name) for item in self._items))

    def draw(self, levels: Sequence[float], width: int, height: int) -> list[Line]:
        """Returns the lines that show these levels. If the rig does not fit, it draws smaller lamps side by side."""
        values = np.asarray(levels)
        lines = [line for item in self._items for line in self._full_size(item, values, width, height)]
        if len(lines) <= height:
            return lines
        strips = [self._strip(item, values, 1, width) for item in self._items if item.is_chip and not item.is_panel]
        lines = _side_by_side([line for strip in strips for line in strip], width)
        panels = [item for item in self._items if item.is_chip and item.is_panel]
        rows_each = max(2, (height - len(lines)) // max(1, len(panels)))
        lines += [line for item in panels for line in self._panel(item, values, width, rows_each)]
        if len(lines) > height:
            lines[max(0, height - 1) :] = [[Segment("... enlarge the window to see the rest", _FAINT_STYLE)]]
        return lines

    def _full_size(self, item: _Item, values: Floats, width: int, height: int) -> Iterator[Line]:
        free_width = width - self._name_width - 2
        if item.is_panel:
            yield from self._panel(item, values, width, height)
        else:
            lamp_width = 3 if 3 * len(item.lamps) <= free_width else 1
            yield from self._strip(item, values, lamp_width, width)
            if item.is_chip and lamp_width == 3:
                yield [self._label(""), Segment("".join(f"{k + 1:2} " for k in range(len(item.lamps))), _FAINT_STYLE)]
        if item.is_chip or item.is_panel:
            yield []

    def _label(self, name: str) -> Segment:
        return Segment(set_cell_size(name, self._name_width) + "  ", _NAME_STYLE)

    def _strip(self, item: _Item, values: Floats, lamp_width: int, width: int) -> list[Line]:
        lit_width = max(1, lamp_width - 1)
        gap = " " if lamp_width > 1 else ""
        lamps = [
            Segment("\N{LOWER THREE QUARTERS BLOCK}" * lit_width + gap, _style(shade))
            if self._colour
            else Segment(_character(shade) * lit_width + gap)
            for shade in _shades(values[item.lamps.channels]).tolist()
        ]
        per_line = max(1, (width - self._name_width - 2) // lamp_width)
        return [[self._label("" if k else item.name), *lamps[k : k + per_line]] for k in range(0, len(lamps), per_line)]

    def _panel(self, item: _Item, values: Floats, width: int, height: int) -> list[Line]:
        lamps = item.lamps
        free_width = max(1, width - self._name_width - 2)
        pixels: Floats = np.zeros(lamps.rows * lamps.columns)
        pixels[: len(lamps)] = values[lamps.channels]
        pixels = pixels.reshape(lamps.rows, lamps.columns)
        # A cell is twice as tall as wide: a square pixel is two cells, or the half of one.
        if 2 * lamps.columns <= free_width and lamps.rows <= height // 2:
            pixels = pixels.repeat(2, axis=0).repeat(2, axis=1)
        else:
            pixels = _shrink(pixels, max(-(-lamps.columns // free_width), -(-lamps.rows // (2 * height))))
        shades = _shades(pixels).tolist()
        lines = []
        for row in range(0, len(shades), 2):
            upper, lower = shades[row], shades[row + 1] if row + 1 < len(shades) else [None] * len(shades[row])
            cells = [self._cell(*pair) for pair in zip(upper, lower, strict=True)]
            lines.append([self._label("" if row else item.name), *Segment.simplify(cells)])
        return lines

    def _cell(self, upper: int, lower: int | None) -> Segment:
        if not self._colour:
            return Segment(_character(max(upper, lower or 0)))
        return Segment(" " if upper == lower else "\N{UPPER HALF BLOCK}", _style(upper, lower))


def _shades(levels: Floats) -> Indices:
    """Converts levels to shades. It rounds up, so that a lamp that is lit at all does not look dark."""
    shades: Indices = np.ceil(levels.clip(0, 1) * (_SHADE_COUNT - 1) - 1e-6).astype(np.int64)
    return shades


def _character(shade: int) -> str:
    return _SHADE_CHARACTERS[-(-shade * (len(_SHADE_CHARACTERS) - 1) // (_SHADE_COUNT - 1))]


def _shrink(pixels: Floats, factor: int) -> Floats:
    """Averages each square of `factor` by `factor` pixels."""
    for axis, size in enumerate(pixels.shape):
        starts = np.arange(0, size, factor)
        pixels = np.add.reduceat(pixels, starts, axis=axis) / np.expand_dims(np.diff(starts, append=size), 1 - axis)
    return pixels


def _side_by_side(strips: list[Line], width: int) -> list[Line]:
    pitch = max((Segment.get_line_length(strip) for strip in strips), default=0) + _GAP
    per_line = max(1, (width + _GAP) // pitch)
    padded = [Segment.adjust_line_length(strip, pitch) for strip in strips]
    return [
        [segment for strip in padded[k : k + per_line] for segment in strip] for k in range(0, len(padded), per_line)
    ]
