"""Changes the rate of a stream of samples."""

from collections.abc import Iterable, Iterator

import numpy as np

from elscene.model.arrays import Samples


def resampled(blocks: Iterable[Samples], from_hz: int, to_hz: int, channels: int) -> Iterator[Samples]:
    """It adds no delay. A block may come out empty."""
    import soxr

    converter = soxr.ResampleStream(from_hz, to_hz, channels)
    yield from map(converter.resample_chunk, blocks)
    yield converter.resample_chunk(np.zeros((0, channels), np.float32), last=True)
