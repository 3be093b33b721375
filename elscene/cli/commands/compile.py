"""The `elscene compile` command."""

from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.options import (
    Duration,
    MicrophoneFile,
    SceneFile,
    SceneName,
)


def compile_(
    file: SceneFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT", help="By default, FILE with the ending .eltl.")
    ] = None,
    scene: SceneName = None,
    duration: Duration = None,
    stand_in: MicrophoneFile = None,
) -> None:
    """Write a scene as a timeline that plays without its sources."""
    from elscene.cli.work.compile import compile_file

    compile_file(file, output, scene, duration, stand_in)
