"""What the player needs of a bus."""

from typing import Protocol

from elscene.model.chip import Chip


class Link(Protocol):
    """An open bus. Only one thread uses it at a time."""

    @property
    def sleeps_on_the_wire(self) -> bool:
        """Whether a transfer leaves the processor free, since hardware does the work."""

    def transfer(self, chip: Chip, data: bytes, read_count: int) -> bytes:
        """One transaction with one chip. Raises `OSError` if it does not go through."""

    def rest(self) -> None:
        """Leaves the bus as other programs expect to find it."""
