"""Makes a file's outline from its declarations and the blocks of its scenes."""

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
    "let": SymbolKind.Constant,
    "audio": SymbolKind.File,
    "input": SymbolKind.Variable,
    "scene": SymbolKind.Function,
}
_MAX_TITLE_CHARS = 80
_MAX_DEPTH = 5


def outline_of(declarations: Sequence[syntax.Declaration], positions: PositionConverter) -> Iterator[DocumentSymbol]:
    for node in declarations:
        if found := symbol_of(node):
            symbol = found[1]
            body = node.body if isinstance(node, syntax.Scene | syntax.Unreadable) else None
            yield DocumentSymbol(
                symbol.span.text,
                _KINDS[symbol.keyword],
                positions.range(symbol.whole),
                positions.range(symbol.span),
                _title(symbol.whole._replace(start=symbol.span.end)).removeprefix("= "),
                children=list(_blocks(body, positions, 1)) if body else None,
            )
        elif isinstance(node, syntax.When):
            whole = positions.range(node.span)
            yield DocumentSymbol(_title(node.span), SymbolKind.Event, whole, whole)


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
    return " ".join(span.text[: 2 * _MAX_TITLE_CHARS].partition("{")[0].split())[:_MAX_TITLE_CHARS]
