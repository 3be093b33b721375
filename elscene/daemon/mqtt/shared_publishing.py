"""Has one node publish a rule's message, though every node fires that rule."""

import zlib
from collections import deque
from typing import NamedTuple

from elscene.clock import Clock
from elscene.model.commands import Publish
from elscene.model.units import SECOND_NS

_TURN_NS = SECOND_NS
_REMEMBERED_NS = 3 * SECOND_NS
_MAX_MESSAGES = 1000


class _Held(NamedTuple):
    key: int
    fired_ns: int
    message: Publish


class SharedPublishing:
    """The nodes take turns by their names, a second apart, and each tells the others what it has published.

    So the first normally publishes at once. If it is down, or has not fired the rule, the next one steps in.
    """

    def __init__(self, clock: Clock) -> None:
        self.unreported: list[int] = []
        """The keys of what this node has published since it last told the others."""
        self._clock = clock
        self._held: deque[_Held] = deque(maxlen=_MAX_MESSAGES)
        self._done_elsewhere: deque[tuple[int, int]] = deque(maxlen=_MAX_MESSAGES)
        """The keys of what others have published and this node has not yet fired, each with the time of the report."""

    def offer(self, message: Publish, rule: str) -> None:
        """Takes a message of this node's own rule. The payload is no part of its key, since a position may differ."""
        key = zlib.crc32(f"{rule} {message.topic}".encode(errors="replace"))
        now_ns = self._clock.now_ns()
        done = next(
            (each for each in self._done_elsewhere if each[0] == key and now_ns < each[1] + _REMEMBERED_NS), None
        )
        if done:
            self._done_elsewhere.remove(done)
        else:
            self._held.append(_Held(key, now_ns, message))

    def note_published(self, keys: tuple[int, ...]) -> None:
        for key in keys[:_MAX_MESSAGES]:
            if held := next((each for each in self._held if each.key == key), None):
                self._held.remove(held)
            else:
                self._done_elsewhere.append((key, self._clock.now_ns()))

    def take_due(self, place: int) -> list[Publish]:
        """Returns the messages for which this node's turn has come. `place` counts the nodes that come before it."""
        due = []
        while self._held and self._clock.now_ns() >= self._held[0].fired_ns + place * _TURN_NS:
            key, _, message = self._held.popleft()
            self.unreported.append(key)
            due.append(message)
        return due
