"""Writes a PNG chart against time: the sound, the labels, a lane for each lamp and a strip for each panel."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from elscene.model.arrays import Indices, Octets
from elscene.model.rig import ChipInstance
from elscene.model.scene import Ending
from elscene.model.staging import Colour
from elscene.model.units import format_number
from elscene.preview.export.chart_labels import label_lane
from elscene.preview.export.chart_lanes import Envelope, empty_graph, lane
from elscene.preview.export.chart_waveform import column_peaks, draw_waveform
from elscene.preview.export.frame_timing import ProgressCallback, shown_frame_count, shown_levels
from elscene.preview.export.panel_pixels import PanelScaler, as_pixels
from elscene.preview.export.text import paste_text, text_mask
from elscene.preview.label_rows import LabelRow, label_rows
from elscene.preview.page_tracks import page_tracks
from elscene.preview.stage import BACKGROUND, Stage, shades
from elscene.preview.time_range import TimeRange
from elscene.wording import counted

# Lengths with no unit are pixels of a chart of the default width or less. They grow with a wider chart.
_DEFAULT_WIDTH_PX = 1400
_MIN_WIDTH_PX = 560
_MARGIN = 28
_HEADER_HEIGHT = 92
_AXIS_HEIGHT = 30
_GAP = 14
_TICK_LENGTH = 5
_TITLE_SIZE = 26
_NAME_SIZE = 15
_NOTE_SIZE = 12
_NUMBER_WIDTH = 30
_MAX_NAME_WIDTH = 150
_MIN_TICK_SPACING = 80
_ALL_LANES_HEIGHT = 620
_MIN_LANE_HEIGHT = 2
_MAX_LANE_HEIGHT = 56
_PANEL_LANE_HEIGHT = 28
_WAVEFORM_HEIGHT = 64
_LABEL_TITLE_HEIGHT = 20
_STILL_WIDTH = 150
_MAX_STILL_HEIGHT = 150
_STILL_GAP = 10
_CAPTION_HEIGHT = 26
_TEXT_COLOUR = (222, 232, 240)
_FAINT_COLOUR = (132, 149, 165)
_ROUND_STEPS_S = [Fraction(each, 1000) for each in (1, 2, 5, 10, 20, 50, 100, 200, 500)] + [
    Fraction(each) for each in (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200)
]
_ENDINGS = {Ending.PLAIN: "plays once", Ending.LOOP: "loops", Ending.HOLD: "holds"}


class _Strip(NamedTuple):
    """A panel, and the frames of it that the chart shows."""

    instance: ChipInstance
    lamps: Indices
    """The panel's lamps that are not hidden."""
    size_px: tuple[int, int]
    frames: list[int]
    """The frames' numbers, counted from the chart's first frame."""


def write_chart(
    time_range: TimeRange,
    stage: Stage,
    stream: BinaryIO,
    width_px: int | None,
    on_progress: ProgressCallback,
    title: str | None = None,
) -> None:
    """The chart is headed by the show's title, if one is given, and the scene's name."""
    heading = f"{title}: {time_range.timeline.name}" if title else time_range.timeline.name
    width_px = width_px or _DEFAULT_WIDTH_PX
    picture = _Chart(time_range, stage, heading, max(width_px, _MIN_WIDTH_PX)).draw(on_progress)
    if picture.width != width_px:
        height_px = max(1, round(picture.height * width_px / picture.width))
        picture = picture.resize((width_px, height_px), Image.Resampling.LANCZOS)
    picture.save(stream, "PNG")


class _Chart:
    """Lays out a chart, and draws it as horizontal bands."""

    def __init__(self, time_range: TimeRange, stage: Stage, heading: str, width_px: int) -> None:
        self._heading = heading
        self._time_range = time_range
        self._colours = stage.colours_by_lamp()
        self._width_px = width_px
        self._zoom = max(1, width_px / _DEFAULT_WIDTH_PX)
        self._frame_count = shown_frame_count(time_range)
        self._span_s = time_range.length_s or 1 / time_range.timeline.fps
        lamps = {instance: self._visible(instance) for instance in time_range.timeline.outline.rig.instances}
        lamps = {instance: own for instance, own in lamps.items() if len(own)}
        max_width_px = min(self._px(_MAX_NAME_WIDTH), width_px / 6)
        self._names = {instance: text_mask(instance.name, self._px(_NAME_SIZE), max_width_px) for instance in lamps}
        widest_px = max((name.width for name in self._names.values()), default=0)
        self._left_px = self._px(_MARGIN + _NUMBER_WIDTH + _TICK_LENGTH) + widest_px
        self._plot_px = width_px - self._left_px - self._px(_MARGIN)
        self._chips = {instance: own for instance, own in lamps.items() if not instance.chip.is_matrix}
        self._strips = [self._strip(instance, own) for instance, own in lamps.items() if instance not in self._chips]
        self._grid_lines_px = [x_px - self._left_px for x_px, _ in self._ticks()]
        self._lane_lamps = np.concatenate([np.zeros(0, int), *self._chips.values()])
        self._lane_px = self._px(
            min(_MAX_LANE_HEIGHT, max(_MIN_LANE_HEIGHT, _ALL_LANES_HEIGHT // max(1, len(self._lane_lamps))))
        )

    def draw(self, on_progress: ProgressCallback) -> Image.Image:
        envelope, stills = self._collect_levels(on_progress)
        lanes = zip(envelope.lowest.T, envelope.highest.T, strict=True)
        bands = [self._chip_band(instance, lamps, lanes) for instance, lamps in self._chips.items()]
        bands += [self._panel_band(strip, next(lanes), own) for strip, own in zip(self._strips, stills, strict=True)]
        gap_px = min(self._px(_GAP), 3 * self._lane_px)
        guides = [*self._waveform_bands(), *map(self._label_band, label_rows(self._time_range))]
        bands = [*guides, *_spaced(bands, self._band(gap_px))]
        bands = [self._header(), self._axis(is_above=True), *bands]
        # A long chart needs its times at both ends, and a strip has its own.
        if len(bands) > 2 and not self._strips:
            bands.append(self._axis(is_above=False))
        return Image.fromarray(np.vstack([np.asarray(band) for band in (*bands, self._band(self._px(_GAP)))]))

    def _px(self, length: float) -> int:
        return round(length * self._zoom)

    def _band(self, height_px: int) -> Image.Image:
        return Image.new("RGB", (self._width_px, height_px), BACKGROUND)

    def _visible(self, instance: ChipInstance) -> Indices:
        return np.array([lamp for lamp in instance.lamps.channels.tolist() if lamp in self._colours], int)

    def _x_px(self, time_s: Fraction) -> int:
        """Returns the column of a time on the scene's clock."""
        return self._left_px + min(
            self._plot_px - 1, int((time_s - self._time_range.start_s) / self._span_s * self._plot_px)
        )

    def _strip(self, instance: ChipInstance, lamps: Indices) -> _Strip:
        """Chooses evenly spaced frames of a panel, and a size that gives each lamp whole pixels if they fit."""
        (columns, rows) = instance.lamps.size
        gap_px = self._px(_STILL_GAP)
        pitch_px = min(math.ceil(self._px(_STILL_WIDTH) / columns), self._px(_MAX_STILL_HEIGHT) / rows)
        pitch_px = min(max(1, math.floor(pitch_px)), self._plot_px / columns)
        size_px = max(1, int(columns * pitch_px)), max(1, int(rows * pitch_px))
        count = max(1, self._plot_px // (max(size_px[0], self._px(_MIN_TICK_SPACING)) + gap_px))
        last = self._frame_count - 1
        frames_in_span = self._span_s * self._time_range.timeline.fps
        frames = {min(last, int((2 * number + 1) * frames_in_span / (2 * count))) for number in range(count)}
        return _Strip(instance, lamps, size_px, sorted(frames))

    def _collect_levels(self, on_progress: ProgressCallback) -> tuple[Envelope, list[list[Octets]]]:
        """Plays the time range, and returns the lanes' levels and each strip's frames.

        A panel's lane is its mean level, rounded up so that one lit pixel still shows.
        """
        frames_in_span = self._span_s * self._time_range.timeline.fps
        envelope = Envelope(len(self._lane_lamps) + len(self._strips), self._plot_px, frames_in_span)
        stills: list[list[Octets]] = [[] for _ in self._strips]
        for frame, levels in enumerate(shown_levels(self._time_range, on_progress)):
            means = np.array([math.ceil(levels[strip.lamps].mean()) for strip in self._strips], np.uint8)
            envelope.add(frame, np.concatenate([levels[self._lane_lamps], means]))
            for strip, own in zip(self._strips, stills, strict=True):
                if frame in strip.frames:
                    own.append(levels[strip.instance.channels].copy())
        return envelope, stills

    def _header(self) -> Image.Image:
        time_range = self._time_range
        outline = self._time_range.timeline.outline
        band = self._band(self._px(_HEADER_HEIGHT))
        margin_px = self._px(_MARGIN)
        max_width_px = self._width_px - 2 * margin_px
        start = f" from {_clock(time_range.start_s, _digits(time_range.start_s))}" if time_range.start_s else ""
        facts = [
            _clock(time_range.length_s, _digits(time_range.length_s)) + start,
            _ENDINGS[outline.ending],
            f"{format_number(outline.fps)} fps",
            counted(len(self._colours), "lamp"),
        ]
        if outline.flashing:
            facts.append("this scene flashes")
        paste_text(
            band, text_mask(self._heading, self._px(_TITLE_SIZE), max_width_px), margin_px, self._px(40), _TEXT_COLOUR
        )
        paste_text(
            band,
            text_mask(", ".join(facts), self._px(_NAME_SIZE), max_width_px),
            margin_px,
            self._px(70),
            _FAINT_COLOUR,
        )
        return band

    def _ticks(self) -> list[tuple[int, str]]:
        start_s = self._time_range.start_s
        min_step_s = self._span_s * self._px(_MIN_TICK_SPACING) / self._plot_px
        day_s = 2 * _ROUND_STEPS_S[-1]
        step_s = next((each for each in _ROUND_STEPS_S if each >= min_step_s), math.ceil(min_step_s / day_s) * day_s)
        end_s = start_s + self._time_range.length_s
        times_s = [number * step_s for number in range(math.ceil(start_s / step_s), end_s // step_s + 1)]
        return [(self._x_px(time_s), _clock(time_s, _digits(step_s), end_s)) for time_s in times_s]

    def _axis(self, *, is_above: bool) -> Image.Image:
        band = self._band(self._px(_AXIS_HEIGHT))
        tick_px = self._px(_TICK_LENGTH)
        top_px = band.height - tick_px - self._px(2) if is_above else self._px(2)
        for x_px, text in self._ticks():
            band.paste(_FAINT_COLOUR, (x_px, top_px, x_px + self._px(1), top_px + tick_px))
            middle_px = band.height / 2 + (-tick_px if is_above else tick_px) / 2
            paste_text(band, text_mask(text, self._px(_NOTE_SIZE + 1)), x_px, middle_px, _FAINT_COLOUR, align=0.5)
        return band

    def _lane(self, lowest: Octets, highest: Octets, colour: Colour, height_px: int) -> Image.Image:
        return Image.fromarray(lane(lowest, highest, colour, height_px, self._px(1), self._grid_lines_px))

    def _waveform_bands(self) -> Iterator[Image.Image]:
        """Yields one band if any sound plays in the time range."""
        if tracks := page_tracks(self._time_range):
            height_px = self._px(_WAVEFORM_HEIGHT)
            graph = empty_graph(height_px, self._plot_px, self._px(1), self._grid_lines_px)
            draw_waveform(graph, column_peaks(tracks, self._span_s, self._plot_px))
            band = self._band(height_px + self._px(_GAP))
            band.paste(Image.fromarray(graph), (self._left_px, 0))
            name = text_mask("sound", self._px(_NOTE_SIZE))
            paste_text(band, name, self._left_px - self._px(8), height_px / 2, _FAINT_COLOUR, align=1)
            yield band

    def _label_band(self, row: LabelRow) -> Image.Image:
        """The title lies above the labels, since it is too long for the column of names."""
        title_px = self._px(_LABEL_TITLE_HEIGHT)
        labels = label_lane(row, self._span_s, self._plot_px, self._px)
        band = self._band(title_px + labels.height + self._px(_GAP))
        title = text_mask(row.title, self._px(_NOTE_SIZE), self._plot_px)
        paste_text(band, title, self._left_px, title_px / 2 - self._px(2), _FAINT_COLOUR)
        band.paste(labels, (self._left_px, title_px))
        return band

    def _chip_band(self, instance: ChipInstance, lamps: Indices, lanes: Iterator[tuple[Octets, Octets]]) -> Image.Image:
        name = self._names[instance]
        lane_px = self._lane_px
        size_px = self._px(_NOTE_SIZE)
        band = self._band(max(len(lamps) * lane_px, name.height))
        paste_text(band, name, self._px(_MARGIN), band.height / 2, _TEXT_COLOUR)
        for place, lamp in enumerate(lamps.tolist()):
            band.paste(self._lane(*next(lanes), self._colours[lamp], lane_px), (self._left_px, place * lane_px))
        for place, middle_px in _numbered(len(lamps), lane_px, size_px):
            number = text_mask(str(lamps[place] - instance.channels.start + 1), size_px)
            paste_text(band, number, self._left_px - self._px(8), middle_px, _FAINT_COLOUR, align=1)
        return band

    def _panel_band(self, strip: _Strip, mean: tuple[Octets, Octets], stills: Sequence[Octets]) -> Image.Image:
        instance = strip.instance
        (still_width_px, still_height_px) = strip.size_px
        lane_px = self._px(_PANEL_LANE_HEIGHT)
        top_px = lane_px + self._px(_STILL_GAP)
        size_px = self._px(_NOTE_SIZE)
        band = self._band(top_px + still_height_px + self._px(_CAPTION_HEIGHT))
        paste_text(band, self._names[instance], self._px(_MARGIN), top_px + still_height_px / 2, _TEXT_COLOUR)
        paste_text(band, text_mask("mean", size_px), self._left_px - self._px(8), lane_px / 2, _FAINT_COLOUR, align=1)
        band.paste(self._lane(*mean, self._colours[strip.lamps[0]], lane_px), (self._left_px, 0))
        scaler = PanelScaler(instance.lamps, *strip.size_px)
        pen = ImageDraw.Draw(band)
        fps = self._time_range.timeline.fps
        lamp_colours = [self._colours.get(lamp) for lamp in instance.lamps.channels.tolist()]
        numbers = {colour: number for number, colour in enumerate(dict.fromkeys(lamp_colours))}
        tables = np.array([shades(each) if each else np.full((256, 3), BACKGROUND, np.uint8) for each in numbers])
        own_tables = [numbers[colour] for colour in lamp_colours]
        end_s = self._time_range.start_s + self._span_s
        for number, (frame, levels) in enumerate(zip(strip.frames, stills, strict=True)):
            middle_px = self._left_px + round((number + 0.5) * self._plot_px / len(stills))
            time_s = self._time_range.start_s + frame / fps
            left_px = middle_px - still_width_px // 2
            if left_px <= (x_px := self._x_px(time_s)) < left_px + still_width_px:
                pen.line((x_px, lane_px - self._px(3), x_px, top_px), _FAINT_COLOUR, self._px(1))
            band.paste(scaler.scaled(as_pixels(instance.lamps, tables[own_tables, levels])), (left_px, top_px))
            caption = text_mask(_clock(time_s, 2, end_s), size_px)
            paste_text(band, caption, middle_px, band.height - self._px(_CAPTION_HEIGHT) / 2, _FAINT_COLOUR, align=0.5)
        return band


def _spaced(bands: Sequence[Image.Image], gap: Image.Image) -> list[Image.Image]:
    return list(itertools.chain.from_iterable((gap, band) for band in bands))[1:]


def _numbered(count: int, lane_px: int, size_px: int) -> Iterator[tuple[int, float]]:
    """Yields the lanes that have room for their numbers, each with the vertical middle of its number."""
    if lane_px >= size_px:
        yield from ((place, (place + 0.5) * lane_px) for place in range(count))
    elif count * lane_px >= 2 * size_px:
        yield from ((0, size_px / 2), (count - 1, count * lane_px - size_px / 2))


def _digits(time_s: Fraction) -> int:
    """Returns the number of decimals that show a time exactly, or 3 if it needs more."""
    return next((digits for digits in range(3) if (time_s * 10**digits).denominator == 1), 3)


def _clock(time_s: Fraction, digits: int, latest_s: Fraction = Fraction(0)) -> str:
    """Formats a time in seconds, or as a clock if it or the latest time beside it is over a minute."""
    whole_s, fraction = divmod(round(time_s * 10**digits), 10**digits)
    decimals = f".{fraction:0{digits}}" if digits else ""
    if max(time_s, latest_s) <= 60:
        return f"{whole_s}{decimals} s"
    hours, minutes, seconds = whole_s // 3600, whole_s // 60 % 60, whole_s % 60
    return (f"{hours}:{minutes:02}" if hours else f"{minutes}") + f":{seconds:02}{decimals}"
