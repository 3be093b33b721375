"""Answers in JSON."""

import json

from aiohttp import web


def json_reply(content: object, status: int = 200) -> web.Response:
    return web.Response(text=json.dumps(content) + "\n", status=status, content_type="application/json")


def refusal(status: int, reason: str) -> web.Response:
    return json_reply({"id": None, "ok": False, "error": reason}, status)
