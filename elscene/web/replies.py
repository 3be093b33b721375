"""Answers in JSON."""

import json
from pathlib import Path

from aiohttp import web

from elscene.web import STATIC

_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def json_reply(content: object, status: int = 200) -> web.Response:
    return web.Response(text=json.dumps(content) + "\n", status=status, content_type="application/json")


def error_reply(status: int, reason: str) -> web.Response:
    return json_reply({"id": None, "ok": False, "error": reason}, status)


class StaticFiles:
    def __init__(self) -> None:
        self._bodies = {path.name: path.read_bytes() for path in STATIC.iterdir() if path.suffix in _CONTENT_TYPES}

    def response(self, name: str, status: int = 200) -> web.Response:
        if name not in self._bodies:
            raise web.HTTPNotFound
        content_type = _CONTENT_TYPES[Path(name).suffix]
        return web.Response(body=self._bodies[name], status=status, content_type=content_type, charset="utf-8")
