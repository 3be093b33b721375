"""Collects errors and warnings, so that checking goes on after each."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import Literal, TypeVar

from elscene.files import Stamp, stamp
from elscene.language.hints import Hint, edit
from elscene.model.diagnostic import Diagnostic, Note, in_order
from elscene.model.source import Span

PathReference = tuple[Path, str]
"""A scene file, and a path as it is typed in that file."""

_Result = TypeVar("_Result")
_MAX_ERRORS = 100
_DECIMAL_COMMA = re.compile(r"(?<![\w.])([0-9]+),([0-9]+)(%|[A-Za-z]*)")


class Problem(Exception):  # noqa: N818
    """An error that stops the checking of one value or statement."""

    def __init__(self, span: Span, code: str, message: str, hint: str | Hint, note: Note | None = None):
        super().__init__(message)
        self.span = span
        self.code = code
        self.message = message
        self.note = note
        self.hint = Hint(hint) if isinstance(hint, str) else hint


class UnknownValueError(Exception):
    """A value is needed that an error, or an argument not yet given, keeps from being known."""


class LimitExceededError(Exception):
    """A limit is passed, so checking on would take too long. The error has been recorded."""


class DiagnosticCollector:
    """As a context manager, it records a `Problem` and ends only the `with` block."""

    def __init__(self, redirects: Mapping[PathReference, Path] | None = None) -> None:
        """`redirects` has files to read in place of those that the scene files name."""
        self.redirects = redirects or {}
        self.located: dict[PathReference, Path] = {}
        """The file that each typed path has been found to mean."""
        self._found: dict[tuple[Span, str], Diagnostic] = {}
        self.failure_count = 0
        """Goes up whenever something could not be worked out, reported or not."""
        self.files: dict[Path, Stamp] = {}
        """Every file that was read or looked for, as it was just before."""
        self.is_closed = False
        """A limit is passed, and nothing more is recorded."""
        self._caller: Note | None = None
        self._is_muted = False
        self._error_count = 0

    def depend_on(self, path: Path) -> None:
        self.files.setdefault(path.absolute(), stamp(path))

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> bool:
        if isinstance(error, Problem):
            self.add(error)
        elif isinstance(error, UnknownValueError):
            self.failure_count += 1
        return isinstance(error, Problem | UnknownValueError)

    @contextmanager
    def called_from(self, call: Span | None) -> Iterator[None]:
        """Findings inside name the outermost call that led to them. None starts afresh."""
        outer = self._caller
        was_muted = self._is_muted
        self._caller = call and (outer or Note(call, "reached from here"))
        if call is None:
            self._is_muted = False
        try:
            yield
        finally:
            self._caller = outer
            self._is_muted = was_muted

    @contextmanager
    def muting(self, is_muted: bool) -> Iterator[None]:
        """A trial is muted, since the real run will find its errors. What is worked out only once must be heard."""
        was_muted = self._is_muted
        self._is_muted = is_muted
        try:
            yield
        finally:
            self._is_muted = was_muted

    def fatal_error(self, span: Span, code: str, message: str, hint: str) -> LimitExceededError:
        """Records the last error, and gives what to raise."""
        self._is_muted = False
        self.error(span, code, message, hint)
        self.is_closed = True
        return LimitExceededError()

    def attempt(self, work: Callable[[], _Result]) -> _Result | None:
        with self:
            return work()
        return None

    def error(self, span: Span, code: str, message: str, hint: str | Hint, note: Note | None = None) -> None:
        self.add(Problem(span, code, message, hint, note))

    def add(self, problem: Problem) -> None:
        self.failure_count += 1
        self._record("error", problem)

    def warning(self, span: Span, code: str, message: str, hint: str | Hint) -> None:
        self._record("warning", Problem(span, code, message, hint))

    def keep(self, diagnostic: Diagnostic) -> None:
        self._found.setdefault((diagnostic.span, diagnostic.code), diagnostic)

    def _record(self, severity: Literal["error", "warning"], problem: Problem) -> None:
        if self._is_muted or self.is_closed:
            return
        note = problem.note or (self._caller if self._caller and self._caller.span != problem.span else None)
        key = (problem.span, problem.code)
        hint = problem.hint
        if comma := _decimal_comma(problem):
            # Both halves of the number may be wrong, but it is one mistake.
            key = (Span(problem.span.file, *comma.span()), "")
            better = f"{comma[1]}.{comma[2]}{comma[3]}"
            hint = edit(key[0], better, f"decimals take a point: write `{better}`")
        if severity == "error" and key not in self._found:
            self._error_count += 1
        if self._error_count > _MAX_ERRORS:
            message = f"checking stops here, after {_MAX_ERRORS} errors"
            self._found[key] = Diagnostic(
                "error", "too-many-errors", message, problem.span, "mend those, and check again"
            )
            self.is_closed = True
        # What is wrong with no caller at all is best shown without one.
        elif key not in self._found or (note is None and self._found[key].note):
            self._found[key] = Diagnostic(
                severity, problem.code, problem.message, problem.span, hint.text, note, hint.fixes
            )

    def in_order(self) -> list[Diagnostic]:
        return in_order(self._found.values())


def _decimal_comma(problem: Problem) -> re.Match[str] | None:
    """The likes of `1,5s` around the problem. A bare `1,5` counts only where no comma can stand."""
    span = problem.span
    for match in _DECIMAL_COMMA.finditer(span.file.text, max(0, span.start - 20), span.start + 40):
        explains = problem.code in ("syntax", "too-many-arguments") or (match[3] and problem.code == "wrong-unit")
        if explains and match.start() <= span.start < match.end():
            return match
    return None
