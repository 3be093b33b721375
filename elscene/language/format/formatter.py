"""Formats a scene file. Only spelling, spaces and line ends change, so its meaning cannot."""

from elscene.errors import ElsceneError
from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.format.layout import lay_out
from elscene.language.format.spelling import FormatToken, format_tokens
from elscene.language.parse.parser import parse
from elscene.language.scene_files import source_of
from elscene.model.diagnostic import ShowError
from elscene.model.source_text import SourceFile


def line_end_of(text: str) -> str:
    """Returns the line end of the text's first line, which formatting then uses for the whole file."""
    return "\r\n" if text.partition("\n")[0].endswith("\r") and "\n" in text else "\n"


def formatted(file: SourceFile) -> str:
    """Returns the file's text in the standard style.

    Raises `ShowError` if the file has a syntax error, and `ElsceneError` if the result would not parse to the same
    tokens.
    """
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
    """Returns the properties of the tokens that formatting must preserve."""
    return [(token.kind, token.text, token.starts_statement) for token in tokens]
