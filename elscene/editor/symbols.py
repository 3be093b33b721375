"""Finds what a show declares, and what sort of value an expression has.

It goes by the text alone, so it works on a show that has errors.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from elscene.editor import builtin_help
from elscene.editor.builtin_help import ArgumentHelp, HelpEntry
from elscene.editor.workspace import Document
from elscene.language.builtins.pictures import PICTURES
from elscene.language.eval.rules import ALWAYS_SOURCES
from elscene.language.parse import syntax
from elscene.model.source_text import Span

PLAYABLE = ("scene", "playlist")
SETTABLE = ("input", "zone")
DECLARING = ("bus", "chip", "group", "let", "audio", "dmx", "timecode", *SETTABLE, *PLAYABLE)

_MAX_DEPTH = 40
_OF_LAMPS = frozenset(["lamps", *builtin_help.KINDS["chip"]])
_OF_CALLS = {**dict.fromkeys(PICTURES, "picture"), "text": "writing", "labels": "marks"}
_KEEP_THEIR_SORT = ("cycle", "area", "reverse", "every", "between")


@dataclass(eq=False)
class Symbol:
    """A name that the user has declared. `span` covers the name, and `whole` its declaration."""

    span: Span
    keyword: str
    """The word that declares it, or `parameter`."""
    whole: Span
    value: syntax.Expression | None = None
    parameters: "dict[str, Symbol]" = field(default_factory=dict)

    @property
    def entry(self) -> HelpEntry:
        arguments = (
            ArgumentHelp(each.span.text, " ".join(each.value.span.text.split()) if each.value else None)
            for each in self.parameters.values()
        )
        return HelpEntry(self.span.text, "", tuple(arguments))


LocalSymbols = Mapping[str, Symbol]


def symbol_of(node: syntax.Declaration) -> tuple[str, Symbol] | None:
    """Returns the key and the symbol of a declaration. A line with a syntax error still declares its first name."""
    if isinstance(node, syntax.Unreadable):
        if len(node.names) < 2 or node.names[0].key not in DECLARING:
            return None
        keyword, name = node.names[:2]
        whole = node.span.through((node.body or node.names[-1]).span)
        return name.key, Symbol(name.span, keyword.key, whole)
    if isinstance(node, syntax.Playlist):
        return node.name.key, Symbol(node.name.span, "playlist", node.span)
    if not isinstance(node, syntax.Definition | syntax.Scene):
        return None
    keyword_text, value = (node.keyword, node.value) if isinstance(node, syntax.Definition) else ("scene", None)
    parameters = {
        each.name.key: Symbol(each.name.span, "parameter", each.span, each.default) for each in node.parameters or ()
    }
    return node.name.key, Symbol(node.name.span, keyword_text, node.span, value, parameters)


class SymbolTable:
    """The names that the documents of one show declare."""

    def __init__(self, documents: Iterable[Document]) -> None:
        self.documents = list(documents)
        self.of_node: dict[syntax.Declaration, Symbol] = {}
        self.declared: dict[str, Symbol] = {}
        nodes = [node for document in self.documents for node in document.parsed.declarations]
        for node in sorted(nodes, key=lambda node: isinstance(node, syntax.Unreadable)):
            if found := symbol_of(node):
                self.of_node[node] = found[1]
                self.declared.setdefault(*found)
        self._sorts: dict[Symbol, frozenset[str]] = {}

    def find(self, key: str, scope: LocalSymbols) -> Symbol | None:
        return scope.get(key) or self.declared.get(key)

    def declared_as(self, key: str, keywords: Collection[str]) -> Symbol | None:
        """Returns the symbol of that name, if one of these keywords declares it."""
        symbol = self.declared.get(key)
        return symbol if symbol and symbol.keyword in keywords else None

    def kind(self, keyword: str, key: str) -> HelpEntry | None:
        """Returns the kind that a name means after this keyword, or None if there is none or the show hides it."""
        symbol = self.declared.get(key)
        hides_source = symbol is not None and symbol.keyword not in PLAYABLE and key not in ALWAYS_SOURCES
        if (keyword == "when" and hides_source) or (keyword in ("audio", "input") and symbol):
            return None
        return builtin_help.KINDS[keyword].get(key)

    def members(self, owner: syntax.Expression, scope: LocalSymbols) -> dict[str, HelpEntry]:
        """Returns the members that can follow `owner` and a dot."""
        sorts = self.sorts(owner, scope)
        return {
            name: entry for sort, own in builtin_help.MEMBERS.items() if sort in sorts for name, entry in own.items()
        }

    def sorts(self, node: syntax.Expression, scope: LocalSymbols, depth: int = 0) -> frozenset[str]:
        """Returns the keys of `builtin_help.MEMBERS` that may apply to an expression."""
        if depth > _MAX_DEPTH:
            return frozenset()
        match node:
            case syntax.Name(key=key) | syntax.Call(callee=syntax.Name(key=key)) if symbol := self.find(key, scope):
                return self.sorts_of(symbol, depth + 1)
            case syntax.Name(key="now" | "stage" as key):
                return frozenset([key])
            case syntax.Name(key="all"):
                chips = (each for each in self.declared.values() if each.keyword == "chip")
                return frozenset(["lamps"]).union(*(self.sorts_of(chip, depth + 1) for chip in chips))
            case syntax.Call(callee=syntax.Name(key=key)) if key in _OF_CALLS:
                return frozenset([_OF_CALLS[key]])
            case syntax.MarkList() | syntax.Member(name=syntax.Name(key="beats" | "onsets")):
                return frozenset(["marks"])
            case syntax.Call(callee=syntax.Name(key="grid"), arguments=(syntax.Argument(value=inner), *_)):
                return self.sorts(inner, scope, depth + 1) | {"lamps"}
            case syntax.Call(callee=syntax.Member(owner=inner, name=name)) | syntax.Member(owner=inner, name=name) if (
                name.key in _KEEP_THEIR_SORT
            ):
                return self.sorts(inner, scope, depth + 1)
            case syntax.Bracketed(inner=inner) | syntax.Index(owner=inner):
                return self.sorts(inner, scope, depth + 1)
            case syntax.Binary(operator="+" | "-"):
                both = self.sorts(node.left, scope, depth + 1) | self.sorts(node.right, scope, depth + 1)
                return both & (_OF_LAMPS | {"marks"})
        return frozenset()

    def sorts_of(self, symbol: Symbol, depth: int = 0) -> frozenset[str]:
        if symbol not in self._sorts:
            # This ends the recursion for a name that is defined by itself.
            self._sorts[symbol] = frozenset()
            self._sorts[symbol] = self._work_out(symbol, depth)
        return self._sorts[symbol]

    def _work_out(self, symbol: Symbol, depth: int) -> frozenset[str]:
        value = symbol.value
        if symbol.keyword == "chip":
            kind = value.callee if isinstance(value, syntax.Call) else value
            return frozenset(["lamps", kind.key if isinstance(kind, syntax.Name) else ""])
        if symbol.keyword in ("group", "zone", "for"):
            return (self.sorts(value, {}, depth) if value else _OF_LAMPS) | {"lamps"}
        if symbol.keyword in ("let", "parameter"):
            return self.sorts(value, symbol.parameters, depth) if value else frozenset(builtin_help.MEMBERS)
        return frozenset(["scene" if symbol.keyword in PLAYABLE else symbol.keyword])
