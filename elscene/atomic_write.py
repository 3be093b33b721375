"""Writes files whole or not at all, and leaves no temporary file behind."""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import gettempdir
from typing import BinaryIO

from elscene.errors import ElsceneError
from elscene.exit_hooks import exit_hook
from elscene.files import is_same_file, names_in
from elscene.wording import loose_key

_TEMPORARY_NAME = re.compile(r"\.elscene-[0-9a-f]{8}\.tmp")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yields a stream whose content takes the place of `path` once it is whole and on disk.

    The content goes to a temporary file beside `path`, which is removed if the block fails or the process is ended. One
    that SIGKILL or a power cut has left is removed when the next file is written in its folder.
    """
    if path.exists() and not path.is_file():
        # A pipe or a device such as /dev/null must be written to, never replaced.
        with path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()
    remove_abandoned_drafts(path.parent)
    temporary = path.with_name(f".elscene-{secrets.token_hex(4)}.tmp")
    with _cleaned_up(lambda: temporary.unlink(missing_ok=True)), ExitStack() as resources:
        with _create_locked(temporary, resources) as stream:
            with suppress(OSError):
                _keep_access(path, temporary)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)


def remove_abandoned_drafts(folder: Path) -> None:
    """Removes the temporary files of `replacing` that no living process is writing."""
    for name in filter(_TEMPORARY_NAME.fullmatch, names_in(folder)):
        with suppress(OSError), ExitStack() as resources:
            # Windows has no such locks, but refuses to remove a file that is open.
            if sys.platform != "win32":
                import fcntl

                descriptor = os.open(folder / name, os.O_RDWR | os.O_NONBLOCK | os.O_NOFOLLOW)
                resources.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            (folder / name).unlink()


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yields an empty folder that is removed after the block, also if a signal ends the process."""
    # `TemporaryDirectory` tells its name only once it exists, and a signal in between would leave it behind.
    folder = Path(gettempdir(), f"elscene-{secrets.token_hex(16)}")
    with _cleaned_up(lambda: shutil.rmtree(folder, ignore_errors=True)):
        folder.mkdir(0o700)
        yield folder


def refuse_to_overwrite(output: Path, used_files: Iterable[Path], cure: str) -> None:
    """Raises `ElsceneError` if writing `output` would change a file that a show uses."""
    for path in used_files:
        # A scene finds its files whatever their letter case, so a second file of the name would be in the way.
        is_namesake = loose_key(output.name) == loose_key(path.name) and is_same_file(output.parent, path.parent)
        if is_namesake or is_same_file(output, path):
            raise ElsceneError(f"{output} is a file that the show uses", cure)


@contextmanager
def _cleaned_up(clean_up: Callable[[], None]) -> Iterator[None]:
    """Calls `clean_up` however the block ends, and again if a signal interrupts that call."""
    with exit_hook(clean_up):
        try:
            yield
        finally:
            clean_up()


def _create_locked(temporary: Path, resources: ExitStack) -> BinaryIO:
    """Creates the file with a lock, which tells other processes that it is in use until `resources` closes."""
    if sys.platform == "win32":
        return temporary.open("xb")
    import fcntl

    while True:
        descriptor = os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        resources.callback(os.close, descriptor)
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        # Another process may have taken it for abandoned in the moment before it was locked.
        if temporary.exists():
            return os.fdopen(descriptor, "wb", closefd=False)


def _keep_access(old: Path, new: Path) -> None:
    """Copies the old file's permissions and owner to the new one."""
    before = old.stat()
    new.chmod(before.st_mode & 0o777)
    if hasattr(os, "chown"):
        os.chown(new, before.st_uid, before.st_gid)
