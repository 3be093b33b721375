"""The `elscene blackout` command."""

from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.messages import say, say_error
from elscene.cli.options import DaemonNode, SceneOrTimelineFile, state_folder_option
from elscene.wording import counted


def blackout(
    file: SceneOrTimelineFile,
    node: DaemonNode = None,
    state_folder: Annotated[Path | None, state_folder_option("Where `serve` kept the rig that it last played.")] = None,
) -> None:
    """Turn a rig's chips off, as after a crash."""
    from elscene.show_blackout import black_out_show

    result = black_out_show(file, node, state_folder)
    if result.warning:
        say(("warning", "bold yellow"), f": {result.warning}")
    for error in result.errors:
        say_error(error)
    say(f"{counted(result.dark_count, 'chip')} turned off")
    raise typer.Exit(1 if result.errors else 0)
