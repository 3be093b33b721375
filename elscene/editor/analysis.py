"""Checks a show for an editor, in two steps that a newer edit can cut short."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from elscene.checks.on_load import check_scenes
from elscene.checks.slow_checks import all_warnings
from elscene.errors import ElsceneError
from elscene.files import stamp
from elscene.language.builtins.sound import MediaOptions
from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.eval.trace import EvaluationTrace
from elscene.language.loader import read_show
from elscene.language.scene_files import as_finding
from elscene.model.diagnostic import Diagnostic, ShowError
from elscene.model.show import Show


class ShowAnalysis:
    """One check of a show, with the texts that the editor held when it began.

    `read` and then `finish` do the work. Both block, so they should run in a thread.
    """

    def __init__(self, root: Path, unsaved: Mapping[Path, str]) -> None:
        self.root = root
        self.trace = EvaluationTrace(dict(unsaved))
        self.show: Show | None = None
        self.diagnostics: Sequence[Diagnostic] = ()
        self.paths: set[Path] = {root}
        self.is_read = self.is_finished = self._is_abandoned = False
        self._findings = DiagnosticCollector()

    def read(self) -> None:
        """Reads the show, and keeps the findings that every load makes."""
        try:
            show = read_show(self.root, self._findings, MediaOptions(), self.trace)
        except ElsceneError as error:
            self.diagnostics = [as_finding(self.root, error)]
            return
        finally:
            self.paths |= {path.resolve() for path in self._findings.files}
        check_scenes(show, self._findings)
        self.show = show
        self.diagnostics = self._findings.in_order()

    def finish(self) -> None:
        """Adds the findings that come of playing each scene through. Raises `AbandonedError` if it is abandoned."""
        if self.show and not any(each.severity == "error" for each in self.diagnostics):
            show = replace(self.show, warnings=tuple(self.diagnostics))
            try:
                self.diagnostics = all_warnings(show, self._raise_if_abandoned)
            except ShowError as error:
                self.diagnostics = error.diagnostics

    def abandon(self) -> None:
        """Stops the check soon. The analysis of a sound goes on, since the next check will find it in the cache."""
        self._is_abandoned = self._findings.is_closed = True

    def matches(self, unsaved: Mapping[Path, str]) -> bool:
        """Returns whether this check holds for these texts of the open files."""
        own = self.trace.unsaved
        return not self._is_abandoned and all(own.get(path) == unsaved.get(path) for path in self.paths)

    def files_have_changed(self) -> bool:
        return any(stamp(path) != before for path, before in self._findings.files.items())

    def _raise_if_abandoned(self, done: int, total: int) -> None:
        if self._is_abandoned:
            raise AbandonedError


class AbandonedError(Exception):
    """An analysis has been abandoned, since its text is out of date."""
