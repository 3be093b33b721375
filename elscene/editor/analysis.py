"""One check of a show, in two steps, which a newer edit can cut short."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from elscene.checks.all_warnings import all_warnings
from elscene.checks.on_load import check_scenes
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
    """`read` and then `finish` block, so they are for a thread."""

    def __init__(self, root: Path, unsaved: Mapping[Path, str]) -> None:
        self.root, self.trace = root, EvaluationTrace(dict(unsaved))
        self.show: Show | None = None
        self.diagnostics: Sequence[Diagnostic] = ()
        self.paths: set[Path] = {root}
        self.is_read = self.is_finished = self._is_abandoned = False
        self._findings = DiagnosticCollector()

    def read(self) -> None:
        try:
            show = read_show(self.root, self._findings, MediaOptions(), self.trace)
        except ElsceneError as error:
            self.diagnostics = [as_finding(self.root, error)]
            return
        finally:
            self.paths |= {path.resolve() for path in self._findings.files}
        check_scenes(show, self._findings)
        self.show, self.diagnostics = show, self._findings.in_order()

    def finish(self) -> None:
        """Adds the warnings that come of playing each scene through."""
        if self.show and not any(each.severity == "error" for each in self.diagnostics):
            show = replace(self.show, warnings=tuple(self.diagnostics))
            try:
                self.diagnostics = all_warnings(show, self._raise_if_abandoned)
            except ShowError as error:
                self.diagnostics = error.diagnostics

    def abandon(self) -> None:
        """The analysis of a sound goes on, since the next check finds it in the cache."""
        self._is_abandoned = self._findings.is_closed = True

    def matches(self, unsaved: Mapping[Path, str]) -> bool:
        own = self.trace.unsaved
        return not self._is_abandoned and all(own.get(path) == unsaved.get(path) for path in self.paths)

    def files_have_changed(self) -> bool:
        return any(stamp(path) != before for path, before in self._findings.files.items())

    def _raise_if_abandoned(self, done: int, total: int) -> None:
        if self._is_abandoned:
            raise AbandonedError


class AbandonedError(Exception):
    pass
