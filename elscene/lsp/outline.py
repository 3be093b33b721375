"""Makes a file's outline from its declarations, the blocks of its scenes, and its entries and actions."""

import re
from collections.abc import Iterator, Sequence

from lsprotocol.types import DocumentSymbol, SymbolKind

from elscene.editor.symbols import symbol_of
from elscene.language.parse import syntax
from elscene.lsp.positions import PositionConverter
from elscene.model.source_text import Span

_KINDS = {
    "bus": SymbolKind.Interface,
    "chip": SymbolKind.Struct,
    "group": SymbolKind.Array,
    "zone": SymbolKind.Array,
    "let": SymbolKind.Constant,
    "audio": SymbolKind.File,
    "dmx": SymbolKind.Interface,
    "timecode": SymbolKind.Interface,
    "input": SymbolKind.Variable,
    "scene": SymbolKind.Function,
    "playlist": SymbolKind.Function,
}
_MAX_TITLE_CHARS = 80
_MAX_DEPTH = 5
# A `{` in quotes, as in a JSON payload, opens no block.
_TEXT_OR_BLOCK = re.compile(r"""(?s)("[^"\n]*"|'[^'\n]*')|\{.*""")


def outline_of(declarations: Sequence[syntax.Declaration], positions: PositionConverter) -> Iterator[DocumentSymbol]:
    for node in declarations:
        if found := symbol_of(node):
            symbol = found[1]
            yield DocumentSymbol(
                symbol.span.text,
                _KINDS[symbol.keyword],
                positions.range(symbol.whole),
                positions.range(symbol.span),
                _title(symbol.whole._replace(start=symbol.span.end)).removeprefix("= "),
                children=_children(node, positions),
            )
        elif isinstance(node, syntax.When | syntax.While):
            whole = positions.range(node.span)
            yield DocumentSymbol(_title(node.span), SymbolKind.Event, whole, whole, children=_children(node, positions))


def _children(node: syntax.Declaration, positions: PositionConverter) -> list[DocumentSymbol] | None:
    if isinstance(node, syntax.Scene | syntax.Unreadable) and node.body:
        return list(_blocks(node.body, positions, 1))
    # An action without braces is already in its rule's title.
    if isinstance(node, syntax.Playlist | syntax.When) and node.span.text.endswith("}"):
        spans = (each.span for each in syntax.children_of(node) if isinstance(each, syntax.Action))
        return [
            DocumentSymbol(_title(span), SymbolKind.Method, positions.range(span), positions.range(span))
            for span in spans
        ]
    return None


def _blocks(block: syntax.Block, positions: PositionConverter, depth: int) -> Iterator[DocumentSymbol]:
    for statement in block.statements if depth <= _MAX_DEPTH else ():
        inner: syntax.Node | None = statement
        while inner and not isinstance(inner, syntax.Block):
            inner = getattr(inner, "body", None)
        if isinstance(inner, syntax.Block) and not isinstance(statement, syntax.Unreadable):
            whole = positions.range(statement.span)
            children = list(_blocks(inner, positions, depth + 1))
            yield DocumentSymbol(_title(statement.span), SymbolKind.Namespace, whole, whole, children=children)


def _title(span: Span) -> str:
    heading = _TEXT_OR_BLOCK.sub(r"\1", span.text[: 2 * _MAX_TITLE_CHARS])
    return " ".join(heading.split())[:_MAX_TITLE_CHARS]
