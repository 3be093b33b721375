"""Colours a file with semantic tokens. No word is reserved, so only the parser can tell a keyword from a name."""

import re
from collections.abc import Iterator, Sequence

from elscene.editor import builtin_help
from elscene.editor.builtin_help import ArgumentHelp, HelpEntry
from elscene.editor.name_resolution import Choice, NameUse
from elscene.editor.symbols import PLAYABLE, Symbol
from elscene.editor.workspace import Document
from elscene.lsp.positions import PositionConverter
from elscene.model.source_text import Span

TYPES = ["keyword", "comment", "string", "number", "function", "variable", "parameter", "property", "enumMember"]

_COMMENT = re.compile("#.*")


def encoded(document: Document, name_uses: Sequence[NameUse], positions: PositionConverter) -> list[int]:
    """Returns five numbers a token, as the protocol wants them. Each position is relative to the one before."""
    data = list[int]()
    line = 0
    column = 0
    for span, kind in _coloured(document, {each.span.start: each for each in name_uses}):
        start = positions.position(span.file, span.start)
        step = start.character - column * (start.line == line)
        data += [start.line - line, step, positions.units(span.text), TYPES.index(kind), 0]
        line, column = start.line, start.character
    return data


def _coloured(document: Document, name_uses: dict[int, NameUse]) -> Iterator[tuple[Span, str]]:
    file = document.file
    end = 0
    for token in document.parsed.tokens:
        stop = token.span.start if token.text else len(file.text)
        yield from ((Span(file, *each.span()), "comment") for each in _COMMENT.finditer(file.text, end, stop))
        end = token.span.end
        if token.type in ("STRING", "NUMBER"):
            yield token.span, token.type.lower()
        elif token.is_word and (name_use := name_uses.get(token.span.start)):
            yield token.span, _kind_of(name_use)
        elif token.is_word:
            yield token.span, "variable" if token.type == "NAME" else "keyword"


def _kind_of(name_use: NameUse) -> str:
    match name_use.subject:
        case Symbol(keyword="parameter" | "for") | ArgumentHelp():
            return "parameter"
        case Symbol() as symbol if symbol.parameters or symbol.keyword in PLAYABLE:
            return "function"
        case HelpEntry() as entry if not name_use.is_member:
            is_value = entry in (builtin_help.VALUES.get(entry.name), builtin_help.ACTION_WORDS.get(entry.name))
            return "enumMember" if is_value else "function"
        case Choice():
            return "enumMember"
    return "property" if name_use.is_member else "variable"
