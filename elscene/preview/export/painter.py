"""Draws a stage as `stage.js` does in a browser."""

import io

import numpy as np
from PIL import Image, ImageChops, ImageFilter

from elscene.model.arrays import Octets
from elscene.preview.export.panel_pixels import PanelScaler, as_pixels
from elscene.preview.export.pixel_masks import Viewport, sheet_box, stroke_mask
from elscene.preview.export.text import paste_text, text_mask
from elscene.preview.stage import BACKDROP_BRIGHTNESS, BACKGROUND, Stage, shades

_LABEL_COLOUR = (111, 128, 144)

_MAX_HEIGHT_PX = 4096
_WARNING_COLOUR = (255, 200, 87)
_MIN_WARNING_PX = 10
_MIN_LABEL_PX = 6.5
_MAX_LABEL_SHARE = 15 / 800
_LABEL_MIDDLE = 0.38
_HALO_OPACITY = 0.7
_HAZE_OPACITY = 0.55
_HAZE_REACH = 4
_SHEET_GLOW = 0.45
_MIN_GLOW_WIDTH = 2.6
# The glow is worked out in cells of several pixels, with at least this many to its standard deviation.
_CELLS_A_HALO = 1.2


def viewport_for(stage: Stage, width_px: int | None, box_px: tuple[int, int], multiple_px: int = 1) -> Viewport:
    """Returns a viewport that shows the whole stage. Without a width, it is as large as fits in `box_px`."""
    wanted_px = width_px or min(box_px[0], box_px[1] * stage.width / stage.height)
    width_px = max(1, int(wanted_px / multiple_px)) * multiple_px
    tall_px = min(_MAX_HEIGHT_PX, width_px * stage.height / stage.width)
    height_px = max(1, round(tall_px / multiple_px)) * multiple_px
    scale = tall_px / stage.height
    left, top = stage.left + (stage.width - width_px / scale) / 2, stage.top + (stage.height - height_px / scale) / 2
    return Viewport(width_px, height_px, left, top, scale)


class Painter:
    """Draws one picture of a stage for each frame. What all frames share is prepared once."""

    def __init__(self, stage: Stage, viewport: Viewport, *, is_flashing: bool = False) -> None:
        colours = [stroke.colour for stroke in stage.strokes] + [sheet.colour for sheet in stage.sheets]
        self._shades = {colour: shades(colour) for colour in dict.fromkeys(colours)}
        numbers = {colour: number for number, colour in enumerate(self._shades)}
        self._all_shades = np.array(list(self._shades.values()), np.uint8).reshape(-1, 256, 3)
        self._stroke_lamps = np.array([stroke.lamp for stroke in stage.strokes], int)
        self._stroke_colours = np.array([numbers[stroke.colour] for stroke in stage.strokes], int)
        self._background = _background(stage, viewport)
        size_px = max(_MIN_WARNING_PX, _MAX_LABEL_SHARE * viewport.width_px)
        self._flash_warning = text_mask("This scene flashes", size_px, viewport.width_px) if is_flashing else None
        boxes = [sheet_box(sheet, viewport) for sheet in stage.sheets]
        self._panels = [
            (sheet, (left, top), PanelScaler(sheet.lamps, right - left, bottom - top))
            for sheet, (left, top, right, bottom) in zip(stage.sheets, boxes, strict=True)
        ]
        self._strokes = _Strokes(stage, viewport)
        self._glow = _Glow(stage, viewport)

    def paint(self, levels: Octets) -> Image.Image:
        """Returns the picture for `levels`, which has a byte for each lamp of the rig."""
        picture = self._background.copy()
        sheet_glows = []
        for sheet, corner, scaler in self._panels:
            own = self._shades[sheet.colour]
            colours = self._shades[sheet.colour][levels[sheet.lamps.channels]]
            picture.paste(scaler.scaled(as_pixels(sheet.lamps, colours)), corner)
            sheet_glows.append(as_pixels(sheet.lamps, (_light_above(colours, own[0]) * _SHEET_GLOW).astype(np.uint8)))
        colours = self._all_shades[self._stroke_colours, levels[self._stroke_lamps]]
        glow = self._glow.draw(_light_above(colours, self._all_shades[self._stroke_colours, 0]), sheet_glows)
        picture = ImageChops.screen(self._strokes.over(picture, colours), glow)
        if warning := self._flash_warning:
            paste_text(picture, warning, picture.width - warning.height / 2, warning.height, _WARNING_COLOUR, align=1)
        return picture


class _Strokes:
    """Draws strokes.

    Each pixel keeps the two topmost strokes on it, which is enough for smooth edges where two meet.
    """

    def __init__(self, stage: Stage, viewport: Viewport) -> None:
        count = viewport.width_px * viewport.height_px
        owners = np.zeros((2, count), np.int32)
        covers = np.zeros((2, count), np.uint8)
        for number, stroke in enumerate(stage.strokes):
            pixels, share = stroke_mask(stroke, viewport)
            owners[0, pixels] = owners[1, pixels]
            covers[0, pixels] = covers[1, pixels] * (share < 1)
            owners[1, pixels] = number
            covers[1, pixels] = (share * 255).round()
        self._layers = []
        for own, cover in zip(owners, covers, strict=True):
            mask = Image.fromarray(cover.reshape(viewport.height_px, viewport.width_px))
            if box := mask.getbbox():
                left, top, right, bottom = box
                places = own.reshape(viewport.height_px, viewport.width_px)[top:bottom, left:right].astype(np.intp)
                self._layers.append((places, box, mask.crop(box)))

    def over(self, picture: Image.Image, colours: Octets) -> Image.Image:
        # Whole pixels are looked up several times as fast as their three parts.
        packed = np.pad(colours, ((0, 0), (0, 1))).view(np.uint32).ravel()
        for owners, box, mask in self._layers:
            picture.paste(Image.frombuffer("RGBA", mask.size, packed.take(owners), "raw", "RGBA", 0, 1), box, mask)
        return picture


class _Glow:
    """Draws the light around lamps, as a close halo and a wide haze."""

    def __init__(self, stage: Stage, viewport: Viewport) -> None:
        self._viewport = viewport
        self._cell_px = max(1, int(stage.halo * viewport.scale / _CELLS_A_HALO))
        self._cells = cells = viewport.coarser(self._cell_px)
        self._halo_cells = stage.halo * cells.scale
        widened = (each._replace(width=max(each.width, stage.halo * _MIN_GLOW_WIDTH)) for each in stage.strokes)
        masks = [stroke_mask(stroke, cells) for stroke in widened]
        self._places = np.concatenate([np.zeros(0, int), *(mask.pixels for mask in masks)])
        self._owners = np.repeat(np.arange(len(masks)), [len(mask.pixels) for mask in masks])
        cover = np.concatenate([np.zeros(0), *(mask.cover for mask in masks)])
        # Strokes that overlap share a cell, or each joint of a wire would be a bright spot.
        self._weights = cover / np.maximum(1, np.bincount(self._places, cover))[self._places]
        self._boxes = [sheet_box(sheet, cells) for sheet in stage.sheets]

    def draw(self, stroke_colours: Octets, sheets: list[Image.Image]) -> Image.Image:
        cells = self._cells
        viewport = self._viewport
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
        shown = (0, 0, viewport.width_px / self._cell_px, viewport.height_px / self._cell_px)
        return ImageChops.screen(halo, haze).resize(
            (viewport.width_px, viewport.height_px), Image.Resampling.BILINEAR, shown
        )


def _blurred(light: Image.Image, deviation: float, opacity: float) -> Image.Image:
    return Image.blend(Image.new("RGB", light.size), light.filter(ImageFilter.GaussianBlur(deviation)), opacity)


def _light_above(colours: Octets, unlit: Octets) -> Octets:
    return np.asarray(np.maximum(colours, unlit) - unlit, np.uint8)


def _background(stage: Stage, viewport: Viewport) -> Image.Image:
    """Draws what lies behind the lamps: the backdrop and the labels."""
    background = Image.new("RGB", (viewport.width_px, viewport.height_px), BACKGROUND)
    if backdrop := stage.backdrop:
        left, top = map(round, viewport.at(0, 0))
        right, bottom = map(round, viewport.at(backdrop.width, backdrop.height))
        photo_px = max(1, right - left), max(1, bottom - top)
        with Image.open(io.BytesIO(backdrop.jpeg)) as original:
            photo = original.convert("RGB").resize(photo_px, Image.Resampling.LANCZOS)
        background.paste(Image.blend(Image.new("RGB", photo_px, BACKGROUND), photo, BACKDROP_BRIGHTNESS), (left, top))
    for label in stage.labels:
        size_px = min(label.size * viewport.scale, max(15, _MAX_LABEL_SHARE * viewport.width_px))
        if size_px >= _MIN_LABEL_PX:
            x, baseline = viewport.at(label.x, label.y)
            paste_text(background, text_mask(label.text, size_px), x, baseline - _LABEL_MIDDLE * size_px, _LABEL_COLOUR)
    return background
