"""Builds HTTP responses: JSON, errors and the pages' static files."""

import json
from pathlib import Path

from aiohttp import web

from elscene.web import STATIC

_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def json_reply(content: object, status: int = 200) -> web.Response:
    return web.Response(text=json.dumps(content) + "\n", status=status, content_type="application/json")


def error_reply(status: int, reason: str) -> web.Response:
    """Returns an error in the same JSON form as the reply to a failed command."""
    return json_reply({"id": None, "ok": False, "error": reason}, status)


class StaticFiles:
    """Serves the pages' files. They are all read at the start, so no request ever names a path on the disk."""

    def __init__(self) -> None:
        self._bodies = {path.name: path.read_bytes() for path in STATIC.iterdir() if path.suffix in _CONTENT_TYPES}

    def response(self, name: str, status: int = 200) -> web.Response:
        """Returns the named file as a response. Raises `web.HTTPNotFound` if there is none."""
        if name not in self._bodies:
            raise web.HTTPNotFound
        content_type = _CONTENT_TYPES[Path(name).suffix]
        return web.Response(body=self._bodies[name], status=status, content_type=content_type, charset="utf-8")
