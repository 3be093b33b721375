"""Draws a stage as `stage.js` does in a browser."""

import io

import numpy as np
from PIL import Image, ImageChops, ImageFilter

from elscene.model.arrays import Octets
from elscene.preview.export.labels import lettered, stamp
from elscene.preview.export.masks import View, sheet_box, stroke_mask
from elscene.preview.export.panel_pixels import Screen, as_pixels
from elscene.preview.stage import BACKDROP_BRIGHTNESS, GROUND, Stage, shades

_LABEL_COLOUR = (111, 128, 144)

_TALLEST_PX = 4096
_MARK_COLOUR, _SMALLEST_MARK_PX = (255, 200, 87), 10
_SMALLEST_LABEL_PX, _LARGEST_LABEL_SHARE, _LABEL_MIDDLE = 6.5, 15 / 800, 0.38
_HALO_OPACITY, _HAZE_OPACITY, _HAZE_REACH = 0.7, 0.55, 4
_SHEET_GLOW, _LEAST_GLOW_WIDTH = 0.45, 2.6
# The glow is worked out in cells of several pixels, with at least this many to its standard deviation.
_CELLS_A_HALO = 1.2


def view_of(stage: Stage, width_px: int | None, room_px: tuple[int, int], multiple_px: int = 1) -> View:
    """With no width, as large as fits the room."""
    wanted_px = width_px or min(room_px[0], room_px[1] * stage.width / stage.height)
    width_px = max(1, int(wanted_px / multiple_px)) * multiple_px
    tall_px = min(_TALLEST_PX, width_px * stage.height / stage.width)
    height_px = max(1, round(tall_px / multiple_px)) * multiple_px
    scale = tall_px / stage.height
    left, top = stage.left + (stage.width - width_px / scale) / 2, stage.top + (stage.height - height_px / scale) / 2
    return View(width_px, height_px, left, top, scale)


class Painter:
    def __init__(self, stage: Stage, view: View, *, is_flashing: bool = False) -> None:
        colours = [stroke.colour for stroke in stage.strokes] + [sheet.colour for sheet in stage.sheets]
        self._shades = {colour: shades(colour) for colour in dict.fromkeys(colours)}
        numbers = {colour: number for number, colour in enumerate(self._shades)}
        self._all_shades = np.array(list(self._shades.values()), np.uint8).reshape(-1, 256, 3)
        self._stroke_lamps = np.array([stroke.lamp for stroke in stage.strokes], int)
        self._stroke_colours = np.array([numbers[stroke.colour] for stroke in stage.strokes], int)
        self._ground = _ground(stage, view)
        size_px = max(_SMALLEST_MARK_PX, _LARGEST_LABEL_SHARE * view.width_px)
        self._mark = lettered("This scene flashes", size_px, view.width_px) if is_flashing else None
        boxes = [sheet_box(sheet, view) for sheet in stage.sheets]
        self._screens = [
            (sheet, (left, top), Screen(sheet.lamps, right - left, bottom - top))
            for sheet, (left, top, right, bottom) in zip(stage.sheets, boxes, strict=True)
        ]
        self._strokes, self._glow = _Strokes(stage, view), _Glow(stage, view)

    def paint(self, levels: Octets) -> Image.Image:
        """`levels` has a byte for each lamp of the rig."""
        picture, sheet_glows = self._ground.copy(), []
        for sheet, corner, screen in self._screens:
            own, colours = self._shades[sheet.colour], self._shades[sheet.colour][levels[sheet.lamps.channels]]
            picture.paste(screen.show(as_pixels(sheet.lamps, colours)), corner)
            sheet_glows.append(as_pixels(sheet.lamps, (_above(colours, own[0]) * _SHEET_GLOW).astype(np.uint8)))
        colours = self._all_shades[self._stroke_colours, levels[self._stroke_lamps]]
        glow = self._glow.cast(_above(colours, self._all_shades[self._stroke_colours, 0]), sheet_glows)
        picture = ImageChops.screen(self._strokes.over(picture, colours), glow)
        if mark := self._mark:
            stamp(picture, mark, picture.width - mark.height / 2, mark.height, _MARK_COLOUR, align=1)
        return picture


class _Strokes:
    """Each pixel knows the two topmost strokes on it, which is enough for smooth edges where two meet."""

    def __init__(self, stage: Stage, view: View) -> None:
        count = view.width_px * view.height_px
        owners, covers = np.zeros((2, count), np.int32), np.zeros((2, count), np.uint8)
        for number, stroke in enumerate(stage.strokes):
            pixels, share = stroke_mask(stroke, view)
            owners[0, pixels], covers[0, pixels] = owners[1, pixels], covers[1, pixels] * (share < 1)
            owners[1, pixels], covers[1, pixels] = number, (share * 255).round()
        self._layers = []
        for own, cover in zip(owners, covers, strict=True):
            mask = Image.fromarray(cover.reshape(view.height_px, view.width_px))
            if box := mask.getbbox():
                left, top, right, bottom = box
                places = own.reshape(view.height_px, view.width_px)[top:bottom, left:right].astype(np.intp)
                self._layers.append((places, box, mask.crop(box)))

    def over(self, picture: Image.Image, colours: Octets) -> Image.Image:
        # Whole pixels are looked up several times as fast as their three parts.
        packed = np.pad(colours, ((0, 0), (0, 1))).view(np.uint32).ravel()
        for owners, box, mask in self._layers:
            picture.paste(Image.frombuffer("RGBA", mask.size, packed.take(owners), "raw", "RGBA", 0, 1), box, mask)
        return picture


class _Glow:
    """A close halo and a wide haze."""

    def __init__(self, stage: Stage, view: View) -> None:
        self._view, self._cell_px = view, max(1, int(stage.halo * view.scale / _CELLS_A_HALO))
        self._cells = cells = view.coarser(self._cell_px)
        self._halo_cells = stage.halo * cells.scale
        widened = (each._replace(width=max(each.width, stage.halo * _LEAST_GLOW_WIDTH)) for each in stage.strokes)
        masks = [stroke_mask(stroke, cells) for stroke in widened]
        self._places = np.concatenate([np.zeros(0, int), *(mask.pixels for mask in masks)])
        self._owners = np.repeat(np.arange(len(masks)), [len(mask.pixels) for mask in masks])
        cover = np.concatenate([np.zeros(0), *(mask.cover for mask in masks)])
        # Strokes that overlap share a cell, or each joint of a wire would be a bright spot.
        self._weights = cover / np.maximum(1, np.bincount(self._places, cover))[self._places]
        self._boxes = [sheet_box(sheet, cells) for sheet in stage.sheets]

    def cast(self, stroke_colours: Octets, sheets: list[Image.Image]) -> Image.Image:
        cells, view = self._cells, self._view
        parts = [
            np.bincount(self._places, part[self._owners] * self._weights, cells.width_px * cells.height_px)
            for part in stroke_colours.T
        ]
        light = Image.fromarray(np.stack(parts, axis=1).astype(np.uint8).reshape(cells.height_px, cells.width_px, 3))
        for sheet, (left, top, right, bottom) in zip(sheets, self._boxes, strict=True):
            light.paste(sheet.resize((right - left, bottom - top), Image.Resampling.BOX), (left, top))
        halo = _blurred(light, self._halo_cells, _HALO_OPACITY)
        haze = _blurred(light.reduce(_HAZE_REACH), self._halo_cells, _HAZE_OPACITY)
        covered = (0, 0, light.width / _HAZE_REACH, light.height / _HAZE_REACH)
        haze = haze.resize(light.size, Image.Resampling.BILINEAR, covered)
        shown = (0, 0, view.width_px / self._cell_px, view.height_px / self._cell_px)
        return ImageChops.screen(halo, haze).resize((view.width_px, view.height_px), Image.Resampling.BILINEAR, shown)


def _blurred(light: Image.Image, deviation: float, opacity: float) -> Image.Image:
    return Image.blend(Image.new("RGB", light.size), light.filter(ImageFilter.GaussianBlur(deviation)), opacity)


def _above(colours: Octets, unlit: Octets) -> Octets:
    return np.asarray(np.maximum(colours, unlit) - unlit, np.uint8)


def _ground(stage: Stage, view: View) -> Image.Image:
    ground = Image.new("RGB", (view.width_px, view.height_px), GROUND)
    if backdrop := stage.backdrop:
        left, top = map(round, view.at(0, 0))
        right, bottom = map(round, view.at(backdrop.width, backdrop.height))
        photo_px = max(1, right - left), max(1, bottom - top)
        with Image.open(io.BytesIO(backdrop.jpeg)) as original:
            photo = original.convert("RGB").resize(photo_px, Image.Resampling.LANCZOS)
        ground.paste(Image.blend(Image.new("RGB", photo_px, GROUND), photo, BACKDROP_BRIGHTNESS), (left, top))
    for label in stage.labels:
        size_px = min(label.size * view.scale, max(15, _LARGEST_LABEL_SHARE * view.width_px))
        if size_px >= _SMALLEST_LABEL_PX:
            x, baseline = view.at(label.x, label.y)
            stamp(ground, lettered(label.text, size_px), x, baseline - _LABEL_MIDDLE * size_px, _LABEL_COLOUR)
    return ground
