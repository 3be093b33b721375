"""A reverse proxy that serves a page under a prefix."""

import asyncio
import re
from contextlib import asynccontextmanager, closing, suppress


@asynccontextmanager
async def proxy_with_prefix(port):
    """It strips `/sign`, and spoils any path that lacks it."""

    def strip(data):
        return re.sub(rb"^(GET|POST) (/sign)?", lambda found: found[1] + (b" " if found[2] else b" /outside"), data)

    async def pump(reader, writer, change):
        with closing(writer), suppress(ConnectionError):
            while data := await reader.read(2**16):
                writer.write(change(data))

    async def relay(reader, writer):
        with closing(writer), suppress(asyncio.CancelledError):
            answers, requests = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(pump(reader, requests, strip), pump(answers, writer, bytes))

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/sign/"
