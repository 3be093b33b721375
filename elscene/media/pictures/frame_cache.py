"""Keeps reduced frames in the cache, so that a file is decoded once and a long video stays on disk.

A cached file has the frames, then a float for the start of each, then their highest value and their count.
"""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from elscene.errors import ElsceneError
from elscene.media.cache import cached_file
from elscene.media.pictures.animations import FrameSequence
from elscene.media.pictures.decoding import damaged
from elscene.media.pictures.scaling import Framing
from elscene.model.arrays import Floats

_TRAILER = struct.Struct("<dQ")
_START = np.dtype("<f8")
_MAX_BYTES = 2 * 2**30
_MAX_IN_MEMORY_BYTES = 2**20


class DiskFrameCache:
    """The reduced frames in one cached file. A large file is memory-mapped, and is pickled as its path."""

    def __init__(self, path: Path, dtype: type[np.generic], lamp_count: int) -> None:
        """Raises `ValueError` if the file is not whole."""
        self._origin = path, dtype, lamp_count
        self.full = _full(dtype)
        content = np.memmap(path, np.uint8, "r").view(np.ndarray)
        frame_size = lamp_count * np.dtype(dtype).itemsize
        self.highest, count = _TRAILER.unpack(content[-_TRAILER.size :].tobytes().rjust(_TRAILER.size))
        if len(content) != count * (frame_size + _START.itemsize) + _TRAILER.size:
            raise ValueError("a frame cache of the wrong size")
        self.starts: Floats = np.frombuffer(content[count * frame_size : -_TRAILER.size].tobytes(), _START)
        """Each frame's start is a share of the whole length."""
        self.frames: NDArray[Any] = content[: count * frame_size].view(dtype).reshape(count, lamp_count)
        # A mapping takes a file descriptor, and a show may have thousands of small pictures.
        self._is_mapped = len(content) > _MAX_IN_MEMORY_BYTES
        if not self._is_mapped:
            self.frames = self.frames.copy()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return (DiskFrameCache, self._origin) if self._is_mapped else super().__reduce_ex__(protocol)


def cached_frames(sequence: FrameSequence, framing: Framing, on_progress: Callable[[int, int], None]) -> DiskFrameCache:
    """Returns the frames reduced to the framing's lamps, and decodes them only if they are not in the cache.

    Raises `ElsceneError` if the file is damaged or the frames are too large.
    """
    columns, rows = framing.size
    if sequence.count * columns * rows * np.dtype(sequence.dtype).itemsize > _MAX_BYTES:
        message = f"at {columns}x{rows}, the frames of {sequence.path} take over {_MAX_BYTES >> 30} GiB"
        raise ElsceneError(message, "shorten it, or export it with fewer frames a second")

    def write(target: IO[bytes]) -> None:
        starts_s = []
        highest = 0.0
        full = _full(sequence.dtype)
        for start_s, levels in sequence.frames(framing):
            target.write((levels if full == 1 else (levels * full).round()).astype(sequence.dtype).tobytes())
            starts_s.append(start_s)
            highest = max(highest, levels.max())
            on_progress(len(starts_s), sequence.count)
        if not starts_s:
            raise damaged(sequence.path)
        # AVI gives its stamps in the order of decoding.
        starts_s.sort()
        target.write(np.array([(start_s - starts_s[0]) / sequence.length_s for start_s in starts_s], _START).tobytes())
        target.write(_TRAILER.pack(highest, len(starts_s)))

    def load(path: Path) -> DiskFrameCache:
        return DiskFrameCache(path, sequence.dtype, columns * rows)

    return load(cached_file((sequence.digest, framing), write, lambda path: bool(load(path))))


def _full(dtype: Any) -> float:
    """Returns the value that stands for full brightness in this type."""
    return 1.0 if np.issubdtype(dtype, np.floating) else float(np.iinfo(dtype).max)
