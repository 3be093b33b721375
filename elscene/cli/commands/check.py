"""The `elscene check` command."""

from typing import Annotated

import typer

from elscene.cli.options import (
    AsJson,
    SceneFile,
)


def check(
    file: SceneFile,
    as_json: AsJson = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
) -> None:
    """List all errors and warnings, and each bus's load."""
    from elscene.cli.work.check import check_file

    raise typer.Exit(check_file(file, as_json=as_json, strict=strict))
