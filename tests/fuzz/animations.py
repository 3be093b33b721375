"""GIFs and animated PNGs: split into patches, and their first frames put together. PNG's checksums are mended."""

import io
import itertools
import struct
import zlib
from pathlib import Path

from PIL import Image

from elscene.errors import ElsceneError
from elscene.media.pictures import apng
from elscene.media.pictures.animations import Animation
from elscene.media.pictures.scaling import Framing
from elscene.model.picture import Fit, Plane, Size
from tests.fuzz.target import Target, refused


def _mended(data):
    mended, place = bytearray(data), len(apng.SIGNATURE)
    while place + 12 <= len(data) and (end := place + 8 + struct.unpack_from(">I", data, place)[0]) + 4 <= len(data):
        mended[end : end + 4] = struct.pack(">I", zlib.crc32(data[place + 4 : end]))
        place = end + 4
    return bytes(mended)


class Harness(Target):
    words = (b"fcTL", b"fdAT", b"acTL", b"IDAT", b"tRNS", b"PLTE", b"IEND", b"\x21\xf9\x04", b"\x2c", b"\x3b")
    longest_bytes = 1024

    def seeds(self):
        seeds = []
        for form, mode in (("GIF", "P"), ("PNG", "P"), ("PNG", "RGBA")):
            frames = [Image.new("RGBA", (4, 3), "grey") for _ in range(3)]
            for place, frame in enumerate(frames):
                frame.putpixel((place, 1), (255, 255, 255, 128))
            first, *rest = (frame.quantize(4) if mode == "P" else frame for frame in frames)
            first.save(stream := io.BytesIO(), form, save_all=True, append_images=rest, disposal=[0, 2, 0], duration=50)
            seeds.append(stream.getvalue())
        return seeds

    def attempt(self, data):
        path = Path("move.gif")
        path.write_bytes(_mended(data) if data.startswith(apng.SIGNATURE) else data)
        try:
            list(itertools.islice(Animation(path).frames(Framing(Size(4, 2), Fit.CONTAIN, Plane.LEVEL)), 4))
        except ElsceneError as error:
            return refused(error, error.hint)
        return True
