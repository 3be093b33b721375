"""Makes picture files byte by byte, and reads back what a panel makes of them."""

import struct
import zlib
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image

import elscene
from elscene.render.renderer import Renderer
from tests.support.shows import save


def panel_text(signal, columns, rows, fps=10, declarations=""):
    """The scene is on line 1."""
    rig = f'fps {fps}; bus scan = serial("/dev/ttyACM0"); chip sign = hv623(scan, columns: {columns}, rows: {rows})'
    return f"scene main hold {{ set sign to {signal} }}\n{rig}\n{declarations}\n"


def panel_show(*arguments, **options):
    return elscene.load_show(save(panel_text(*arguments, **options), rig=False))


def levels(signal, columns, rows, frames=1, *, first=0, inputs=None, **options):
    """By frame, row and column."""
    show = panel_show(signal, columns, rows, **options)
    values = Renderer(show.scene(), show.rig, show.fps).render(first, frames, inputs or {})
    return values.reshape(frames, rows, columns)


def drawn(frame):
    return "\n".join("".join("#" if level > 0.5 else "." for level in row) for row in frame)


def write_still(name, pixels, dtype=np.uint8, **options):
    Image.fromarray(np.array(pixels, dtype)).save(name, **options)


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def png(width, height, depth, colour_type, *chunks):
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + b"".join(chunks) + chunk(b"IEND", b"")


def packed_rows(samples, depth):
    """A row of samples for each row of pixels, as PNG compresses them."""
    bits = np.array(samples)[..., None] >> np.arange(depth)[::-1] & 1
    return zlib.compress(b"".join(b"\0" + np.packbits(row.ravel()).tobytes() for row in bits))


def write_apng(name, width, height, patches):
    """Each patch is its gray and alpha pixels, left, top, delay in seconds, dispose op and blend op."""
    chunks, number = [chunk(b"acTL", struct.pack(">II", len(patches), 0))], 0
    for pixels, left, top, delay_s, dispose, blend in patches:
        size, delay = (len(pixels[0]), len(pixels)), Fraction(delay_s).as_integer_ratio()
        chunks.append(chunk(b"fcTL", struct.pack(">5I2H2B", number, *size, left, top, *delay, dispose, blend)))
        data = packed_rows(pixels, 8)
        chunks.append(chunk(b"fdAT", struct.pack(">I", number + 1) + data) if number else chunk(b"IDAT", data))
        number += 2 if number else 1
    Path(name).write_bytes(png(width, height, 8, 4, *chunks))


def write_video(name, frames, rate=30, codec="libx264", pix_fmt="yuv420p", stamps_ms=None, options=None, adjust=None):
    """`frames` are arrays of RGB or RGBA, or levels from 0 to 255 for plain gray frames."""
    with av.open(name, "w", options={"movflags": "faststart"} if name.endswith(".mp4") else {}) as container:
        track = container.add_stream(codec, rate, options or ({"crf": "1"} if codec == "libx264" else {}))
        for number, pixels in enumerate(frames):
            pixels = np.full((32, 32, 3), pixels, np.uint8) if np.ndim(pixels) < 2 else np.array(pixels, np.uint8)
            if not number:
                encoder = track.codec_context
                encoder.height, encoder.width, encoder.pix_fmt = *pixels.shape[:2], pix_fmt
                if stamps_ms:
                    encoder.time_base = Fraction(1, 1000)
                if adjust:
                    adjust(track)
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24" if pixels.shape[2] == 3 else "rgba")
            frame.pts, frame.time_base = (
                (stamps_ms[number], Fraction(1, 1000)) if stamps_ms else (number, 1 / Fraction(rate))
            )
            container.mux(track.encode(frame))
        container.mux(track.encode())
