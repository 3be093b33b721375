"""The `elscene preview` command."""

from pathlib import Path
from typing import Annotated

import typer

from elscene.cli.options import (
    Duration,
    HttpToken,
    HttpTokenFile,
    MicrophoneFile,
    SceneName,
    SceneOrTimelineFile,
    Start,
)


def preview(
    file: SceneOrTimelineFile,
    scene: SceneName = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help="Write .html, .gif, .mp4 or .png instead of serving a page."
        ),
    ] = None,
    start: Start = None,
    duration: Duration = None,
    width_px: Annotated[
        int | None, typer.Option("--width", metavar="PIXELS", min=64, max=4096, help="Of a .gif, .mp4 or .png.")
    ] = None,
    stand_in: MicrophoneFile = None,
    http: Annotated[
        str | None, typer.Option("--http", metavar="HOST:PORT", help="Where to serve; by default 127.0.0.1:8623.")
    ] = None,
    token: HttpToken = None,
    token_file: HttpTokenFile = None,
    opens: Annotated[bool, typer.Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """See a scene on a page that follows each save, or in a file."""
    from elscene.cli.work import preview

    request = preview.Request(file, scene, start, duration, stand_in)
    if output and http:
        raise typer.BadParameter("give --output or --http, not both")
    if output:
        preview.write_preview(request, output, width_px)
    else:
        preview.serve_preview(request, http, token, token_file, opens=opens)
