"""Opens a sound file with the decoder that can read it, and checks its rate and length."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from elscene.errors import ElsceneError
from elscene.media.audio.decoding import av_decoder, soundfile_decoder
from elscene.media.audio.decoding.stream import SampleStream, cut_off, not_sound
from elscene.media.truncation import is_cut_off
from elscene.model.arrays import Samples

_MAX_HOURS = 24
_MIN_RATE_HZ, _MAX_RATE_HZ = 1000, 1_000_000


@contextmanager
def decoded(path: Path) -> Iterator[SampleStream]:
    """Yields the file's samples as a stream that starts after the encoder's delay.

    The length is that of what is decoded, whatever the file states. Raises `ElsceneError` if the file is not sound, is
    damaged or is too long, and `OSError` if it cannot be opened.
    """
    if not path.stat().st_size:
        raise not_sound(path, "is empty")
    if is_cut_off(path):
        raise cut_off(path)
    with ExitStack() as resources:
        stream = soundfile_decoder.open_stream(path, resources) or av_decoder.open_stream(path, resources)
        if not _MIN_RATE_HZ <= stream.rate_hz <= _MAX_RATE_HZ:
            message = f"{path} has {stream.rate_hz:,} samples a second, not {_MIN_RATE_HZ:,} to {_MAX_RATE_HZ:,}"
            raise ElsceneError(message, "export it again at 48 kHz")
        _check_length(stream.estimated_count, stream.rate_hz, path)
        yield replace(stream, blocks=_checked(stream, path))


def _check_length(sample_count: int, rate_hz: int, path: Path) -> None:
    if sample_count > _MAX_HOURS * 3600 * rate_hz:
        raise ElsceneError(
            f"{path} is over {_MAX_HOURS} hours long", "split it; if it is not that long, export it again"
        )


def _checked(stream: SampleStream, path: Path) -> Iterator[Samples]:
    """Yields the blocks that are not empty, with zeros in place of values that are not finite."""
    count = 0
    for block in filter(len, stream.blocks):
        count += len(block)
        _check_length(count, stream.rate_hz, path)
        yield block if np.isfinite(block).all() else np.nan_to_num(block, posinf=0, neginf=0)
    if not count:
        raise not_sound(path, "holds no samples")
