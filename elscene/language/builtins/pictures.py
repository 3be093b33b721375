"""Implements `image(...)`, `animation(...)` and `video(...)`, and their members."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from elscene.errors import ElsceneError
from elscene.language.diagnostics import DiagnosticCollector, Problem, UnknownValueError
from elscene.language.eval.argument_binding import Signature
from elscene.language.eval.lists import Given, Method
from elscene.language.eval.values import PictureValue, Quantity, Value, Varying
from elscene.language.scene_files import file_errors_at, locate, refuse_endless
from elscene.model.picture import Fit, PictureSignal, Plane, Size
from elscene.model.source_text import Span
from elscene.model.units import DURATION, format_number

if TYPE_CHECKING:
    from elscene.media.pictures.animations import FrameSequence

_PLAYBACK_OPTIONS = ["fit", "speed", "loop"]
PICTURES = {
    "image": Signature("image", ["file", "fit"], ["fit"]),
    "animation": Signature("animation", ["file", *_PLAYBACK_OPTIONS], _PLAYBACK_OPTIONS),
    "video": Signature("video", ["file", *_PLAYBACK_OPTIONS], _PLAYBACK_OPTIONS),
}
# This is half of the lowest level above zero that an HV623 can show.
_MIN_VISIBLE_LEVEL = 0.5 / 127


class _Origin(NamedTuple):
    """What is needed to decode a picture's signal, and the place that names its file."""

    sequence: "FrameSequence"
    fit: Fit
    plane: Plane
    span: Span


class PictureLoader:
    """Loads a show's pictures. Each is opened where it is named, and decoded once the size of its lamps is known."""

    def __init__(self, findings: DiagnosticCollector, on_progress: Callable[[Path, int, int], None] | None) -> None:
        self._findings = findings
        self._on_progress = on_progress or (lambda *_: None)
        self._sequences: dict[tuple[str, str, Path], FrameSequence | Problem] = {}
        self._pictures: dict[object, PictureValue] = {}
        self._origins: dict[PictureSignal, _Origin] = {}
        self._failed: set[FrameSequence] = set()

    def picture(self, kind: str, given: Given, span: Span) -> PictureValue:
        """Evaluates one call of `image`, `animation` or `video`. The file is opened, but not yet decoded."""
        sequence = self._findings.attempt(lambda: self._open(kind, given["file"].fixed_text(), given["file"].span))
        fit = Fit(given["fit"].word([each.value for each in Fit], "`fit`")) if "fit" in given else Fit.CONTAIN
        speed = given["speed"].constant() if "speed" in given else Fraction(1)
        if speed <= 0:
            message = f"`speed` must be more than 0, not {format_number(speed)}"
            raise given["speed"].problem("out-of-range", message, "write one such as `2` or `50%`")
        loops = given["loop"].flag() if "loop" in given else True
        if sequence is None:
            raise UnknownValueError
        key = (sequence, fit, speed, loops, span)
        if key not in self._pictures:
            length_s = None if kind == "image" else sequence.length_s / speed
            signals = {plane: PictureSignal(length_s if sequence.count > 1 else None, loops) for plane in Plane}
            self._origins |= {
                signal: _Origin(sequence, fit, plane, given["file"].span) for plane, signal in signals.items()
            }
            self._pictures[key] = PictureValue(signals[Plane.LEVEL], opacity=signals[Plane.OPACITY], length_s=length_s)
        return self._pictures[key]

    def decode(self, signal: PictureSignal, size: Size) -> None:
        """Decodes the signal's frames for lamps of this size, and warns if they light none or few of the lamps.

        Raises `Problem` the first time that a file fails to decode, and `UnknownValueError` after that.
        """
        if size in signal.frame_caches:
            return
        from elscene.media.pictures.frame_cache import cached_frames
        from elscene.media.pictures.scaling import Framing

        sequence, fit, plane, span = self._origins[signal]
        if sequence in self._failed:
            raise UnknownValueError
        try:
            with file_errors_at(span, sequence.path):
                frames = cached_frames(sequence, Framing(size, fit, plane), partial(self._on_progress, sequence.path))
        except Problem:
            self._failed.add(sequence)
            raise
        signal.frame_caches[size] = frames
        if frames.highest < _MIN_VISIBLE_LEVEL:
            if plane is Plane.LEVEL:
                hint = "for dark lines on a clear ground, show its `.opacity`"
            else:
                hint = "check the file, and its `fit`"
            message = f"{sequence.path.name} lights none of these {size.columns}x{size.rows} lamps"
            self._findings.warning(span, "dark-picture", message, hint)
        elif fit is Fit.CONTAIN and size.rows == 1 and 2 * (lit := frames.frames.any(axis=0).sum()) < size.columns:
            hint = "give them rows with `grid(...)`, or write `fit: stretch`"
            message = f"these lamps are one row of {size.columns}, of which {sequence.path.name} lights {lit}"
            self._findings.warning(span, "dark-picture", message, hint)

    def _open(self, kind: str, typed: str, span: Span) -> "FrameSequence":
        """Opens a file once, and remembers the result or the error for later calls."""
        key = (kind, typed, span.file.path.parent)
        if key not in self._sequences:
            try:
                with file_errors_at(span, path := locate(typed, span, self._findings)):
                    self._sequences[key] = self._sequences_at(kind, path)
            except Problem as problem:
                self._sequences[key] = problem
        found = self._sequences[key]
        if isinstance(found, Problem):
            raise Problem(span, found.code, found.message, found.hint)
        return found

    def _sequences_at(self, kind: str, path: Path) -> "FrameSequence":
        from elscene.media.pictures import animations, video

        if not path.is_dir():
            return video.Video(path) if kind == "video" else animations.Animation(path, first_only=kind == "image")
        if kind != "animation":
            raise ElsceneError(f"{path} is a folder", "name a file, or play a folder of stills with `animation(...)`")
        stills = animations.stills_in(path)
        for still in stills:
            self._findings.depend_on(still)
            refuse_endless(still)
        return animations.Folder(path, stills)


def _length(picture: PictureValue, given: Given, span: Span) -> Value:
    if picture.length_s is None:
        raise Problem(span, "unknown-member", "a still has no `length`", "to play it, write `animation(...)`")
    return Quantity(picture.length_s, DURATION)


MEMBERS: dict[str, Method] = {
    "opacity": (Signature("opacity", []), lambda picture, given, span: Varying(picture.opacity)),
    "length": (Signature("length", []), _length),
}
