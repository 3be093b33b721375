"""Keeps an analysis of each open file's show up to date, away from the thread that answers the editor."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path

from elscene.editor.analysis import AbandonedError, ShowAnalysis
from elscene.editor.workspace import Workspace
from elscene.model.diagnostic import Diagnostic

_log = logging.getLogger("elscene")

_PAUSE_IN_TYPING_S = 0.1
_LOOK_AT_FILES_EVERY_S = 1
# Errors wait so long for the slower warnings, which would otherwise blink at each key.
_WARNINGS_WITHIN_S = 0.5
_MAX_WAIT_S = 3


class BackgroundChecker:
    """Checks the open files' shows again after each edit, and calls `publish` when there are new findings."""

    def __init__(self, workspace: Workspace, publish: Callable[[], None]) -> None:
        self._workspace = workspace
        self._publish = publish
        self._roots: dict[Path, list[Path]] = {}
        self._analyses: dict[Path, ShowAnalysis] = {}
        self._running: ShowAnalysis | None = None
        self._edited = asyncio.Event()
        self._progressed = asyncio.Event()

    def note_edit(self, *, moves_uses: bool) -> None:
        """Asks for a new check. `moves_uses` says that the edit may have changed which files use which."""
        if moves_uses:
            self._roots = {}
        if self._running and (not self._running.is_read or not self._running.matches(self._workspace.unsaved)):
            self._running.abandon()
        self._edited.set()

    def roots(self, path: Path) -> list[Path]:
        """Returns the shows in which an open file is checked: the open ones that use it, or else one that is closed."""
        if path not in self._roots:
            roots = self._workspace.roots(path)
            self._roots[path] = [each for each in roots if each in self._workspace.unsaved] or roots[:1]
        return self._roots[path]

    def diagnostics(self) -> dict[Path, list[Diagnostic]]:
        """Returns the findings of the open files, and of the files that they use."""
        found: dict[Path, dict[object, Diagnostic]] = {path: {} for path in self._workspace.unsaved}
        for root in self._wanted():
            for each in analysis.diagnostics if (analysis := self._current(root)) else ():
                path = each.span.file.resolved_path
                if path in self._workspace.unsaved or root in self._workspace.unsaved:
                    found.setdefault(path, {}).setdefault((*each.span[1:], each.code), each)
        return {path: list(own.values()) for path, own in found.items()}

    def undecided(self) -> set[Path]:
        """Returns the files whose check is not done."""
        waiting = (root for root in self._wanted() if not self._current(root))
        return {document.path for root in waiting for document in self._workspace.show(root)}

    async def analysis(self, path: Path, *, finished: bool = False) -> ShowAnalysis | None:
        """Waits for the analysis of the file's current text, and returns None if that takes too long."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_MAX_WAIT_S):
                while not (found := self._current(self.roots(path)[0])) or (finished and not found.is_finished):
                    await self._progressed.wait()
        return self._current(self.roots(path)[0])

    async def run(self) -> None:
        """Checks after each pause in typing, and when a file changes on disk, until it is cancelled."""
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._edited.wait(), _LOOK_AT_FILES_EVERY_S)
                await asyncio.sleep(_PAUSE_IN_TYPING_S)
            outdated = [each for each in self._analyses.values() if each.files_have_changed()]
            for analysis in outdated:
                analysis.abandon()
                self._roots = {}
            if outdated or self._edited.is_set():
                self._edited.clear()
                with _logging_errors():
                    await self._catch_up()

    async def _catch_up(self) -> None:
        self._analyses = {root: each for root in self._wanted() if (each := self._current(root))}
        for root in self._wanted():
            if root not in self._analyses and not self._edited.is_set():
                await self._check(ShowAnalysis(root, self._workspace.unsaved))
        self._publish()

    async def _check(self, analysis: ShowAnalysis) -> None:
        self._running = analysis
        await _in_a_thread(analysis.read)
        analysis.is_read = True
        self._analyses[analysis.root] = analysis
        self._note_progress()
        if self._current(analysis.root):
            finishing = _in_a_thread(analysis.finish)
            if not (await asyncio.wait([finishing], timeout=_WARNINGS_WITHIN_S))[0]:
                self._publish()
            await finishing
        analysis.is_finished = True
        self._running = None
        self._note_progress()

    def _note_progress(self) -> None:
        self._progressed.set()
        self._progressed = asyncio.Event()

    def _wanted(self) -> list[Path]:
        return list(dict.fromkeys(root for path in self._workspace.unsaved for root in self.roots(path)))

    def _current(self, root: Path) -> ShowAnalysis | None:
        analysis = self._analyses.get(root)
        return analysis if analysis and analysis.matches(self._workspace.unsaved) else None


@contextmanager
def _logging_errors() -> Iterator[None]:
    """Logs any exception, since one text that cannot be checked must not end the checking of all later ones."""
    try:
        yield
    except Exception as error:
        _log.error("checking failed, by a fault in elscene: %s: %s", type(error).__name__, error)


def _in_a_thread(work: Callable[[], None]) -> "asyncio.Future[None]":
    """Runs `work` in a daemon thread, which unlike a pool's does not hold up the program's end."""
    done = Future[None]()

    def run() -> None:
        with _logging_errors(), suppress(AbandonedError):
            work()
        done.set_result(None)

    done.set_running_or_notify_cancel()
    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(done)
