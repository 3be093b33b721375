"""Finds the line and the blocks around a position, from tokens alone, since a line that is being typed has no tree."""

from dataclasses import replace

from elscene.editor import builtin_help
from elscene.editor.builtin_help import HelpEntry
from elscene.editor.workspace import Document
from elscene.language.parse.parser import block_kind, expected_after
from elscene.language.parse.syntax_errors import ACTIONS, BlockKind
from elscene.language.parse.tokens import Token

_RULES = ("when", "while", "follow")
_NEVER_IN_BLOCKS = ("scene", "playlist", *_RULES)
_LINE_STARTS = {
    BlockKind.FILE: builtin_help.KEYWORDS,
    BlockKind.SCENE: builtin_help.KEYWORDS,
    BlockKind.PLAYLIST: builtin_help.ENTRIES,
    BlockKind.RULE: builtin_help.ACTIONS,
}


class LineContext:
    """What comes before a position in its statement, and the blocks that are open there."""

    def __init__(self, document: Document, offset: int) -> None:
        tokens = [token for token in document.parsed.tokens[:-1] if token.span.start < offset]
        end = tokens[-1].span.end if tokens else 0
        self.is_in_comment = "#" in document.file.text[end:offset].rpartition("\n")[2]
        self.within = tokens.pop() if tokens and _is_being_typed(tokens[-1], offset) else None
        """The word, number or text that the position is in or at the end of."""
        self.headers: list[list[Token]] = []
        """The lines that opened the blocks around the position."""
        self.line: list[Token] = []
        """The tokens of the statement that come before `within`."""
        for token in tokens:
            self._read(token)
        self.line = [replace(token) for token in self.line]
        self.top_line = self.headers[0] if self.headers else self.line
        """The first line of the declaration that the position is in."""
        self.declaration = self.top_line[0].word if self.top_line else ""
        """The first word of that line."""
        self.inside = block_kind(self.declaration) if self.headers else BlockKind.FILE
        self.expected = expected_after(self.line, self.inside)

    def _read(self, token: Token) -> None:
        if token.type == "LBRACE":
            self.headers.append(self.line)
        elif token.type == "RBRACE":
            del self.headers[-1:]
        elif token.word in _NEVER_IN_BLOCKS and not self.line:
            # The declaration before it may lack a `}`.
            self.headers.clear()
        if token.type in ("END", "LBRACE", "RBRACE"):
            self.line = []
        else:
            self.line.append(token)

    @property
    def _keywords(self) -> list[str]:
        return [token.word for token in self.line if token.is_word and token.type != "NAME"]

    @property
    def keyword(self) -> str:
        """The statement's last keyword before the position."""
        return next(reversed(self._keywords), "")

    @property
    def follows_keyword(self) -> bool:
        """Whether the position comes straight after that keyword, or after the `=` of a declaration."""
        return bool(self.line) and self.line[-1].type in ("EQUAL", self.keyword.upper())

    @property
    def is_in_rule(self) -> bool:
        return self.declaration in _RULES

    @property
    def action(self) -> str:
        """The keyword of the rule's action that the position is in, or an empty string."""
        return next((word for word in self._keywords if word in ACTIONS), "") if self.is_in_rule else ""

    def keyword_help(self, word: str) -> HelpEntry:
        """Returns the help for a keyword at this position, since words such as `play` and `fade` have several uses."""
        starts: dict[str, HelpEntry] = {}
        if not self.line or (self.inside is BlockKind.SCENE and "SET" in (self.expected or ())):
            starts = _LINE_STARTS[self.inside]
        elif self.declaration == "when" and not self.action:
            starts = builtin_help.ACTIONS
        owner = "entry" if self.inside is BlockKind.PLAYLIST else self.action or self.declaration
        if self.inside is BlockKind.SCENE and "play" in self._keywords:
            owner = "clip"
        own = builtin_help.OWN_CLAUSES.get(owner, {})
        if self.declaration == "follow":
            own = builtin_help.OWN_CLAUSES["follow"]
        tables = (starts, own, builtin_help.CLAUSES, builtin_help.KEYWORDS, builtin_help.ACTIONS)
        return next(table[word] for table in tables if word in table)


def _is_being_typed(token: Token, offset: int) -> bool:
    if token.type == "STRING":
        return offset < token.span.end
    return (token.is_word or token.type == "NUMBER") and offset <= token.span.end
