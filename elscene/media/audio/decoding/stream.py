"""What both decoders give, and the numbers that they share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elscene.errors import ElsceneError
from elscene.model.arrays import Samples

BLOCK_VALUES = 2**17
UNKNOWN_LENGTH = 2**62
USUAL_DELAYS = {"aac": 1024, "mp3": 1105, "mp2": 481, "ac3": 256, "eac3": 256}
"""In samples, for a file that records no delay. No AAC encoder has less, and that of MP3 is LAME's."""


@dataclass(frozen=True)
class SampleStream:
    rate_hz: int
    blocks: Iterator[Samples]
    """A row a sample and a column a channel. Raises `ElsceneError` if the file turns out to be damaged."""
    estimated_count: int
    """Good enough for a progress bar."""
    is_portable: bool = True
    """Whether the file itself can be handed on: not if only av reads it, or if its rate changes partway."""


def cut_off(path: Path) -> ElsceneError:
    return ElsceneError(f"{path} is cut off or damaged", "copy it again, or export it again from an audio editor")


def not_sound(path: Path, cause: str) -> ElsceneError:
    return ElsceneError(f"{path} {cause}", "give a WAV, AIFF, FLAC, Ogg, Opus, MP3 or M4A file, or a video with sound")


def resampled(blocks: Iterable[Samples], from_hz: int, to_hz: int, channels: int) -> Iterator[Samples]:
    """It adds no delay. A block may come out empty."""
    import soxr

    converter = soxr.ResampleStream(from_hz, to_hz, channels)
    yield from map(converter.resample_chunk, blocks)
    yield converter.resample_chunk(np.zeros((0, channels), np.float32), last=True)
