"""The one style of scene files. Only spelling, spaces and line ends change, so no meaning can."""

from elscene.errors import ElsceneError
from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.format.layout import lay_out
from elscene.language.format.spelling import FormatToken, format_tokens
from elscene.language.parse.parser import parse
from elscene.language.scene_files import source_of
from elscene.model.diagnostic import ShowError
from elscene.model.source import SourceFile


def line_end_of(text: str) -> str:
    """Formatting keeps the kind that a file's first line has."""
    return "\r\n" if text.partition("\n")[0].endswith("\r") and "\n" in text else "\n"


def formatted(file: SourceFile) -> str:
    """Raises `ShowError` if the file has a syntax error."""
    parsed_tokens = parse(file, findings := DiagnosticCollector()).tokens
    if errors := findings.in_order():
        raise ShowError(errors)
    tokens = format_tokens(file, parsed_tokens)
    again = source_of(file.path, text := lay_out(tokens))
    if _meaning(format_tokens(again, parse(again, DiagnosticCollector()).tokens)) != _meaning(tokens):
        message = f"{file.path} would not read the same once it is formatted, so it is left as it is"
        raise ElsceneError(message, "if `elscene check` finds nothing in it, this is a fault in elscene")
    return text


def _meaning(tokens: list[FormatToken]) -> list[tuple[str, str, bool]]:
    return [(token.kind, token.text, token.starts_statement) for token in tokens]
