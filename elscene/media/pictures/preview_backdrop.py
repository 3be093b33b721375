"""Shrinks the photo behind a preview's lamps, so that a page can embed it."""

from pathlib import Path
from typing import IO

from PIL import Image

from elscene.media.cache import cached_file, digest_of
from elscene.media.pictures.decoding import opened, turn_upright
from elscene.model.staging import Backdrop

_MAX_SIDE = 1600
_QUALITY = 72
_END_OF_JPEG = b"\xff\xd9"


def read_backdrop(path: Path) -> Backdrop:
    """Returns the photo as a small JPEG. Raises `ElsceneError` for a bad file, and `OSError` if it cannot be opened."""

    def write(target: IO[bytes]) -> None:
        with opened(path) as image:
            image.load()
            turn_upright(image)
            size = image.size
            photo = (image.point(lambda value: value / 257) if image.mode.startswith("I") else image).convert("RGBA")
        photo.thumbnail((_MAX_SIDE, _MAX_SIDE))
        flat = Image.alpha_composite(Image.new("RGBA", photo.size, "black"), photo).convert("RGB")
        flat.save(target, "JPEG", quality=_QUALITY, comment="{} {}".format(*size))

    small = cached_file((digest_of(path), "backdrop"), write, lambda made: made.read_bytes().endswith(_END_OF_JPEG))
    with opened(small) as image:
        width, height = map(int, image.info["comment"].split())
    return Backdrop(small.read_bytes(), width, height)
