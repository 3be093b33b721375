"""Writes the example shows' artwork: cup.png, flame.gif and tunnel.mp4."""

from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw

SCENES = Path(__file__).parents[1] / "scenes"
TURN = 2 * np.pi


def cup():
    """White on a clear ground, so that it also serves as a mask."""
    ink = Image.new("L", (960, 960))
    pen = ImageDraw.Draw(ink)
    pen.ellipse((570, 440, 890, 720), outline=255, width=70)
    pen.rounded_rectangle((120, 400, 680, 800), 220, 255, corners=(False, False, True, True))
    pen.rounded_rectangle((40, 840, 780, 920), 40, 255)
    for left in (240, 400, 560):
        for y in range(70, 310):
            pen.circle((left + 36 * np.sin(y / 42), y), 30, 255)
    opacity = ink.reduce(4)
    return Image.merge("LA", [Image.new("L", opacity.size, 255), opacity])


def flame(phase):
    height, x = np.mgrid[1.05:-0.1:96j, -0.5:0.5:64j]
    up = height.clip(0, 1)
    sway = up * (0.09 * np.sin(TURN * (1.1 * up - 2 * phase)) + 0.05 * np.sin(TURN * (2.3 * up - 3 * phase)))
    reach = (height / (0.9 + 0.07 * np.sin(TURN * 3 * phase) + 0.04 * np.sin(TURN * 5 * phase))).clip(0, 1)
    width = np.sqrt(reach) * (1 - reach) ** 1.2 + 1e-6
    body = (1.5 * (1 - ((x - sway) / width) ** 2)).clip(0, 1) * (1 - 0.45 * reach)
    core = np.exp(-((x / 0.12) ** 2) - ((height - 0.1) / 0.14) ** 2)
    return Image.fromarray((255 * body * (1 - 0.75 * core)).astype(np.uint8))


def tunnel(phase):
    y, x = np.mgrid[-0.5:0.5:128j, -1:1:256j]
    x, y = x - 0.25 * np.sin(TURN * phase), y - 0.1 * np.sin(TURN * 2 * phase)
    radius, angle = np.hypot(x, y) + 1e-6, np.arctan2(y, x)
    walls = np.sin(TURN * (0.9 * np.log(radius) - 3 * phase)) * np.sin(4 * angle + TURN * phase)
    return (255 * (0.5 + 0.5 * np.tanh(3 * walls)) * (1.8 * radius).clip(0, 1)).astype(np.uint8)


def write_video(path, frames, rate):
    with av.open(str(path), "w") as container:
        track = container.add_stream("libx264", rate, {"crf": "28"})
        track.codec_context.height, track.codec_context.width = frames[0].shape
        for pixels in frames:
            container.mux(track.encode(av.VideoFrame.from_ndarray(pixels, "gray")))
        container.mux(track.encode())


if __name__ == "__main__":
    cup().save(SCENES / "shop/cup.png", optimize=True)
    first, *others = (flame(number / 40) for number in range(40))
    first.save(SCENES / "shop/flame.gif", save_all=True, append_images=others, duration=50, loop=0)
    write_video(SCENES / "arcade/tunnel.mp4", [tunnel(number / 150) for number in range(150)], 25)
