"""`elscene preview`."""

import asyncio
import os
import signal
import sys
import threading
import webbrowser
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple
from urllib.parse import quote

from elscene import api
from elscene.atomic_write import refuse_to_overwrite, replacing
from elscene.checks import checked_show
from elscene.cli.durations import Time
from elscene.cli.file_argument import is_timeline, listening, open_timeline, stretch, warn_about, warn_of_silence
from elscene.cli.messages import Advance, progress_bar, say, say_error, say_findings
from elscene.errors import ElsceneError
from elscene.files import is_same_file
from elscene.language.diagnostics import DiagnosticCollector
from elscene.model.diagnostic import ShowError
from elscene.model.show import Show
from elscene.model.units import format_clock
from elscene.preview.session import PreviewSession, stage_of
from elscene.preview.stage import Stage
from elscene.preview.time_range import TimeRange, time_range_of
from elscene.timeline.timeline import Timeline
from elscene.web.address import Address, find_token, parse_address
from elscene.wording import quoted

_SUFFIXES = (".html", ".gif", ".mp4", ".png")
_USUAL_PORT = 8623
_LONGEST_FILE_S = 4 * 3600


class Request(NamedTuple):
    path: Path
    scene: str | None
    start: Time | None
    duration: Time | None
    stand_in: Path | None

    def stretch(self, timeline: Timeline) -> tuple[Fraction, Fraction | None]:
        return stretch(timeline, self.start, self.duration)


def write_preview(request: Request, output: Path, width_px: int | None) -> None:
    if (suffix := output.suffix.lower()) not in _SUFFIXES:
        raise ElsceneError(f"{output} does not say what to write", f"end its name in {quoted(_SUFFIXES)}")
    findings = DiagnosticCollector()
    loaded = _load(request, findings)
    used_files = filter(None, [request.path, request.stand_in, *findings.files])
    refuse_to_overwrite(output, used_files, "give the preview another name")
    if suffix in (".gif", ".png") and any(is_same_file(output.parent, path) for path in findings.files):
        raise ElsceneError(f"{output} would become a frame of an animation that the show uses", "choose another folder")
    if isinstance(loaded, Show):
        warn_about(loaded, request.scene)
    timeline = api.compile_scene(loaded, request.scene) if isinstance(loaded, Show) else loaded
    warn_of_silence(timeline)
    extent = time_range_of(timeline, *request.stretch(timeline))
    if extent.length_s > _LONGEST_FILE_S:
        message = f"a preview can be {_LONGEST_FILE_S // 3600} hours long, but this is {format_clock(extent.length_s)}"
        raise ElsceneError(message, "choose a part with --from and --for")
    try:
        with replacing(output) as stream, progress_bar("Drawing") as advance:
            _write(suffix, request.path.stem, extent, stage_of(loaded), stream, width_px, advance)
    except OSError as error:
        hint = "create its folder first" if isinstance(error, FileNotFoundError) else "choose another place"
        raise ElsceneError(f"cannot write {output}: {error.strerror}", hint) from None
    say(("Wrote ", "bold green"), f"{output}: `{timeline.name}`, {format_clock(extent.length_s)}")


def _write(
    suffix: str, title: str, extent: TimeRange, stage: Stage, stream: BinaryIO, width_px: int | None, advance: Advance
) -> None:
    if suffix == ".html":
        from elscene.preview.html_file import write_html

        write_html(extent, stage, title, stream, advance)
    else:
        from elscene.preview.export import chart, gif, mp4

        write = {".gif": gif.write_gif, ".mp4": mp4.write_mp4, ".png": chart.write_chart}[suffix]
        write(extent, stage, stream, width_px, advance)


def _load(request: Request, findings: DiagnosticCollector) -> Show | Timeline:
    if is_timeline(request.path):
        return open_timeline(request.path, request.scene, request.stand_in)
    with listening(request.stand_in) as media:
        return checked_show(request.path, findings, media)


def serve_preview(
    request: Request, http: str | None, token: str | None, token_file: Path | None, *, opens: bool
) -> None:
    address = parse_address(http or str(_USUAL_PORT), find_token(token, token_file))
    bench = PreviewSession(request.path, lambda findings: _load(request, findings), request.scene, request.stretch)
    bench.reload()
    # What is wrong inside the file can be mended while the page is open.
    if (
        bench.error
        and not isinstance(bench.error, ShowError)
        and (is_timeline(request.path) or not request.path.is_file())
    ):
        raise bench.error
    if request.scene and isinstance(bench.loaded, Show):
        bench.loaded.scene(request.scene)
    _report(bench)
    with suppress(KeyboardInterrupt):
        asyncio.run(_until_stopped(bench, [address, *[replace(address, port=0)] * (not http)], opens))


async def _until_stopped(bench: PreviewSession, addresses: list[Address], opens: bool) -> None:
    from elscene.preview.server import previewing

    stop = asyncio.Event()
    if sys.platform != "win32":
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    async with AsyncExitStack() as held:
        for address in addresses:
            try:
                url = await held.enter_async_context(previewing(bench, address, lambda: _report(bench)))
                break
            except ElsceneError:
                if address is addresses[-1]:
                    raise
        say("Previewing at ", (url, "bold cyan"), " and following each save. Ctrl-C stops.")
        if opens and _has_a_screen():
            own_url = f"{url}?token={quote(address.token)}" if address.token else url
            threading.Thread(target=webbrowser.open, args=[own_url], daemon=True).start()
        await stop.wait()


def _has_a_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    has_desktop = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    return has_desktop and sys.stderr.isatty()


def _report(bench: PreviewSession) -> None:
    if bench.error:
        say_error(bench.error)
    else:
        say_findings(bench.warnings)
