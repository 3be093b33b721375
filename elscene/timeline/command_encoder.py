"""The one place where a chip's states become commands, for playing, `dump`, previews and the daemon's page alike."""

from elscene.model.chip import Chip


class CommandEncoder:
    """Turns the states that one chip is given, frame after frame, into the writes that lead from each to the next.

    It remembers only the last state, so frames can be dropped, and a chip can be set up again at any time.
    """

    def __init__(self, chip: Chip, *, joins_late: bool = False) -> None:
        self.joins_late = joins_late
        """Whether the first state comes from the middle of a show, so that the chip must jump to it and not ramp."""
        self._chip = chip
        self._state: bytes | None = None

    @property
    def state(self) -> bytes | None:
        """The last state, if there is one."""
        return self._state

    def advance(self, state: bytes) -> list[bytes]:
        """Returns the writes for the next frame. There are none if its state is the same as the last."""
        before = self._state
        self._state = state
        if state == before:
            return []
        if before is None and self.joins_late:
            return self._chip.resume(state)
        return self._chip.commands(before, state)

    def refresh(self) -> list[bytes]:
        """Returns the writes that send the whole last state again, for a chip that cannot be asked what it holds."""
        return [] if self._state is None else self._chip.commands(None, self._state)

    def resume(self) -> list[bytes]:
        """Returns the writes that bring a chip that has just been set up again back to the last state."""
        return [] if self._state is None else self._chip.resume(self._state)

    def skip_frames(self) -> None:
        """Notes that frames were missed, so that the next state is sent whole and the chip jumps to it."""
        self._state = None
        self.joins_late = True
