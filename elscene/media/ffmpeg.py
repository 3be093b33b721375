"""Opens a user's file with FFmpeg, through av."""

import importlib.util
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from elscene.errors import install_hint

INSTALL_AV = install_hint("av", "video")


def has_av() -> bool:
    return importlib.util.find_spec("av") is not None


def open_container(path: Path) -> Any:
    """Opens a local file with av. Raises `av.FFmpegError` if FFmpeg cannot read it."""
    import av

    # Before 19, av refuses a file whose tags are not UTF-8 unless it is told otherwise.
    leniency: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
    # A playlist must not send FFmpeg to the network.
    return av.open(str(path.absolute()), options={"protocol_whitelist": "file"}, **leniency)


def packets_of(container: Any, *tracks: Any) -> Iterator[Any]:
    """Yields the packets of those tracks, or else of all the tracks that were known when the file was opened."""
    # After the last packet, av may look up a track that appeared midway, as one can in an MPEG stream or an FLV file.
    with suppress(IndexError):
        yield from container.demux(*tracks)
