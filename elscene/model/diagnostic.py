"""Defines the errors and warnings about a scene file, and formats them for people."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from rich.cells import cell_len

from elscene.errors import ElsceneError
from elscene.model.source_text import Span
from elscene.wording import printable

_CONTEXT_CHARS = 70


class Note(NamedTuple):
    """A second place that helps to explain a finding."""

    span: Span
    message: str


class Fix(NamedTuple):
    """An edit that does what a hint says, by replacing the span with the text."""

    span: Span
    text: str


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning about one place in a scene file."""

    severity: Literal["error", "warning"]
    code: str
    message: str
    span: Span
    hint: str | None = None
    note: Note | None = None
    fixes: tuple[Fix, ...] = ()

    @property
    def file(self) -> str:
        return str(self.span.file.path)

    @property
    def line(self) -> int:
        return self.span.line

    @property
    def column(self) -> int:
        return self.span.file.locate(self.span.start)[1]

    @property
    def is_allowed(self) -> bool:
        """Returns whether an `# allow:` comment at its line names its code."""
        return self.code in self.span.file.allowed_codes(self.line)

    def pieces(self) -> Iterator[tuple[str, str]]:
        """Yields the finding's text in pieces, each with its style for `rich`."""
        colour = "bold red" if self.severity == "error" else "bold yellow"
        margin = len(str(max(self.line, self.note.span.line if self.note else 0))) + 1
        yield f"{self.severity}[{self.code}]", colour
        yield f": {printable(self.message)}\n", "bold"
        yield from _excerpt(self.span, margin, "^", "", colour)
        if self.note:
            yield from _excerpt(self.note.span, margin, "-", self.note.message, "cyan")
        if self.hint:
            yield f"{'':{margin}} = hint: ", "bold cyan"
            yield f"{printable(self.hint)}\n", ""

    def __str__(self) -> str:
        return "".join(text for text, _ in self.pieces())


def in_order(findings: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Returns the findings sorted by place, without the warnings that a comment allows."""
    kept = (each for each in findings if each.severity == "error" or not each.is_allowed)
    return sorted(kept, key=lambda found: (found.file, found.span.start))


def _excerpt(span: Span, margin: int, mark: str, label: str, colour: str) -> Iterator[tuple[str, str]]:
    """Yields the styled pieces that name a span's place, quote its line and underline it."""
    line, column = span.file.locate(span.start)
    text = span.file.line_text(line)
    start, end = column - 1, column - 1 + min(span.end - span.start, _CONTEXT_CHARS)
    before, marked, after = text[:start], text[start:end], text[end:].rstrip()
    if len(before) > _CONTEXT_CHARS:
        before = f"...{before[-_CONTEXT_CHARS:]}"
    if len(after) > _CONTEXT_CHARS:
        after = f"{after[:_CONTEXT_CHARS]}..."
    before, marked, after = (printable(part.replace("\t", "    ")) for part in (before, marked, after))
    yield f"{'':{margin}}--> ", "blue"
    yield f"{printable(str(span.file.path))}:{line}:{column}\n", ""
    yield f"{line:{margin}} | ", "blue"
    yield f"{before}{marked}{after}\n", ""
    yield f"{'':{margin}} | ", "blue"
    underline = " " * cell_len(before) + mark * max(1, cell_len(marked))
    yield f"{underline} {printable(label)}".rstrip() + "\n", colour


class ShowError(ElsceneError):
    """A scene file has errors. `diagnostics` lists them all, with the warnings."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__("\n".join(map(str, diagnostics)))
        self.diagnostics = tuple(diagnostics)
