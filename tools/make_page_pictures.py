"""Takes the manual's pictures of the daemon's page and of the preview of a whole show. It needs Chromium."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parent.parent
SIZE = {"width": 1280, "height": 800}
# The first entry of a playlist has faded in by then.
SETTLE_MS = 3000


@contextmanager
def running(verb, example, *options, env=None):
    """Gives the URL of the command's page."""
    command = [sys.executable, "-m", "elscene", verb, ROOT / f"scenes/{example}/show.scene", "--http", "0", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env) as process:
        try:
            yield next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))
        finally:
            process.terminate()


def take_picture(page, url, name, buttons):
    page.goto(url)
    for button in buttons:
        page.get_by_role("button", name=button).click()
    page.mouse.move(0, 0)
    page.wait_for_timeout(SETTLE_MS)
    with Image.open(BytesIO(page.screenshot(full_page=True))) as picture:
        picture.convert("RGB").save(ROOT / "docs/images" / name, quality=88, method=6)


def main():
    # In this zone it is now between 10:00 and 11:00, so the shop is open, except on a Sunday.
    morning = os.environ | {"TZ": f"UTC{time.gmtime().tm_hour - 10:+d}"}
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as state:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-sandbox"])
        page = chromium.new_page(viewport=SIZE)
        with running("serve", "shop", "--sim", "--state-dir", state, env=morning) as url:
            take_picture(page, url, "daemon-page.webp", [])
        with running("preview", "escape", "--no-open", "--now", "2026-12-24T19:00") as url:
            sent = ['Send: when mqtt("room/start")', 'Send: when mqtt("room/key")']
            take_picture(page, f"{url}show", "whole-show.webp", sent)


if __name__ == "__main__":
    main()
