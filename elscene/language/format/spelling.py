"""A file as its tokens in their one spelling, each with the comments and line ends before it."""

import re
from dataclasses import dataclass

from elscene.language.parse.tokens import CLOSERS, END_OF_FILE, VALUE_ENDS, Token
from elscene.language.scene_files import OTHER_LINE_ENDS
from elscene.model.source import SourceFile
from elscene.model.units import BEATS_IN_UNIT, FRAME_UNITS, UNIT_NAMES

OPENERS = {**CLOSERS, "LBRACE": "RBRACE"}

_SIGNS = {"MINUS": "-", "THROUGH": ".."}
_UNITS = {
    **{unit.lower(): unit for unit in ("", "%", *UNIT_NAMES)},
    **{unit: f" {unit}" for unit in (*FRAME_UNITS, *BEATS_IN_UNIT)},
}
_DECIMAL = re.compile(r"([0-9.]{1,40})\s*(\D*)")
_NO_SPACE_BEFORE = {"COMMA", "COLON", "DOT", "THROUGH", *CLOSERS.values()}
_NO_SPACE_AFTER = {"DOT", "THROUGH", *CLOSERS}
_DASH_RANGE = re.compile(r"[0-9]\D[0-9]")


@dataclass(eq=False)
class Piece:
    kind: str
    text: str
    gap: str
    """What stood before it: spaces, comments, line ends and `;`."""
    follows_end: bool
    is_pinned: bool
    """It must stay on the line of the piece before, since an `# allow:` covers both."""
    joint: str = " "
    """What leads it unless it starts a line."""
    is_list: bool = False
    """For a bracket: whether it may end in a comma."""
    partner: int = 0
    starts_line: bool = False

    @property
    def starts_statement(self) -> bool:
        """Other than the first of its block."""
        return self.joint == "; "

    @property
    def remark(self) -> str:
        """The comment at the end of the line before."""
        return _comment(self.gap.partition("\n")[0])

    @property
    def above(self) -> list[str]:
        """The whole lines before it: comments, and empty ones."""
        return [_comment(line) for line in self.gap.split("\n")[1:-1]]


def _comment(line: str) -> str:
    return "".join(line.partition("#")[1:]).rstrip()


def pieces_of(file: SourceFile, tokens: list[Token]) -> list[Piece]:
    """The last stands for the end of the file. A list's trailing comma is left out."""
    typed = OTHER_LINE_ENDS.sub("\n", file.typed) + "\n"
    pieces: list[Piece] = []
    opened: list[int] = []
    end, carried, follows_end, pinned = 0, "", False, _PinnedLines(file)
    for token, following in zip(tokens, [*tokens[1:], tokens[-1]], strict=True):
        follows_end |= token.type == "END"
        if token.type == "END" or (token.type == "COMMA" and following.type in CLOSERS.values()):
            continue
        start = len(typed) if token.type == END_OF_FILE else token.span.start
        gap = typed[end:start] if pieces else "\n" + typed[:start]
        piece = Piece(token.type, _spelling(token), _joined(carried, gap), follows_end, pinned.holds(gap, token))
        end, carried, follows_end = token.span.end, "", False
        # These two never start a line, so what stood before them moves behind them.
        if token.type in ("COMMA", "LBRACE"):
            carried, piece.gap = piece.gap if token.type == "COMMA" or "#" in piece.gap else "", ""
        if pieces:
            piece.joint = _joint(pieces, piece)
            piece.is_list = piece.kind == "LSQB" or (piece.kind == "LPAR" and _can_be_called(pieces[-1]))
        if piece.kind in OPENERS:
            opened.append(len(pieces))
        elif piece.kind in OPENERS.values():
            piece.partner = opened.pop()
            pieces[piece.partner].partner = len(pieces)
        elif opened and pieces[opened[-1]].kind == "LSQB":
            _keep_wrong_range(pieces[-2:], piece, token)
        pieces.append(piece)
    return pieces


class _PinnedLines:
    def __init__(self, file: SourceFile) -> None:
        self._file, self._has_any = file, "allow" in file.text.lower()
        self._known: dict[int, bool] = {}

    def holds(self, gap: str, token: Token) -> bool:
        if not self._has_any or "\n" in gap:
            return False
        if (line := token.span.line) not in self._known:
            self._known[line] = bool(self._file.allowed_codes(line))
        return self._known[line]


def _joined(carried: str, gap: str) -> str:
    if "#" in carried:
        return f"{carried.rstrip()}\n{gap.lstrip()}"
    return gap if "\n" in gap else carried + gap


def _can_be_called(piece: Piece) -> bool:
    return piece.kind in (*VALUE_ENDS, "LOCATION")


def _joint(pieces: list[Piece], piece: Piece) -> str:
    last = pieces[-1]
    if last.kind == "LBRACE" or piece.kind in ("RBRACE", END_OF_FILE):
        return "" if (last.kind, piece.kind) == ("LBRACE", "RBRACE") else " "
    if piece.follows_end:
        return "; "
    is_signed = last.kind in ("PLUS", "MINUS") and pieces[-2].kind not in VALUE_ENDS
    is_call = piece.kind in CLOSERS and _can_be_called(last)
    return "" if is_signed or is_call or piece.kind in _NO_SPACE_BEFORE or last.kind in _NO_SPACE_AFTER else " "


def _keep_wrong_range(before: list[Piece], piece: Piece, token: Token) -> None:
    """`check` knows `[8-1]` and `[1...8]` by their spelling as attempts at a range."""
    file, start = token.span.file, token.span.start
    if piece.kind != "NUMBER" or piece.gap:
        return
    if before[-1].kind == "THROUGH":
        piece.text = token.text if token.text.startswith(".") else piece.text
    elif before[-1].kind == "MINUS" and before[0].kind == "NUMBER" and _DASH_RANGE.match(file.text, start - 2):
        before[-1].text, before[-1].joint, piece.joint = file.typed[start - 1], "", ""


def _spelling(token: Token) -> str:
    typed = token.span.file.typed[token.span.start : token.span.end]
    if token.type == "NUMBER":
        return _number(token.word) or typed
    if token.type == "STRING":
        quote = next((each for each in "\"'" if each not in typed[1:-1]), None)
        return f"{quote}{typed[1:-1]}{quote}" if quote else typed
    return typed if token.type == "NAME" else _SIGNS.get(token.type, token.word)


def _number(word: str) -> str | None:
    if word.startswith("0x"):
        return f"0x{word[2:].upper()}"
    if (match := _DECIMAL.fullmatch(word)) and match[2] in _UNITS:
        return "0" * match[1].startswith(".") + match[1] + _UNITS[match[2]]
    return None
