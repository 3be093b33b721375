"""Makes a copy of an MP3 file whose header states its true length.

The copy is needed because libsndfile stops at the length that a file claims or, if it claims none, at a guess from its
first frame.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from elscene.media.audio.containers import id3_size
from elscene.media.audio.decoding.stream import cut_off

_KBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_RATES_HZ = (44100, 48000, 32000, 0)
# A header's two version bits index this: MPEG 2.5, reserved, 2 and 1.
_RATE_DIVISORS = (4, 0, 2, 1)
_MAX_FRAME_BYTES = 1441
_SEARCH_BYTES = 2**16
# A file that records no delay gets LAME's. That of the other common encoders is within 2 ms of it.
_USUAL_DELAY = (576 << 12).to_bytes(3)
_DELAY_IN_TAG = 21


@contextmanager
def repaired(path: Path) -> Iterator[tuple[IO[bytes], list[int]]]:
    """Yields a temporary copy that holds only the Layer III frames, and the offset of each of its parts.

    Each part starts with a header that counts its frames. There are several parts if files were joined end to end, and
    none if there are no frames. Raises `ElsceneError` if the file is cut off.
    """
    with path.open("rb") as source, TemporaryFile() as copy:
        frames = _frames(source, path)
        starts = []
        following = next(frames, b"")
        missing = _read_header(following)[1] if following else 0
        while first := following:
            start = copy.tell()
            following = b""
            count = 0
            is_header, _, gaps = _read_header(first)
            copy.write(_header(first, 0, gaps))
            frame_format = _format_of(first)
            for frame in frames if is_header else chain([first], frames):
                if _format_of(frame) != frame_format or _is_header(frame):
                    following = frame
                    break
                copy.write(frame)
                count += 1
            copy.seek(start)
            if count:
                starts.append(start)
                copy.write(_header(first, count, gaps))
                copy.seek(0, 2)
            else:
                copy.truncate()
            # Some encoders count the header as a frame.
            missing -= count + 1 if is_header else count
            if not following and (missing > 0 or not starts):
                raise cut_off(path)
        copy.flush()
        with open(copy.fileno(), "rb", buffering=0, closefd=False) as unbuffered:
            unbuffered.seek(0)
            yield unbuffered, starts


def _frames(source: IO[bytes], path: Path) -> Iterator[bytes]:
    """Yields each Layer III frame, and skips tags and junk, also between frames."""
    while _find_frames(source):
        while size := _frame_size((header := source.read(4))[:3]):
            if len(frame := header + source.read(size - 4)) < size:
                raise cut_off(path)
            yield frame
        source.seek(-len(header), 1)


def _find_frames(source: IO[bytes]) -> bool:
    """Seeks to the next place where two frames follow one another, and returns whether there is one."""
    start = source.tell()
    while len(data := source.read(_SEARCH_BYTES + 2 * _MAX_FRAME_BYTES)) > 10:
        if data.startswith(b"ID3"):
            start += id3_size(data)
        else:
            at = -1
            while 0 <= (at := data.find(0xFF, at + 1)) < _SEARCH_BYTES:
                after = at + _frame_size(data[at : at + 3])
                if (
                    after > at
                    and _frame_size(following := data[after : after + 3])
                    and following[1] | 1 == data[at + 1] | 1
                ):
                    source.seek(start + at)
                    return True
            start += _SEARCH_BYTES
        source.seek(start)
    return False


def _frame_size(header: bytes) -> int:
    """Returns the size in bytes of the Layer III frame that these three bytes start, or 0 if they start none."""
    return _size(header[1], header[2]) if len(header) == 3 and header[0] == 0xFF else 0


@cache
def _size(kind: int, speed: int) -> int:
    divisor = _RATE_DIVISORS[kind >> 3 & 3]
    rate_hz = _RATES_HZ[speed >> 2 & 3]
    kbits = _KBITS[divisor == 1][speed >> 4]
    if kind & 0xE6 != 0xE2 or not (divisor and rate_hz and kbits):
        return 0
    return (144 if divisor == 1 else 72) * kbits * 1000 * divisor // rate_hz + (speed >> 1 & 1)


def _format_of(frame: bytes) -> tuple[int, int, bool]:
    """Returns the frame's version, its rate and whether it is mono. The decoder stops where one of them changes."""
    return frame[1] & 0x18, frame[2] & 0x0C, frame[3] >> 6 == 3


def _is_header(frame: bytes) -> bool:
    return frame.startswith((b"Xing", b"Info"), _tag_offset(frame)) or frame.startswith(b"VBRI", 36)


def _tag_offset(frame: bytes) -> int:
    is_mono = frame[3] >> 6 == 3
    return 4 + ((17 if is_mono else 32) if frame[1] & 0x18 == 0x18 else (9 if is_mono else 17))


def _read_header(frame: bytes) -> tuple[bool, int, bytes]:
    """Returns whether the frame is a header, the frame count that it claims, and the encoder's delay and padding."""
    if frame[36:40] == b"VBRI":
        return True, int.from_bytes(frame[50:54]), _USUAL_DELAY
    tag = frame[_tag_offset(frame) :]
    if not tag.startswith((b"Xing", b"Info")) or len(tag) < 12:
        return False, 0, _USUAL_DELAY
    flags = tag[7]
    encoder = tag[8 + sum(size for bit, size in enumerate((4, 4, 100, 4)) if flags >> bit & 1) :]
    gaps = encoder[_DELAY_IN_TAG : _DELAY_IN_TAG + 3] if encoder[:4].isalnum() else b""
    count = int.from_bytes(tag[8:12]) if flags & 1 else 0
    return True, count, gaps if len(gaps) == 3 else _USUAL_DELAY


def _header(like: bytes, count: int, gaps: bytes) -> bytes:
    """Builds a Xing header for `count` frames in the format of the frame `like`."""
    start = bytes([0xFF, like[1] | 1, 0xE0 | like[2] & 0x0C, like[3]])
    tag = struct.pack(">4sII", b"Xing", 1, count) + b"LAME".ljust(_DELAY_IN_TAG, b"\0") + gaps
    return (start.ljust(_tag_offset(start), b"\0") + tag).ljust(_frame_size(start[:3]), b"\0")
