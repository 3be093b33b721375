"""The pages' own files. They are read once, so no request ever names a path on the disk."""

from pathlib import Path

from aiohttp import web

from elscene.web import STATIC

_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Files:
    def __init__(self) -> None:
        self._bodies = {path.name: path.read_bytes() for path in STATIC.iterdir() if path.suffix in _CONTENT_TYPES}

    def response(self, name: str, status: int = 200) -> web.Response:
        if name not in self._bodies:
            raise web.HTTPNotFound
        content_type = _CONTENT_TYPES[Path(name).suffix]
        return web.Response(body=self._bodies[name], status=status, content_type=content_type, charset="utf-8")
