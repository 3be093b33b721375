"""What both decoders give, and the numbers that they share."""

from collections.abc import Iterator
from dataclasses import dataclass

from elscene.model.arrays import Samples

BLOCK_VALUES = 2**17
UNKNOWN_LENGTH = 2**62
USUAL_DELAYS = {"aac": 1024, "mp3": 1105, "mp2": 481, "ac3": 256, "eac3": 256}
"""In samples, for a file that records no delay. No AAC encoder has less, and that of MP3 is LAME's."""


@dataclass(frozen=True)
class Stream:
    rate_hz: int
    blocks: Iterator[Samples]
    """A row a sample and a column a channel. Raises `ElsceneError` if the file turns out to be damaged."""
    guessed_count: int
    """Good enough for a progress bar."""
    is_portable: bool = True
    """Whether the file itself can be handed on: not if only av reads it, or if its rate changes partway."""
