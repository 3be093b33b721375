"""A broker on loopback, for a first try. It runs in a child process, which this module is too."""

import asyncio
import importlib.util
import logging
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from elscene.errors import ElsceneError


@contextmanager
def embedded_broker(host: str, port: int) -> Iterator[None]:
    """It is listening by the time the block starts, and ends with this process however that ends."""
    if not importlib.util.find_spec("amqtt"):
        hint = "install it with `pip install amqtt`, or take elscene's `broker` extra"
        raise ElsceneError("--mqtt embedded needs amqtt, which is not installed", hint)
    try:
        socket.create_server((host, port)).close()
    except OSError:
        hint = f"if a broker runs there, use `--mqtt mqtt://localhost:{port}`; if not, choose `--mqtt embedded:PORT`"
        raise ElsceneError(f"the embedded broker cannot have port {port}", hint) from None
    command = [sys.executable, "-P", "-m", __name__, f"{host}:{port}"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True) as child:
        try:
            if not (child.stdout and child.stdout.readline()):
                raise ElsceneError("the embedded broker did not start", "install it again: `pip install -U amqtt`")
            yield
        finally:
            child.kill()


async def _serve(address: str) -> None:
    from amqtt.broker import Broker

    logging.disable()
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": {"default": {"type": "tcp", "bind": address}}, "plugins": plugins}).start()
    print("listening", flush=True)
    await asyncio.to_thread(sys.stdin.read)
    sys.exit()


if __name__ == "__main__":
    asyncio.new_event_loop().run_until_complete(_serve(sys.argv[1]))
