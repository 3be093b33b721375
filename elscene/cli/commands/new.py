"""The `elscene new` command."""

from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.completion import example_names
from elscene.cli.messages import say
from elscene.wording import listing


def _print_examples(wanted: bool) -> None:
    if wanted:
        from elscene.examples import summaries

        for name, summary in summaries().items():
            print(f"{name:14}{summary}")
        raise typer.Exit


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make it in.")],
    example: Annotated[
        str,
        typer.Option("--example", "-e", metavar="NAME", autocompletion=example_names, help="The show to start from."),
    ] = "starter",
    lists_examples: Annotated[
        bool, typer.Option("--list", callback=_print_examples, is_eager=True, help="List the examples.")
    ] = False,
) -> None:
    """Make a show to edit, from an example."""
    import shlex

    from elscene.examples import copy_example

    files = copy_example(example, folder)
    show = shlex.quote(files[0].as_posix())
    say(("Made ", "bold green"), f"{listing(map(str, files), 'and')}. Try:")
    say(f"  elscene preview {show}")
    say(f"  elscene play {show} --sim")
