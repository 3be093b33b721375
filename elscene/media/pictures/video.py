"""Reads a video file as a sequence of timed frames, with FFmpeg."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from elscene.errors import ElsceneError
from elscene.media.cache import cached_array, digest_of
from elscene.media.ffmpeg import INSTALL_AV, has_av, open_container, packets_of
from elscene.media.pictures.animations import Frames
from elscene.media.pictures.decoding import check_size, damaged, plane_of
from elscene.media.pictures.scaling import Framing
from elscene.media.truncation import is_cut_off
from elscene.model.arrays import Floats, Indices
from elscene.model.picture import Size

_MAX_FRAME_PIXELS = 36_000_000
# FFmpeg, which is quicker but less exact, first shrinks a frame to this many pixels across each lamp.
_PIXELS_A_LAMP = 3
_USUAL_RATE = Fraction(25)
# These containers record their length. For others, FFmpeg only guesses it.
_MEASURED_FORMATS = ("mov", "matroska", "avi", "flv")
_SLACK_S = Fraction(1, 4)
# FFmpeg's own decoders drop the alpha of these.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}


class Video:
    """The frames of a video file. Its time starts at its first frame."""

    dtype: type[np.generic] = np.uint16

    def __init__(self, path: Path) -> None:
        self.path = path
        self.digest: object = (digest_of(path), "video")
        self.count, is_steady, *length_s = cached_array((self.digest, "survey"), self._measure).tolist()
        self._is_steady = bool(is_steady)
        self.length_s = Fraction(*length_s)

    def frames(self, framing: Framing) -> Frames:
        from av.video.reformatter import VideoReformatter

        with self._opened() as (container, track):
            rate = _rate(track)
            converter = VideoReformatter()
            first = None
            for number, frame in enumerate(_decoded(container, track)):
                if frame.is_corrupt:
                    raise damaged(self.path)
                check_size(self.path, frame.width, frame.height, _MAX_FRAME_PIXELS)
                first = frame.pts if first is None else first
                start_s = number / rate if frame.pts is None else (frame.pts - first) * track.time_base
                levels = _reduced(frame, track.sample_aspect_ratio or 1, framing, converter)
                yield (round(start_s * rate) / rate if self._is_steady else start_s), levels

    def _measure(self) -> Indices:
        """Returns the count of frames, whether their rate is steady, and the length as a fraction, without decoding."""
        with self._opened() as (container, track):
            rate = _rate(track)
            tick_s = track.time_base
            stamps = []
            count = 0
            reached_s = Fraction(0)
            end = (-(2**63), 0)
            for packet in packets_of(container):
                if packet.pts is not None:
                    reached_s = max(reached_s, (packet.pts + (packet.duration or 0)) * packet.time_base)
                if packet.stream is track and packet.size and not packet.is_discard:
                    count += 1
                    if packet.pts is not None:
                        stamps.append(packet.pts)
                        end = max(end, (packet.pts, packet.duration or 0))
            stated_s = Fraction(container.duration or 0, 10**6)
            # FLV may not say how long its last frame lasts.
            slack_s = _SLACK_S if end[1] else _SLACK_S + 1 / rate
            is_short = container.format.name.startswith(_MEASURED_FORMATS) and reached_s < stated_s - slack_s
            if not count or (is_short and len(stamps) == count) or is_cut_off(self.path):
                raise damaged(self.path)
        # Matroska rounds to milliseconds, which would make a 30 fps video stutter in a 30 fps show.
        offsets = np.sort(stamps) - min(stamps, default=0) - np.arange(len(stamps)) / float(rate * tick_s)
        is_steady = len(stamps) < count or bool(np.abs(offsets).max() < 1)
        length_s = count / rate if is_steady else (end[0] - min(stamps)) * tick_s + (end[1] * tick_s or 1 / rate)
        return np.array([count, is_steady, length_s.numerator, length_s.denominator])

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        """Yields the container and its first video track, and turns FFmpeg's errors into `ElsceneError`."""
        path = self.path
        if not has_av():
            raise ElsceneError(f"reading {path} needs av", INSTALL_AV)
        import av

        try:
            container = open_container(path)
        except av.FFmpegError:
            with path.open("rb") as file:
                is_mp4 = file.read(8)[4:] == b"ftyp"
            raise (damaged(path) if is_mp4 else _not_a_video(path)) from None
        with container:
            cover = av.stream.Disposition.attached_pic
            tracks = [each for each in container.streams.video if each.codec_context and not each.disposition & cover]
            # FFmpeg would show a text file as a terminal does.
            if not tracks or container.format.name == "tty":
                raise _not_a_video(path)
            try:
                yield container, tracks[0]
            except (av.FFmpegError, ValueError):
                raise damaged(path) from None


def _not_a_video(path: Path) -> ElsceneError:
    return ElsceneError(f"{path} holds no video that can be read", "give an MP4, MOV, WebM, MKV or AVI file")


def _rate(track: Any) -> Fraction:
    return Fraction(track.guessed_rate or track.average_rate or _USUAL_RATE)


def _decoded(container: Any, track: Any) -> Iterator[Any]:
    import av

    decoder = track.codec_context
    has_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in track.metadata.items())
    if has_alpha and _ALPHA_DECODERS.get(decoder.name) in av.codecs_available:
        decoder = av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
    for packet in packets_of(container, track):
        yield from decoder.decode(packet)


def _reduced(frame: Any, pixel_aspect: Fraction | int, framing: Framing, converter: Any) -> Floats:
    swaps, flips_x, flips_y = _orientation(frame)
    shown = (frame.width * pixel_aspect, frame.height)
    scaled = framing.scaled(*(shown[::-1] if swaps else shown))
    stored = Size(*scaled[::-1]) if swaps else scaled
    width, height = frame.width, frame.height
    # Shrinking before the opacity is multiplied in would let the colour of clear pixels through.
    has_alpha = frame.format.has_palette or any(each.is_alpha for each in frame.format.components)
    if not has_alpha:
        width, height = min(width, stored.columns * _PIXELS_A_LAMP), min(height, stored.rows * _PIXELS_A_LAMP)
    # Only FFmpeg's planar 8-bit RGB has white at full.
    converted = converter.reformat(frame, width, height, "gbrap" if has_alpha else "gbrp", interpolation="AREA")
    pixels = plane_of(converted.to_ndarray(), framing.plane)
    upright = (pixels.T if swaps else pixels)[:: -1 if flips_y else 1, :: -1 if flips_x else 1]
    return framing.reduce(upright, scaled)


def _orientation(frame: Any) -> tuple[bool, bool, bool]:
    """Returns whether to swap rows with columns, and then whether to mirror left to right and top to bottom."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix)) if matrix is not None else (1, 0, 0, 0, 1)
    return (True, c < 0, b < 0) if abs(b) > abs(a) else (False, a < 0, d < 0)
