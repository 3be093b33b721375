"""`elscene fmt`."""

import difflib
import os
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import typer

from elscene.atomic_write import replacing
from elscene.cli.messages import say, say_error
from elscene.errors import ElsceneError
from elscene.files import scene_files_under
from elscene.language.format import formatted, line_end_of
from elscene.language.scene_files import (
    LARGEST_FILE_BYTES,
    plain_text,
    read_bytes,
    refuse_endless,
    source_of,
    unreadable,
)
from elscene.media.text_encoding import encoding_of
from elscene.wording import counted, printable

_STANDARD_INPUT = Path("-")
_NEEDS_A_PATH = "name files or folders, as in `elscene fmt .`, or pipe a scene in"


def format_files(paths: Sequence[Path], *, check: bool, diff: bool) -> int:
    writes, outcomes = not check and not diff, Counter[str]()
    for path in _files(paths or [_STANDARD_INPUT]):
        try:
            changes = _format(path, writes=writes, diff=diff, is_named=bool(paths))
        except ElsceneError as error:
            say_error(error)
            outcomes["failed"] += 1
        else:
            outcomes["changed" if changes else "kept"] += 1
            if changes and not (writes and path == _STANDARD_INPUT):
                say("formatted " if writes else "would format ", str(path))
    if _STANDARD_INPUT not in (paths or [_STANDARD_INPUT]):
        words = {"changed": "formatted" if writes else "to format", "kept": "unchanged", "failed": "left with errors"}
        say(", ".join(f"{counted(outcomes[kind], 'file')} {words[kind]}" for kind in words if outcomes[kind]))
    return 1 if outcomes["failed"] or (check and outcomes["changed"]) else 0


def _files(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        inside = list(scene_files_under(path)) if os.path.isdir(path) else [path]  # noqa: PTH112
        if not inside:
            raise ElsceneError(f"there is no .scene file in {path}", "name the folder of your show")
        files += inside
    return list(dict.fromkeys(files))


def _format(path: Path, *, writes: bool, diff: bool, is_named: bool) -> bool:
    """Gives whether the file differs from its formatted form. It keeps its encoding and its kind of line ends."""
    is_piped = path == _STANDARD_INPUT
    data = result = _standard_input(is_named=is_named) if is_piped else _contents(path)
    name = Path("<stdin>") if is_piped else path
    try:
        before = plain_text(data, name, "a scene file")
        after = formatted(source_of(name, before)).replace("\n", line_end_of(before))
        if after != before:
            result = after.encode(encoding_of(data), "surrogateescape")
    finally:
        # An editor puts whatever comes out in the place of what went in.
        if is_piped and writes:
            sys.stdout.buffer.write(result)
    if after != before and diff:
        _print_diff(name, before, after)
    elif after != before and writes and not is_piped:
        _save(path, result)
    return after != before


def _standard_input(*, is_named: bool) -> bytes:
    if sys.stdin is None or (sys.stdin.isatty() and not is_named):
        raise typer.BadParameter(_NEEDS_A_PATH)
    data = sys.stdin.buffer.read(LARGEST_FILE_BYTES + 1)
    if not data and not is_named:
        raise typer.BadParameter(_NEEDS_A_PATH)
    return data


def _contents(path: Path) -> bytes:
    try:
        refuse_endless(path)
    except OSError as error:
        raise unreadable(path, error) from None
    return read_bytes(path)


def _save(path: Path, data: bytes) -> None:
    if not os.access(path, os.W_OK):
        raise ElsceneError(f"{path} is read-only", "make it writable, or see what would change with --diff")
    try:
        with replacing(path) as stream:
            stream.write(data)
    except OSError as error:
        raise ElsceneError(f"cannot write {path}: {error.strerror}", "check its folder and the disk") from None


def _print_diff(path: Path, before: str, after: str) -> None:
    for line in difflib.unified_diff(list(_lines(before)), list(_lines(after)), str(path), str(path)):
        whole = line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n"
        if sys.stdout.isatty():
            print("\n".join(printable(each.expandtabs()) for each in whole.splitlines()))
        else:
            sys.stdout.buffer.write(whole.encode("utf-8", "surrogateescape"))


def _lines(text: str) -> Iterator[str]:
    """As `patch` counts them."""
    return (found[0] for found in re.finditer("[^\n]*\n|[^\n]+", text))
