"""Decides where lines end, and writes them with their indentation and comments."""

from collections.abc import Iterator
from itertools import accumulate, groupby
from typing import NamedTuple

from rich.cells import cell_len

from elscene.language.format.spelling import OPENERS, Piece
from elscene.language.parse.tokens import END_OF_FILE

WIDTH = 120
_INDENT = 2
# Further in, wrapping would only make more lines that are too long.
_DEEPEST_WRAP = WIDTH // 2


class _Line(NamedTuple):
    indent: int
    text: str
    remark: str = ""

    @property
    def width(self) -> int:
        return self.indent + cell_len(self.text)


def lay_out(pieces: list[Piece]) -> str:
    lines = list(_Layout(pieces).lines())
    texts = []
    for (_, has_remark), run in groupby(lines, lambda line: (line.indent, bool(line.remark))):
        alike = list(run)
        column = max(line.width for line in alike) + 2 if has_remark else 0
        for line in alike:
            padding = " " * (column - line.width) if has_remark else ""
            texts.append(f"{' ' * line.indent}{line.text}{padding}{line.remark}\n")
    return "".join(texts)


class _Layout:
    def __init__(self, pieces: list[Piece]) -> None:
        self._pieces = pieces
        line_numbers = list(accumulate(("\n" in piece.gap for piece in pieces), initial=0))[1:]
        for piece in pieces:
            is_bracket_end = piece.kind in ("RPAR", "RSQB", "RBRACE")
            piece.starts_line = "#" in piece.gap if is_bracket_end else "\n" in piece.gap
        self._spread_statements(range(len(pieces)))
        for place, piece in enumerate(pieces):
            if piece.kind in OPENERS and not self._is_empty(place):
                is_block = piece.kind == "LBRACE"
                if line_numbers[piece.partner if is_block else place + 1] > line_numbers[place]:
                    self._spread(place)

    def lines(self) -> Iterator[_Line]:
        pieces, first = self._pieces, 0
        margins: list[int] = []
        """The indentation of what closes each bracket that is open."""
        statement_indents = [0]
        while True:
            piece, inside = pieces[first], margins[-1] + _INDENT if margins else 0
            yield from (_Line(inside * bool(text), text) for text in self._above(first))
            if piece.kind == END_OF_FILE:
                return
            indent = margins[-1] if piece.kind in OPENERS.values() else inside
            places = self._fitted(first, indent)
            for place in places:
                if pieces[place].starts_statement or not place or pieces[place - 1].kind == "LBRACE":
                    statement_indents[-1] = indent
                if pieces[place].kind in OPENERS:
                    margins.append(statement_indents[-1] if pieces[place].kind == "LBRACE" else indent)
                    statement_indents.append(indent)
                elif pieces[place].kind in OPENERS.values():
                    del margins[-1], statement_indents[-1]
            yield _Line(indent, self._text(places), pieces[places.stop].remark)
            first = places.stop

    def _above(self, place: int) -> list[str]:
        """One empty line stands for several, and none at the start or the end of a file, block or list."""
        piece = self._pieces[place]
        lines = [text for text, run in groupby(piece.above) for _ in (run if text else [text])]
        if not place or self._pieces[place - 1].kind in OPENERS:
            lines = lines[1:] if lines[:1] == [""] else lines
        if piece.kind in (END_OF_FILE, *OPENERS.values()):
            lines = lines[:-1] if lines[-1:] == [""] else lines
        return lines

    def _text(self, places: range) -> str:
        first, *rest = (self._pieces[place] for place in places)
        after = self._pieces[places.stop]
        ends_list = after.kind in OPENERS.values() and self._pieces[after.partner].is_list
        comma = "," * (ends_list and after.partner != places[-1])
        return "".join([first.text, *(piece.joint + piece.text for piece in rest), comma])

    def _fitted(self, first: int, indent: int) -> range:
        """The pieces of the line that starts here, once it is wrapped as far as it needs and can be."""
        before = None
        while (places := self._line_from(first)) != before:
            before = places
            if indent < _DEEPEST_WRAP and indent + cell_len(self._text(places)) > WIDTH:
                self._wrap(places, indent)
        return places

    def _line_from(self, first: int) -> range:
        later = range(first + 1, len(self._pieces))
        return range(first, next(place for place in later if self._pieces[place].starts_line))

    def _wrap(self, places: range, indent: int) -> None:
        """Opens a block, or else fills the rows of a list that is open, or else opens the longest list."""
        pieces, outermost = self._pieces, list(self._outermost(places))
        whole = [place for place in outermost if pieces[place].kind in OPENERS and pieces[place].partner in places]
        blocks = [place for place in whole if pieces[place].kind == "LBRACE" and not self._is_empty(place)]
        items = [place + 1 for place in outermost if pieces[place].kind == "COMMA" and place + 1 in places]
        lists = [
            place for place in whole if any(each.kind == "COMMA" for each in pieces[place : pieces[place].partner])
        ]
        if blocks:
            self._spread(blocks[0])
        elif items:
            self._fill(places, items, indent)
        elif lists:
            self._spread(max(lists, key=lambda place: pieces[place].partner - place))

    def _fill(self, places: range, items: list[int], indent: int) -> None:
        width = indent + cell_len(self._text(range(places.start, items[0])))
        for first, stop in zip(items, [*items[1:], places.stop], strict=True):
            item_width = cell_len(self._text(range(first, stop)))
            width += 1 + item_width
            if width > WIDTH:
                self._break_before(first)
                width = indent + item_width

    def _outermost(self, places: range) -> Iterator[int]:
        """Without what lies between two brackets that are both among them."""
        place = places.start
        while place < places.stop:
            yield place
            piece = self._pieces[place]
            place = piece.partner if piece.kind in OPENERS and piece.partner in places else place + 1

    def _is_empty(self, opener: int) -> bool:
        return self._pieces[opener].partner == opener + 1

    def _spread(self, opener: int) -> None:
        """Puts what a pair of brackets holds on lines of its own."""
        closer = self._pieces[opener].partner
        self._break_before(opener + 1)
        self._break_before(closer)
        self._spread_statements(range(opener + 1, closer))

    def _spread_statements(self, places: range) -> None:
        for place in self._outermost(places):
            if self._pieces[place].starts_statement:
                self._break_before(place)

    def _break_before(self, place: int) -> None:
        self._pieces[place].starts_line |= not self._pieces[place].is_pinned
