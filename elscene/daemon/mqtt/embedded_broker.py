"""A broker on loopback, for a first try. It runs in a child process, whose program is this module."""

import asyncio
import importlib.util
import logging
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from elscene.errors import ElsceneError, install_hint

_DISCONNECT = b"\xe0"
_LINGER_S = 0.2


@contextmanager
def embedded_broker(host: str, port: int) -> Iterator[None]:
    """Runs the broker, which listens by the time the block starts, and ends with this process however that ends."""
    if not importlib.util.find_spec("amqtt"):
        hint = install_hint("amqtt", "broker")
        raise ElsceneError("--mqtt embedded needs amqtt, which is not installed", hint)
    try:
        socket.create_server((host, port)).close()
    except OSError:
        hint = f"if a broker runs there, use `--mqtt mqtt://localhost:{port}`; if not, choose `--mqtt embedded:PORT`"
        raise ElsceneError(f"the embedded broker cannot have port {port}", hint) from None
    command = [sys.executable, "-P", "-m", __name__, host, str(port)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True) as child:
        try:
            if not (child.stdout and child.stdout.readline()):
                raise ElsceneError("the embedded broker did not start", "install it again: `pip install -U amqtt`")
            yield
        finally:
            child.kill()


class _LingeringReader:
    """Delays a client's leaving, since amqtt then drops its unsent messages, and `mosquitto_pub` leaves at once."""

    def __init__(self, stream: asyncio.StreamReader) -> None:
        self._stream = stream
        self.feed_eof = stream.feed_eof

    async def read(self, count: int) -> bytes:
        data = _DISCONNECT
        try:
            data = await self._stream.readexactly(count)
            return data
        finally:
            await asyncio.sleep(_LINGER_S if data == _DISCONNECT else 0)


async def _serve(host: str, port: int) -> None:
    from amqtt.adapters import StreamWriterAdapter
    from amqtt.broker import Broker

    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = Broker({"listeners": {"default": {"type": "external"}}, "plugins": plugins})

    async def serve_client(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await broker.external_connected(_LingeringReader(reader), StreamWriterAdapter(writer), "default")

    logging.disable()
    await broker.start()
    await asyncio.start_server(serve_client, host, port)
    print("listening", flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.new_event_loop().run_until_complete(_serve(sys.argv[1], int(sys.argv[2])))
