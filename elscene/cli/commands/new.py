"""The `elscene new` command."""

from pathlib import Path
from typing import Annotated

import typer

from elscene.cli import examples
from elscene.cli.completion import example_names


def _print_examples(wanted: bool) -> None:
    if wanted:
        for name, summary in examples.summaries().items():
            print(f"{name:14}{summary}")
        raise typer.Exit


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make it in.")],
    example: Annotated[
        str,
        typer.Option("--example", "-e", metavar="NAME", autocompletion=example_names, help="The show to start from."),
    ] = "starter",
    lists: Annotated[
        bool, typer.Option("--list", callback=_print_examples, is_eager=True, help="List the examples.")
    ] = False,
) -> None:
    """Make a show to edit, from an example."""
    examples.create(folder, example)
