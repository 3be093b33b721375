"""Runs a daemon with all that surrounds it: its connection, and systemd."""

import asyncio
from contextlib import suppress
from typing import NamedTuple

from elscene.daemon.daemon import Daemon
from elscene.daemon.mqtt.bridge import Bridge
from elscene.daemon.mqtt.broker_settings import Broker, ignore_lost_connections
from elscene.daemon.mqtt.connection import Connection
from elscene.daemon.systemd import Notifier
from elscene.sources.mqtt.topics import Topics

_GOODBYE_S = 2


class Mqtt(NamedTuple):
    broker: Broker
    topics: Topics
    discovery_prefix: str | None


async def serve(daemon: Daemon, mqtt: Mqtt | None, stop: asyncio.Event) -> None:
    """Until `stop` is set. The lamps go dark first, whatever the disk and the broker do."""
    asyncio.get_running_loop().set_exception_handler(ignore_lost_connections)
    notifier, connection = Notifier(daemon.time.clock), None
    running = asyncio.create_task(daemon.run())
    stopped, ready = asyncio.create_task(stop.wait()), asyncio.create_task(daemon.ready.wait())
    talking: list[asyncio.Task[None]] = []
    try:
        await asyncio.wait([running, stopped, ready], return_when=asyncio.FIRST_COMPLETED)
        if ready.done():
            daemon.on_housekeeping.append(notifier.feed_watchdog)
            notifier.tell("READY=1")
            if mqtt:
                connection = Connection(mqtt.broker, Bridge(daemon, mqtt.topics, mqtt.discovery_prefix))
                talking.append(asyncio.create_task(connection.run()))
            await asyncio.wait([running, stopped, *talking], return_when=asyncio.FIRST_COMPLETED)
    finally:
        stop.set()
        notifier.tell("STOPPING=1")
        for task in (running, stopped, ready):
            task.cancel()
        if connection:
            connection.leave()
        await asyncio.wait([running])
        if connection:
            await asyncio.wait(talking, timeout=_GOODBYE_S if connection.is_connected else 0)
            talking[0].cancel()
    for task in (running, *talking):
        with suppress(asyncio.CancelledError):
            await task
