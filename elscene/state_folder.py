"""Locates the folder in which a show keeps what must outlast its process."""

import os
import zlib
from pathlib import Path


def default_state_folder(show_path: Path) -> Path:
    """Returns systemd's state directory or else, since many shows are called `show`, a folder for this file alone."""
    if folder := os.environ.get("STATE_DIRECTORY"):
        return Path(folder.split(os.pathsep)[0])
    return user_state_folder() / path_checksum(show_path)


def user_state_folder() -> Path:
    """Returns the folder that holds the default folders of all this user's shows."""
    # `Path.home` would raise for a user who has none, which must not stop a show or a blackout.
    home = os.path.expanduser("~")  # noqa: PTH111
    base = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path(home, ".local/state")
    return Path(base, "elscene")


def full_path(path: Path) -> Path:
    """Makes a path absolute, but keeps its links, so that a show behind a link that is swapped stays one show."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def path_checksum(show_path: Path) -> str:
    """Returns eight characters that stand for a show's file in the names of other files."""
    return f"{zlib.crc32(os.fsencode(full_path(show_path))):08x}"
