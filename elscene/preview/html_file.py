"""Writes the preview page as one HTML file that contains its styles, scripts, frames and sound."""

import base64
import html
import json
import re
from collections.abc import Callable
from typing import BinaryIO

from elscene.media.audio.soundtrack import for_browsers
from elscene.media.audio.waveform import peaks_of
from elscene.preview.page_data import Flashing, PageData, beats_s
from elscene.preview.stage import Stage
from elscene.preview.time_range import TimeRange
from elscene.web import STATIC

PAGE = "preview.html"

_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data:"
)
_IMPORT = re.compile(r'from "\./([\w-]+\.js)"')


def write_html(
    time_range: TimeRange,
    stage: Stage,
    title: str,
    flashing: Flashing,
    stream: BinaryIO,
    on_progress: Callable[[int, int], None],
) -> None:
    def embed(name: str, text: str) -> None:
        stream.write(f'<script type="text/plain" id="{name}">{text}</script>\n'.encode())

    data = PageData(time_range, stage, is_served=False)
    page, ending = _inlined_page(title).split("</body>")
    stream.write(page.encode(errors="replace"))
    embed("view", _json({"title": title, "manifest": data.manifest()}))
    embed("flashing", flashing)
    for number in range(data.chunk_count):
        embed(f"chunk/{number}", _base64(data.chunk(number)))
        on_progress(number + 1, data.chunk_count)
    for digest, sound in data.sounds.items():
        embed(f"sound/{digest}", _base64(for_browsers(sound).read_bytes()))
        embed(f"peaks/{digest}", _base64(peaks_of(sound.path).tobytes()))
        embed(f"beats/{digest}", _json(beats_s(sound)))
    stream.write(f"</body>{ending}".encode())


def _inlined_page(title: str) -> str:
    """Returns the page with its styles, icon and scripts inside it."""
    page = re.sub(
        '<link rel="stylesheet" href="static/(.*?)">', lambda link: f"<style>{_read(link[1])}</style>", _read(PAGE)
    )
    page = page.replace(
        'href="static/icon.svg"', f'href="data:image/svg+xml;base64,{_base64(_read("icon.svg").encode())}"'
    )
    page = re.sub(
        '<script type="module" src="static/(.*?)"></script>', lambda script: _inlined_modules(script[1]), page
    )
    policy = f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_SECURITY_POLICY}">'
    return page.replace("<title>elscene</title>", f"{policy}\n<title>{html.escape(title)}</title>")


def _inlined_modules(entry: str) -> str:
    """Returns script elements that hold a module and all that it imports.

    A module in a data URL has no folder, so it imports the others by names from an import map.
    """
    urls = {}
    pending = [entry]
    while pending:
        if (name := pending.pop()) not in urls:
            pending += _IMPORT.findall(code := _read(name))
            urls[name] = "data:text/javascript;base64," + _base64(_IMPORT.sub(r'from "\1"', code).encode())
    import_map = _json({"imports": urls})
    return f'<script type="importmap">{import_map}</script>\n<script type="module">import "{entry}";</script>'


def _read(name: str) -> str:
    return (STATIC / name).read_text("utf-8")


def _json(value: object) -> str:
    """Returns JSON with each `<` escaped, so that a user's text cannot end the script element."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
