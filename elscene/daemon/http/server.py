"""Puts the daemon's page and its API on an address."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from elscene.daemon.daemon import Daemon
from elscene.daemon.http.api import Api
from elscene.daemon.http.page_updates import PageUpdater
from elscene.daemon.http.show_description import Identity
from elscene.daemon.http.websocket_hub import WebSocketHub
from elscene.web.address import Address
from elscene.web.server import serving

_log = logging.getLogger("elscene")


@asynccontextmanager
async def serving_page(daemon: Daemon, address: Address, identity: Identity, stop: asyncio.Event) -> AsyncIterator[str]:
    """Serves the page, and yields its URL. Requests wait until the daemon is ready, and fail after `stop`."""
    hub = WebSocketHub()
    routes = [*Api(daemon, identity, stop).routes, web.get("/live", hub.serve)]
    async with serving(address, "daemon.html", routes) as url:
        _log.info("the page is at %s%s", url, " and asks for the token" if address.token else "")
        updating = asyncio.create_task(PageUpdater(daemon, identity, hub).run())
        try:
            yield url
        finally:
            updating.cancel()
            await asyncio.wait([updating])
