"""Reads stills, animations and folders of stills as sequences of timed frames."""

import itertools
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from PIL import Image

from elscene.errors import ElsceneError
from elscene.media.cache import cached_array, digest_of
from elscene.media.pictures import apng, gif
from elscene.media.pictures.compositing import PatchSequence
from elscene.media.pictures.decoding import (
    PixelReader,
    check_count,
    check_size,
    damaged,
    opened,
    oversized,
    turn_upright,
)
from elscene.media.pictures.scaling import Framing
from elscene.model.arrays import Floats

_MIN_DELAY_S = Fraction(1, 100)
_USUAL_DELAY_S = Fraction(1, 10)
_MAX_CANVAS_PIXELS = 16_000_000
_MAX_ANIMATED_PIXELS = 4 * 10**9
_MAX_ANIMATION_BYTES = 256 * 2**20
# A JPEG is decoded at a half to an eighth of its size, if that leaves this many pixels across each lamp.
_DRAFT_PIXELS_A_LAMP = 16
_STILL_SUFFIXES = (".bmp", ".gif", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".ppm", ".tga", ".tif", ".tiff", ".webp")

Frames = Iterator[tuple[Fraction, Floats]]
"""Each item is a frame's start in seconds, and its lamps' values."""


class FrameSequence(Protocol):
    """A still, an animation, a folder of stills or a video.

    Making one and reading it raise `ElsceneError` for a bad file, and `OSError` if it cannot be opened.
    """

    path: Path
    digest: object
    count: int
    length_s: Fraction
    dtype: type[np.generic]
    """The frames' values are cached as this type."""

    def frames(self, framing: Framing) -> Frames: ...


class Animation:
    """The frames of one picture file. A still is an animation of one frame."""

    dtype: type[np.generic] = np.float32

    def __init__(self, path: Path, *, first_only: bool = False) -> None:
        self.path = path
        with opened(path) as image:
            self._format = image.format
            self._size = image.size
            is_animated = self._format in ("AVIF", "PNG", "TIFF", "WEBP") and getattr(image, "is_animated", False)
            own_count = getattr(image, "n_frames", 1) if is_animated else 1
            if self._format == "PNG":
                image.verify()
        self._has_patches = self._format == "GIF" or (self._format == "PNG" and is_animated)
        if first_only:
            self.count = 1
        else:
            self.count = len(self._patch_sequence.patches) if self._has_patches else own_count
        check_count(path, self.count)
        if self.count * self._size[0] * self._size[1] > _MAX_ANIMATED_PIXELS:
            raise oversized(path, f"has {self.count:,} frames of {self._size[0]}x{self._size[1]}, which is too much")
        self.digest: object = (digest_of(path), self.count)
        self._starts_s = list(itertools.accumulate(map(_as_in_browsers, self._delays_s()), initial=Fraction(0)))
        self.length_s = self._starts_s[-1]

    def frames(self, framing: Framing) -> Frames:
        if self._has_patches:
            levels = map(framing.reduce, self._patch_sequence.frames(self.path, framing.plane))
            return zip(self._starts_s[:-1], levels, strict=False)
        return zip(self._starts_s, self._pages(framing), strict=False)

    def _pages(self, framing: Framing) -> Iterator[Floats]:
        """Yields the frames of a format whose frames Pillow returns complete."""
        with opened(self.path) as image:
            for number in range(self.count):
                if number:
                    image.seek(number)
                    check_size(self.path, *image.size)
                yield _reduced(image, framing)

    def _delays_s(self) -> list[Fraction]:
        if self.count == 1:
            return [_USUAL_DELAY_S]
        if self._has_patches:
            return [patch.delay_s for patch in self._patch_sequence.patches]
        delays_ms = cached_array((self.digest, "delays"), lambda: np.array(list(self._decoded_delays_ms())))
        return [Fraction(delay_ms, 1000) for delay_ms in delays_ms.tolist()]

    def _decoded_delays_ms(self) -> Iterator[int]:
        with opened(self.path) as image:
            for number in range(self.count):
                image.seek(number)
                image.load()
                yield round(image.info.get("duration", 0))

    @cached_property
    def _patch_sequence(self) -> PatchSequence:
        if self.path.stat().st_size > _MAX_ANIMATION_BYTES:
            raise oversized(self.path, f"is over {_MAX_ANIMATION_BYTES >> 20} MiB")
        try:
            split = gif.split_gif if self._format == "GIF" else apng.split_apng
            sequence = split(self.path.read_bytes(), self.path)
        except (IndexError, ValueError, struct.error):
            raise damaged(self.path) from None
        if not sequence.patches:
            raise damaged(self.path)
        check_size(self.path, sequence.width, sequence.height, _MAX_CANVAS_PIXELS)
        return sequence


class Folder:
    """A folder of numbered stills. They have no delays of their own, so each lasts a tenth of a second."""

    dtype: type[np.generic] = np.float32

    def __init__(self, path: Path, stills: list[Path]) -> None:
        if not stills:
            hint = "put stills in it, such as `frame1.png` and `frame2.png`"
            raise ElsceneError(f"the folder {path} holds no pictures", hint)
        self.path = path
        self._stills = stills
        self.count = len(stills)
        self.digest: object = [digest_of(still) for still in stills]
        self.length_s = self.count * _USUAL_DELAY_S

    def frames(self, framing: Framing) -> Frames:
        for number, still in enumerate(self._stills):
            for _, levels in Animation(still, first_only=True).frames(framing):
                yield number * _USUAL_DELAY_S, levels


def stills_in(folder: Path) -> list[Path]:
    """Returns a folder's stills in natural order, with `frame2` before `frame10`.

    Hidden files are left out, as is a `cover.png` among numbered ones.
    """
    stills = [path for path in folder.iterdir() if path.suffix.lower() in _STILL_SUFFIXES and path.name[0] != "."]
    stills = [path for path in stills if re.search("[0-9]", path.stem)] or stills
    check_count(folder, len(stills))
    return sorted(stills, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[Any], str]:
    pieces = re.split("([0-9]+)", path.stem.casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], path.name


def _as_in_browsers(delay_s: Fraction) -> Fraction:
    """Replaces a very short delay with a tenth of a second, as browsers do."""
    return delay_s if delay_s > _MIN_DELAY_S else _USUAL_DELAY_S


def _reduced(image: Image.Image, framing: Framing) -> Floats:
    """Decodes an image, turns it upright, and returns its lamps' values."""
    pixels = PixelReader(image)
    width, height = image.size
    either_way = framing.scaled(width, height), framing.scaled(height, width)
    least = _DRAFT_PIXELS_A_LAMP * max(map(max, either_way))
    is_drafted = image.draft(None, (least, least)) is not None and image.size != (width, height)
    image.load()
    stored_size = image.size
    turn_upright(image)
    scaled = either_way[image.size != stored_size] if is_drafted else None
    return framing.reduce_in_strips(partial(pixels.read, framing.plane), *image.size, scaled)
