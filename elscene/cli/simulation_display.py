"""Draws a simulated rig while it plays, from a thread of its own so that a slow terminal delays no frame."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from rich.console import Console
from rich.live import Live
from rich.segment import Segment, SegmentLines
from rich.style import Style

from elscene.model.lamps import Lamps
from elscene.model.rig import Rig
from elscene.preview.terminal import Line, TerminalView
from elscene.wording import printable

_LIVE_EVERY_S = 1 / 25
_SNAPSHOT_EVERY_S = 1.0
_SNAPSHOT_LINES = 200


class Picture(NamedTuple):
    """What the display shows at one moment: a heading in three parts, and each lamp's level from 0 to 1."""

    title: str
    headline: str
    details: str
    rig: Rig
    groups: Mapping[str, Lamps]
    levels: Sequence[float]


class Display:
    """Draws emulated lamps on standard output.

    It redraws a terminal in place, and prints a picture in plain text once a second anywhere else.
    """

    def __init__(self, get_picture: Callable[[], Picture]) -> None:
        self._get_picture = get_picture
        self._console = console = Console()
        self._is_live = console.is_terminal and not console.is_dumb_terminal
        has_shades = console.color_system in ("256", "truecolor") and not console.no_color
        self._has_colour = has_shades and not console.options.ascii_only
        self._done = threading.Event()

    @contextmanager
    def showing(self, on_lost: Callable[[], object]) -> Iterator[None]:
        """Draws until the block ends. `on_lost` is called from the display's thread if standard output is closed."""
        thread = threading.Thread(target=self._run, args=[on_lost], name="elscene display", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._done.set()
            thread.join()

    def _run(self, on_lost: Callable[[], object]) -> None:
        try:
            if self._is_live:
                self._redraw()
            else:
                self._print_snapshots()
        except (OSError, SystemExit):  # The latter is how rich reports a broken pipe.
            on_lost()

    def _redraw(self) -> None:
        # Messages to this same terminal are printed above the picture, but messages to a file must not be diverted.
        shares_terminal = sys.stderr.isatty() and os.path.sameopenfile(sys.stderr.fileno(), sys.stdout.fileno())
        with Live(
            console=self._console, auto_refresh=False, vertical_overflow="crop", redirect_stderr=shares_terminal
        ) as live:
            while True:
                is_last = self._done.wait(_LIVE_EVERY_S)
                live.update(self._picture(self._console.height - 3), refresh=True)
                if is_last:
                    return

    def _print_snapshots(self) -> None:
        self._done.wait(_SNAPSHOT_EVERY_S / 2)
        while True:
            self._console.print(self._picture(_SNAPSHOT_LINES), "")
            if self._done.wait(_SNAPSHOT_EVERY_S):
                return

    def _picture(self, height: int) -> SegmentLines:
        picture = self._get_picture()
        state = "ended" if self._done.is_set() else "Ctrl-C stops" if self._is_live else "playing"
        heading: Line = [
            Segment(printable(picture.title), Style(bold=True)),
            Segment(f"  {printable(picture.headline)}"),
            Segment(f"  {picture.details}, emulated, {state}", Style(dim=True)),
        ]
        view = TerminalView(picture.rig, picture.groups, colour=self._has_colour)
        lines = view.draw(picture.levels, self._console.width, max(1, height))
        return SegmentLines([heading, [], *lines], new_lines=True)
