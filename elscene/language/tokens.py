"""Tokens, and which line ends among them end a statement."""

from dataclasses import dataclass

from lark import Lark

from elscene.model.source import SourceFile, Span

END_OF_FILE = "$END"
CLOSERS = {"LPAR": "RPAR", "LSQB": "RSQB"}
VALUE_ENDS = ("NAME", "NUMBER", "STRING", *CLOSERS.values())
NAME_JOINERS = "\u200c\u200d"


@dataclass(slots=True, eq=False)
class Token:
    type: str
    text: str
    span: Span
    unclosed: bool = False
    """Marks a bracket that has no partner."""
    skipped: "tuple[Token, ...]" = ()
    """The words of the unreadable line that this token stands in for."""

    @property
    def word(self) -> str:
        return self.text.lower()

    @property
    def is_word(self) -> bool:
        """A name or a keyword."""
        return self.type == "NAME" or (self.text.isalpha() and self.type == self.text.upper())


def tokenize(grammar: Lark, file: SourceFile, stop: int | None = None) -> list[Token]:
    tokens = []
    for found in grammar.lex(file.text[:stop]):
        text, start = str(found), found.start_pos or 0
        kind = "STRAY" if found.type == "NAME" and first_misfit(text) is not None else found.type
        tokens.append(Token(kind, text, Span(file, start, start + len(text))))
    end = len(file.text[:stop].rstrip())
    return _without_free_line_ends([*tokens, Token(END_OF_FILE, "", Span(file, end, end))])


def first_misfit(name: str) -> int | None:
    """The place of the first character that Unicode does not allow there in a name."""
    if name.isidentifier():
        return None
    fits = (("a" * min(place, 1) + char).isidentifier() or char in NAME_JOINERS for place, char in enumerate(name))
    return next((place for place, fit in enumerate(fits) if not fit), None)


def _without_free_line_ends(tokens: list[Token]) -> list[Token]:
    """Drops those in brackets and before a `{`. An unclosed bracket frees none, so it spoils only its own line."""
    free: set[Token] = set()
    opened: list[tuple[Token, list[Token]]] = []
    run: list[Token] = []
    for token in tokens:
        if token.text == "\n":
            run.append(token)
            if opened:
                opened[-1][1].append(token)
            continue
        if token.type == "LBRACE":
            free.update(run)
        run = []
        if token.type in CLOSERS:
            token.unclosed = True
            opened.append((token, []))
        elif token.type in CLOSERS.values() and opened:
            opener, line_ends = opened.pop()
            opener.unclosed = False
            free.update(line_ends)
        elif token.type in ("LBRACE", "RBRACE", "END"):
            opened.clear()
    return [token for token in tokens if token not in free]
