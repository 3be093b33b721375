"""The `elscene blackout` command."""

from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.options import (
    DaemonNode,
    SceneOrTimelineFile,
    state_folder_option,
)


def blackout(
    file: SceneOrTimelineFile,
    node: DaemonNode = None,
    state_folder: Annotated[Path | None, state_folder_option("Where `serve` kept the rig that it last played.")] = None,
) -> None:
    """Turn a rig's chips off, as after a crash."""
    from elscene.cli.work.blackout import black_out

    raise typer.Exit(black_out(file, node, state_folder))
