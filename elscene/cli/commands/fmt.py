"""The `elscene fmt` command."""

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elscene.cli.messages import say, say_error
from elscene.errors import ElsceneError
from elscene.wording import counted, printable

if TYPE_CHECKING:
    from elscene.language.format.files import FormattedFile

_STANDARD_INPUT = Path("-")
_NEEDS_A_PATH = "name files or folders, as in `elscene fmt .`, or pipe a scene in"


def fmt(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Scene files or folders; - is standard input.", readable=False),
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Change nothing, and fail if a file would change.")] = False,
    diff: Annotated[bool, typer.Option("--diff", help="Change nothing, and print what would change.")] = False,
) -> None:
    """Lay scene files out in the one style."""
    from elscene.language.format.files import files_to_format, format_file
    from elscene.plugins import load_plugins

    load_plugins()
    writes = not check and not diff
    outcomes = Counter[str]()
    for path in files_to_format(paths or [_STANDARD_INPUT]):
        is_piped = path == _STANDARD_INPUT
        try:
            result = _format_standard_input(is_named=bool(paths), writes=writes) if is_piped else format_file(path)
            if result.is_changed and diff:
                _print_diff(result.diff_lines())
            elif result.is_changed and writes and not is_piped:
                result.save()
        except ElsceneError as error:
            say_error(error)
            outcomes["failed"] += 1
        else:
            outcomes["changed" if result.is_changed else "kept"] += 1
            if result.is_changed and not (writes and is_piped):
                say("formatted " if writes else "would format ", str(path))
    if _STANDARD_INPUT not in (paths or [_STANDARD_INPUT]):
        words = {"changed": "formatted" if writes else "to format", "kept": "unchanged", "failed": "left with errors"}
        say(", ".join(f"{counted(outcomes[kind], 'file')} {words[kind]}" for kind in words if outcomes[kind]))
    raise typer.Exit(1 if outcomes["failed"] or (check and outcomes["changed"]) else 0)


def _format_standard_input(*, is_named: bool, writes: bool) -> "FormattedFile":
    """Formats standard input, and prints the result if `writes` is set. `is_named` says that the user typed `-`."""
    from elscene.language.format.files import format_bytes
    from elscene.language.scene_files import MAX_FILE_BYTES

    if sys.stdin is None or (sys.stdin.isatty() and not is_named):
        raise typer.BadParameter(_NEEDS_A_PATH)
    data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
    if not data and not is_named:
        raise typer.BadParameter(_NEEDS_A_PATH)
    try:
        result = format_bytes(data, Path("<stdin>"))
        data = result.data
    finally:
        # An editor replaces its text with the output, so text that has errors must come out unchanged.
        if writes:
            sys.stdout.buffer.write(data)
    return result


def _print_diff(lines: Iterable[str]) -> None:
    for line in lines:
        if sys.stdout.isatty():
            print("\n".join(printable(each.expandtabs()) for each in line.splitlines()))
        else:
            sys.stdout.buffer.write(line.encode("utf-8", "surrogateescape"))
