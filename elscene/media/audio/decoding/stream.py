"""Defines the stream of samples that both decoders return, with the errors and the resampling that they share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elscene.errors import ElsceneError
from elscene.model.arrays import Samples

BLOCK_VALUES = 2**17
UNKNOWN_LENGTH = 2**62
USUAL_DELAYS = {"aac": 1024, "mp3": 1105, "mp2": 481, "ac3": 256, "eac3": 256}
"""These delays, in samples, are assumed for a file that records none.

No AAC encoder has less, and that of MP3 is LAME's.
"""


@dataclass(frozen=True)
class SampleStream:
    """A sound that is decoded a block at a time."""

    rate_hz: int
    blocks: Iterator[Samples]
    """Each block has a row for each sample and a column for each channel.

    Iterating raises `ElsceneError` if the file turns out to be damaged.
    """
    estimated_count: int
    """This estimate of the number of samples is good enough for a progress bar. It is 0 if there is none."""
    is_portable: bool = True
    """This is true if the file can be copied into a timeline or a page as it is.

    It is false if only av reads the file, or if its rate changes partway.
    """


def cut_off(path: Path) -> ElsceneError:
    return ElsceneError(f"{path} is cut off or damaged", "copy it again, or export it again from an audio editor")


def not_sound(path: Path, cause: str) -> ElsceneError:
    return ElsceneError(f"{path} {cause}", "give a WAV, AIFF, FLAC, Ogg, Opus, MP3 or M4A file, or a video with sound")


def resampled(blocks: Iterable[Samples], from_hz: int, to_hz: int, channels: int) -> Iterator[Samples]:
    """Yields the blocks at another sample rate, and adds no delay. A block may come out empty."""
    import soxr

    converter = soxr.ResampleStream(from_hz, to_hz, channels)
    yield from map(converter.resample_chunk, blocks)
    yield converter.resample_chunk(np.zeros((0, channels), np.float32), last=True)
