"""The `elscene preview` command."""

import os
import signal
import sys
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elscene.cli.messages import progress_bar, say, say_error, say_findings, say_warning
from elscene.cli.options import (
    Duration,
    HttpToken,
    HttpTokenFile,
    MicrophoneFile,
    Now,
    SceneName,
    SceneOrTimelineFile,
    Start,
    Width,
)
from elscene.model.units import format_clock

if TYPE_CHECKING:
    from elscene.live_preview.session import Loader, PreviewSession, RangeChooser
    from elscene.preview.page_data import Flashing
    from elscene.preview.stage import Stage
    from elscene.preview.time_range import TimeRange
    from elscene.web.address import Address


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
    width_px: Width = None,
    microphone_file: MicrophoneFile = None,
    now: Now = None,
    http: Annotated[
        str | None, typer.Option("--http", metavar="HOST:PORT", help="Where to serve; by default 127.0.0.1:8623.")
    ] = None,
    token: HttpToken = None,
    token_file: HttpTokenFile = None,
    opens_browser: Annotated[bool, typer.Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """See a scene on a page that follows each save, or in a file."""
    if output and http:
        raise typer.BadParameter("give --output or --http, not both")

    from elscene.cli.file_argument import open_show_or_timeline, read_now_ns, stretch

    start_ns = read_now_ns(now)
    load = partial(open_show_or_timeline, file, scene, microphone_file)
    chosen_range = partial(stretch, start=start, duration=duration)
    if output:
        _write_file(file, load, scene, chosen_range, microphone_file, output, width_px, start_ns)
        return

    import asyncio

    from elscene.live_preview.server import candidate_addresses
    from elscene.live_preview.session import PreviewSession
    from elscene.web.address import find_token

    addresses = candidate_addresses(http, find_token(token, token_file))
    session = PreviewSession(file, load, scene, chosen_range, start_ns)
    session.start()
    _print_findings(session)
    with suppress(KeyboardInterrupt):
        asyncio.run(_serve_until_stopped(session, addresses, opens_browser=opens_browser))


def _write_file(
    file: Path,
    load: "Loader",
    scene: str | None,
    chosen_range: "RangeChooser",
    microphone_file: Path | None,
    output: Path,
    width_px: int | None,
    start_ns: int | None,
) -> None:
    from elscene.cli.file_argument import choose_timeline, warn_of_live_sources
    from elscene.language.diagnostics import DiagnosticCollector
    from elscene.preview.export_file import check_length, check_output_name
    from elscene.preview.stage import stage_of
    from elscene.preview.time_range import time_range_of

    # Loading can take long, so a wrong ending is refused before it.
    check_output_name(output)
    findings = DiagnosticCollector()
    loaded = load(findings)
    check_output_name(output, [path for path in (file, microphone_file, *findings.files) if path])
    timeline = choose_timeline(loaded, scene, start_ns)
    warn_of_live_sources(timeline)
    time_range = time_range_of(timeline, *chosen_range(timeline))
    check_length(time_range.length_s, "choose a part with --from and --for")
    export_preview(time_range, stage_of(loaded), file, output, width_px)
    say(("Wrote ", "bold green"), f"{output}: `{timeline.name}`, {format_clock(time_range.length_s)}")


def export_preview(time_range: "TimeRange", stage: "Stage", file: Path, output: Path, width_px: int | None) -> None:
    """Writes a preview of the show in `file`. It warns of a GIF or a video that flashes, since only a page can wait."""
    from elscene.files import show_title
    from elscene.preview.export_file import write_preview_file
    from elscene.preview.page_data import Flashing

    suffix = output.suffix.lower()
    flashing = Flashing.NONE if suffix == ".png" else _flashing_of(time_range, repeats=suffix != ".mp4")
    with progress_bar("Drawing") as on_progress:
        write_preview_file(time_range, stage, show_title(file), flashing, output, width_px, on_progress)
    if flashing is not Flashing.NONE and suffix != ".html":
        when = " as it repeats" if flashing is Flashing.WHEN_REPEATED else ""
        cure = "warn those who will see it, or write .html, which waits for Play"
        say_warning(f"{output} flashes{when}, which can cause seizures; {cure}")


def _flashing_of(time_range: "TimeRange", *, repeats: bool) -> "Flashing":
    from elscene.checks.flash_search import FlashSearch

    with progress_bar("Checking") as on_progress:
        return FlashSearch(time_range, Fraction(0) if repeats else None).finish(on_progress)


async def _serve_until_stopped(session: "PreviewSession", addresses: list["Address"], *, opens_browser: bool) -> None:
    import asyncio

    from elscene.live_preview.server import serving_preview

    stop = asyncio.Event()
    if sys.platform != "win32":
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    async with serving_preview(session, addresses, lambda: _print_findings(session)) as url:
        say("Previewing at ", (url, "bold cyan"), " and following each save. Ctrl-C stops.")
        if opens_browser:
            _open_browser(url, addresses[0].token)
        await stop.wait()


def _open_browser(url: str, token: str | None) -> None:
    """Opens the page if the user has a desktop. Otherwise `webbrowser` would start a text browser here."""
    import threading
    import webbrowser
    from urllib.parse import quote

    has_desktop = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    if has_desktop and sys.stderr.isatty():
        full_url = f"{url}?token={quote(token)}" if token else url
        threading.Thread(target=webbrowser.open, args=[full_url], daemon=True).start()


def _print_findings(session: "PreviewSession") -> None:
    """Prints what is new: the findings of a load, or later those that the slow checks have added."""
    if session.error:
        say_error(session.error)
    else:
        say_findings(session.warnings if session.slow_findings is None else session.slow_findings)
