"""Tells systemd how the daemon is, by the protocol of sd_notify(3)."""

import os
import socket
from contextlib import suppress

from elscene.clock import Clock


class Notifier:
    """Without systemd, it does nothing."""

    def __init__(self, clock: Clock) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        timeout_us = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._feed_every_ns = int(timeout_us) * 1000 // 4 if timeout_us.isdecimal() and is_ours else None
        self._clock, self._feed_ns = clock, 0

    def tell(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto(message.encode(errors="replace"), self._address)

    def feed_watchdog(self) -> None:
        if self._feed_every_ns and self._clock.now_ns() >= self._feed_ns:
            self._feed_ns = self._clock.now_ns() + self._feed_every_ns
            self.tell("WATCHDOG=1")
