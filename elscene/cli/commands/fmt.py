"""The `elscene fmt` command."""

from pathlib import Path
from typing import Annotated

import typer


def fmt(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Scene files or folders; - is standard input.", readable=False),
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Change nothing, and fail if a file would change.")] = False,
    diff: Annotated[bool, typer.Option("--diff", help="Change nothing, and print what would change.")] = False,
) -> None:
    """Lay scene files out in the one style."""
    from elscene.cli.work.fmt import format_files

    raise typer.Exit(format_files(paths or [], check=check, diff=diff))
