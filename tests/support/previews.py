"""Runs `elscene preview`, and reads its page as a viewer sees it."""

import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np

from elscene.model.staging import COLOURS
from elscene.preview.stage import shades, stage_of

_PIXELS = """points => {
  const canvas = document.querySelector("#stage .lamps");
  return points.map(([x, y]) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3)]);
}"""


class Terminal:
    """What `elscene preview` has printed, as far as it has been read."""

    def __init__(self, stream):
        self._stream = stream
        self.text = ""
        self.url = self.until(r"http://\S+")

    def until(self, pattern):
        """Reads on to the next line that has the pattern, and gives what matched."""
        for line in self._stream:
            self.text += line
            if found := re.search(pattern, line):
                return found[0]
        raise AssertionError(f"it ended without {pattern}:\n{self.text}")


@contextmanager
def previewing(path, *options):
    """Gives the `Terminal`, which has all the text once the block has ended."""
    command = [sys.executable, "-m", "elscene", "preview", str(path), "--http", "0", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield (terminal := Terminal(process.stderr))
        finally:
            process.terminate()
            rest = process.stderr.read()
        terminal.text += rest
        assert "Traceback" not in terminal.text
        assert process.wait(60) == 0


@contextmanager
def previewed(path, *options):
    """Gives the page's URL."""
    with previewing(path, *options) as terminal:
        yield terminal.url


def expect(subject):
    from playwright.sync_api import expect

    return expect(subject)


def wait_for_lanes(page):
    """The lanes show new data or a new zoom only from the next animation frame."""
    page.wait_for_selector("#lanes[aria-busy=false]")
    wait_for_verdict(page)


def wait_for_verdict(page):
    """The Play button shows what the verdict on flashes has led to only from the next animation frame."""
    page.wait_for_selector("#lanes[aria-busy]")
    page.wait_for_selector("#checking", state="hidden")
    page.evaluate("new Promise(requestAnimationFrame)")


def scrub(page, frame):
    wait_for_lanes(page)
    if page.get_attribute("#play", "aria-pressed") == "true":
        page.click("#play")
    page.fill("#scrubber", str(frame))
    wait_for_frame(page, frame)


def wait_for_frame(page, frame):
    page.locator("#frame", has_text=re.compile(rf"frame\s+{frame}$")).wait_for()


def shown_frame(page):
    """Gives the playhead's frame after two animation frames, by when any change has been drawn."""
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
    return int(page.inner_text("#frame").split()[-1])


def spots(page, stage):
    """Each lamp's middle, in pixels from the stage's corner."""
    middles = {stroke.lamp: stroke.points.mean(axis=0) for stroke in stage.strokes}
    for lamps, left, top, width, height, _ in stage.sheets:
        for place, lamp in enumerate(lamps.channels.tolist()):
            row, column = divmod(place, lamps.columns)
            middles[lamp] = left + (column + 0.5) * width / lamps.columns, top + (row + 0.5) * height / lamps.rows
    room = np.array(page.evaluate("(({clientWidth: w, clientHeight: h}) => [w, h])(document.querySelector('#stage'))"))
    size = np.array([stage.width, stage.height])
    scale = min(room / size)
    corner = (room - size * scale) / 2 - np.array([stage.left, stage.top]) * scale
    return [(corner + np.array(middles[lamp]) * scale).tolist() for lamp in sorted(middles)]


def click_lamp(page, show, lamp):
    page.click("#stage", position=dict(zip("xy", spots(page, stage_of(show))[lamp], strict=True)))


def drawn_codes(page, stage, rig):
    """By chip, from the colours on the canvas."""
    pixels, codes = np.array(page.evaluate(_PIXELS, spots(page, stage))), {}
    for instance in rig.instances:
        own = shades(COLOURS["aqua"])[
            [round(code * 255 / instance.chip.top_code) for code in range(instance.chip.top_code + 1)]
        ]
        errors = np.abs(pixels[instance.channels, None] - own).sum(axis=2)
        assert not errors.min(axis=1).any(), "a lamp has the shade of no code"
        codes[instance.name] = errors.argmin(axis=1).tolist()
    return codes
