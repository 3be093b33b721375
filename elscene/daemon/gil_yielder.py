"""Keeps a busy loop from starving the buses' writers."""

import time

_LONGEST_TURN_S, _GIVE_WAY_S = 0.0005, 0.0001


class GilYielder:
    def __init__(self) -> None:
        self._due_s = 0.0

    def yield_gil(self) -> None:
        """In a flood this thread takes the interpreter back too fast for a bus's writer to get it, unless it sleeps."""
        if time.monotonic() > self._due_s:
            time.sleep(_GIVE_WAY_S)
            self._due_s = time.monotonic() + _LONGEST_TURN_S
