"""Tells systemd how the daemon is, by the protocol of sd_notify(3)."""

import asyncio
import os
import socket
from contextlib import suppress

from elscene.clock import Clock
from elscene.daemon.daemon import Daemon


class SystemdNotifier:
    """Sends messages to the socket that systemd names in the environment. Without systemd, it does nothing."""

    def __init__(self, clock: Clock) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        timeout_us = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._feed_every_ns = int(timeout_us) * 1000 // 4 if timeout_us.isdecimal() and is_ours else None
        self._clock = clock
        self._feed_ns = 0

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto(message.encode(errors="replace"), self._address)

    async def follow(self, daemon: Daemon, stop: asyncio.Event) -> None:
        """Reports that a daemon is ready, that its loop is alive, and that it is stopping."""
        try:
            await daemon.ready.wait()
            daemon.on_housekeeping.append(self._feed_watchdog)
            self.send("READY=1")
            await stop.wait()
        finally:
            self.send("STOPPING=1")

    def _feed_watchdog(self) -> None:
        if self._feed_every_ns and self._clock.now_ns() >= self._feed_ns:
            self._feed_ns = self._clock.now_ns() + self._feed_every_ns
            self.send("WATCHDOG=1")
