"""What can be wrong with a picture."""

from pathlib import Path

from elscene.errors import ElsceneError

MOST_PIXELS = 80_000_000
_MOST_FRAMES = 20_000
# Each row costs memory of its own, and a strip is at least a row.
_LONGEST_SIDE_PIXELS = 100_000


def damaged(path: Path) -> ElsceneError:
    return ElsceneError(f"{path} is cut off or damaged", "copy it again, or export it again")


def check_size(path: Path, width: int, height: int, most_pixels: int = MOST_PIXELS) -> None:
    if not width or not height:
        raise ElsceneError(f"{path} has no pixels", "export it again")
    if width * height > most_pixels:
        raise oversized(path, f"is {width}x{height}, over {most_pixels // 10**6} million pixels")
    if max(width, height) > _LONGEST_SIDE_PIXELS:
        raise oversized(path, f"is {width}x{height}, over {_LONGEST_SIDE_PIXELS:,} pixels a side")


def check_count(path: Path, frame_count: int) -> None:
    if frame_count > _MOST_FRAMES:
        raise ElsceneError(f"{path} has over {_MOST_FRAMES:,} frames", "export it as a video, for `video(...)`")


def oversized(path: Path, cause: str) -> ElsceneError:
    return ElsceneError(f"{path} {cause}", "export it smaller: it needs no more pixels than the panel has")
