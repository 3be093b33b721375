"""Plain clients for a server on loopback, which send just what a test gives them."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection, HTTPMessage
from typing import NamedTuple
from urllib.parse import urlsplit

TOKEN = "open+sesame/0123456789"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


class Answer(NamedTuple):
    status: int
    headers: HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


def ask(url, path, body=None, headers=None, method=None):
    body = json.dumps(body) if isinstance(body, dict) else body
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        body = body.encode() if isinstance(body, str) else body
        connection.request(method or ("GET" if body is None else "POST"), path, body, headers or {})
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read().decode())


def connect(url):
    return socket.create_connection((urlsplit(url).hostname, urlsplit(url).port), timeout=60)


class WebSocket:
    """It reads only when it is told to, and answers no ping."""

    def __init__(self, url, path, *, buffer_bytes=None):
        self.socket, place = socket.socket(), urlsplit(url)
        self.socket.settimeout(60)
        if buffer_bytes:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes)
        self.socket.connect((place.hostname, place.port))
        lines = [f"GET {path} HTTP/1.1", f"Host: {place.netloc}", *(f"{key}: {UPGRADE[key]}" for key in UPGRADE)]
        self.socket.sendall("\r\n".join([*lines, "", ""]).encode())
        self._stream = self.socket.makefile("rb")
        self.status = int(self._stream.readline().split()[1])
        while self._stream.readline().strip():
            pass

    def receive(self):
        """A dict for a text, bytes for a binary message, the code of a close, and None for a bare end."""
        while len(head := self._stream.read(2)) == 2:
            length = head[1] if head[1] < 126 else int.from_bytes(self._stream.read(2 if head[1] == 126 else 8))
            data = self._stream.read(length)
            if read := {1: json.loads, 2: bytes, 8: lambda data: int.from_bytes(data[:2])}.get(head[0] & 15):
                return read(data)
        return None

    def acknowledge(self):
        self.socket.sendall(bytes([0x82, 0x81, 0, 0, 0, 0, 0]))

    def follow(self):
        """Acknowledges each message, as the daemon's page does."""
        while isinstance(message := self.receive(), dict | bytes):
            self.acknowledge()
            yield message

    def close(self):
        self._stream.close()
        self.socket.close()
