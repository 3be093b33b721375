"""From saving a show to its new picture in Chromium, and the size of a long show as one HTML file."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

from benchmarks.verdicts import Verdicts
from elscene.files import bundled
from tests.support.browser import chromium, watched_page
from tests.support.previews import previewed, scrub

SHOWS = ["starter/show", "demo", "music/show", "music/waltz", "shop/show", "arcade/show", "jacket/show"]
SAVES, MOST_DELAY_MS, MOST_BYTES = 12, 300, 10**6
# Every lamp changes by chance on every frame, which is the hardest to compress.
LONG_SHOW = """bus wire = i2c(1); chip keys = hv881(wire); chip glow = max14521e(wire)
scene main { set all to flicker(depth: 100%) for 3min }
"""
# The scrubber gets its range in the task that draws a new version, and the picture is up one frame later.
WATCH = """() => {
  window.shownMs = new Promise((shown) => new MutationObserver((_, observer) => {
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => shown(Date.now())));
  }).observe(document.querySelector("#scrubber"), { attributeFilter: ["max"] }));
}"""


def delays_ms(browser, path):
    """With the playhead three quarters through."""
    text = path.read_text()
    with previewed(path) as url, watched_page(browser) as page:
        page.goto(url)
        page.wait_for_selector("#lanes[aria-busy=false]")
        scrub(page, int(page.get_attribute("#scrubber", "max")) * 3 // 4)
        for number in range(SAVES):
            page.wait_for_selector("#lanes[aria-busy=false]")
            page.evaluate(WATCH)
            saved_ms = time.time() * 1000
            path.write_text(f"{text}# {number}\n")
            yield page.evaluate("shownMs") - saved_ms
        page.goto("about:blank")


def seconds_for(*arguments):
    start_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "elscene", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start_s


def main():
    verdicts = Verdicts()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(bundled("scenes"), "scenes")
        with chromium() as browser:
            for name in SHOWS:
                delays = list(delays_ms(browser, path := Path(f"scenes/{name}.scene")))
                median_ms, check_ms = statistics.median(delays), seconds_for("check", path) * 1000
                figures = f"{median_ms:.0f} ms at the median, {max(delays):.0f} at worst"
                claim = f"{name}: {figures}; {median_ms / check_ms:.2f} of a run of `check`"
                verdicts.judge(claim, median_ms < MOST_DELAY_MS)
        Path("long.scene").write_text(LONG_SHOW)
        seconds_for("preview", "long.scene", "-o", "long.html")
        size_bytes = Path("long.html").stat().st_size
        verdicts.judge(f"3 minutes of 20 flickering lamps as HTML: {size_bytes / 1000:.0f} kB", size_bytes < MOST_BYTES)
    return verdicts.is_missed


if __name__ == "__main__":
    sys.exit(main())
