"""Decides where the formatter breaks lines, and writes them with their indentation and comments."""

from collections.abc import Iterator
from itertools import accumulate, groupby
from typing import NamedTuple

from rich.cells import cell_len

from elscene.language.format.spelling import OPENERS, FormatToken
from elscene.language.parse.tokens import CLOSERS, END_OF_FILE

WIDTH = 120
_INDENT = 2
# Beyond this indentation, wrapping would only make more lines that are too long.
_MAX_WRAP_INDENT = WIDTH // 2
_BREAKABLE = ("COMMA", "AND", "OR")


class _Line(NamedTuple):
    indent: int
    text: str
    end_comment: str = ""

    @property
    def width(self) -> int:
        return self.indent + cell_len(self.text)


def lay_out(tokens: list[FormatToken]) -> str:
    """Returns the formatted text. End-of-line comments are aligned on consecutive lines of equal indentation."""
    lines = list(_Layout(tokens).lines())
    texts = []
    for (_, has_comment), run in groupby(lines, lambda line: (line.indent, bool(line.end_comment))):
        alike = list(run)
        column = max(line.width for line in alike) + 2 if has_comment else 0
        for line in alike:
            padding = " " * (column - line.width) if has_comment else ""
            texts.append(f"{' ' * line.indent}{line.text}{padding}{line.end_comment}\n")
    return "".join(texts)


class _Layout:
    """Breaks tokens into lines. It keeps the author's line breaks, and adds more where a line is too long."""

    def __init__(self, tokens: list[FormatToken]) -> None:
        self._tokens = tokens
        self._depths = list(accumulate((each.kind in CLOSERS) - (each.kind in CLOSERS.values()) for each in tokens))
        """For each token, how many round and square brackets are open after it."""
        line_numbers = list(accumulate(("\n" in token.gap for token in tokens), initial=0))[1:]
        for token in tokens:
            is_bracket_end = token.kind in ("RPAR", "RSQB", "RBRACE")
            token.starts_line = "#" in token.gap if is_bracket_end else "\n" in token.gap
        self._split_statements(range(len(tokens)))
        for index, token in enumerate(tokens):
            if token.kind in OPENERS and not self._is_empty(index):
                is_block = token.kind == "LBRACE"
                if line_numbers[token.partner if is_block else index + 1] > line_numbers[index]:
                    self._expand(index)

    def lines(self) -> Iterator[_Line]:
        tokens = self._tokens
        first = 0
        # For each open bracket, this holds the indentation of its closing bracket.
        margins: list[int] = []
        statement_indents = [0]
        while True:
            token = tokens[first]
            inside = margins[-1] + _INDENT if margins else 0
            yield from (_Line(inside if text else 0, text) for text in self._lines_above(first))
            if token.kind == END_OF_FILE:
                return
            indent = margins[-1] if token.kind in OPENERS.values() else inside
            indices = self._fitted(first, indent)
            for index in indices:
                if tokens[index].starts_statement or not index or tokens[index - 1].kind == "LBRACE":
                    statement_indents[-1] = indent
                if tokens[index].kind in OPENERS:
                    margins.append(statement_indents[-1] if tokens[index].kind == "LBRACE" else indent)
                    statement_indents.append(indent)
                elif tokens[index].kind in OPENERS.values():
                    del margins[-1], statement_indents[-1]
            yield _Line(indent, self._text(indices), tokens[indices.stop].end_comment)
            first = indices.stop

    def _lines_above(self, index: int) -> list[str]:
        """Returns the comment lines and empty lines to write before a token.

        Several empty lines become one, and none is kept at the start or the end of a file, block or list.
        """
        token = self._tokens[index]
        lines = [text for text, run in groupby(token.lines_above) for _ in (run if text else [text])]
        if not index or self._tokens[index - 1].kind in OPENERS:
            lines = lines[1:] if lines[:1] == [""] else lines
        if token.kind in (END_OF_FILE, *OPENERS.values()):
            lines = lines[:-1] if lines[-1:] == [""] else lines
        return lines

    def _text(self, indices: range) -> str:
        """Joins the tokens of one line, with a trailing comma if the next line closes a list."""
        first, *rest = (self._tokens[index] for index in indices)
        after = self._tokens[indices.stop]
        ends_list = after.kind in OPENERS.values() and self._tokens[after.partner].is_list
        comma = "," if ends_list and after.partner != indices[-1] else ""
        return "".join([first.text, *(token.separator + token.text for token in rest), comma])

    def _fitted(self, first: int, indent: int) -> range:
        """Returns the indices of the line that starts at `first`, after wrapping it until it fits or cannot wrap."""
        before = None
        while (indices := self._line_from(first)) != before:
            before = indices
            if indent < _MAX_WRAP_INDENT and indent + cell_len(self._text(indices)) > WIDTH:
                self._wrap(indices, indent)
        return indices

    def _line_from(self, first: int) -> range:
        later = range(first + 1, len(self._tokens))
        return range(first, next(index for index in later if self._tokens[index].starts_line))

    def _wrap(self, indices: range, indent: int) -> None:
        """Breaks a line that is too long, in the first of four ways that applies.

        It expands a block, or fills the rows of a list that is already expanded, or those of a condition in brackets,
        or expands the longest list or condition.
        """
        tokens = self._tokens
        outermost = list(self._outermost(indices))
        whole = [index for index in outermost if tokens[index].kind in OPENERS and tokens[index].partner in indices]
        blocks = [index for index in whole if tokens[index].kind == "LBRACE" and not self._is_empty(index)]
        items = [index + 1 for index in outermost if tokens[index].kind == "COMMA" and index + 1 in indices]
        lists = [
            index for index in whole if any(each.kind in _BREAKABLE for each in tokens[index : tokens[index].partner])
        ]
        if blocks:
            self._expand(blocks[0])
        elif items:
            self._fill(indices, items, indent)
        elif terms := self._operators(outermost[1:], "OR") or self._operators(outermost[1:], "AND"):
            self._fill(indices, terms, indent)
        elif lists:
            self._expand(max(lists, key=lambda index: tokens[index].partner - index))

    def _operators(self, indices: list[int], kind: str) -> list[int]:
        """Returns those of the indices that have this operator inside brackets, where a line end ends no statement."""
        return [index for index in indices if self._tokens[index].kind == kind and self._depths[index]]

    def _fill(self, indices: range, items: list[int], indent: int) -> None:
        """Breaks before each item that would pass the width. `items` has the index of each item but the first."""
        width = indent + cell_len(self._text(range(indices.start, items[0])))
        for first, stop in zip(items, [*items[1:], indices.stop], strict=True):
            item_width = cell_len(self._text(range(first, stop)))
            width += 1 + item_width
            if width > WIDTH:
                self._break_before(first)
                width = indent + item_width

    def _outermost(self, indices: range) -> Iterator[int]:
        """Yields the indices, but skips what lies between a pair of brackets that are both in the range."""
        index = indices.start
        while index < indices.stop:
            yield index
            token = self._tokens[index]
            index = token.partner if token.kind in OPENERS and token.partner in indices else index + 1

    def _is_empty(self, opener: int) -> bool:
        return self._tokens[opener].partner == opener + 1

    def _expand(self, opener: int) -> None:
        """Puts the contents of a pair of brackets on lines of their own."""
        closer = self._tokens[opener].partner
        self._break_before(opener + 1)
        self._break_before(closer)
        self._split_statements(range(opener + 1, closer))

    def _split_statements(self, indices: range) -> None:
        for index in self._outermost(indices):
            if self._tokens[index].starts_statement:
                self._break_before(index)

    def _break_before(self, index: int) -> None:
        if not self._tokens[index].is_pinned:
            self._tokens[index].starts_line = True
