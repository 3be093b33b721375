"""Gives each token its standard spelling and spacing, and attaches the comments and line ends before it."""

import re
from dataclasses import dataclass

from elscene.language.parse.tokens import CLOSERS, END_OF_FILE, VALUE_ENDS, Token
from elscene.language.scene_files import OTHER_LINE_ENDS
from elscene.model.source_text import SourceFile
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
class FormatToken:
    """A token in its standard spelling, with what the layout needs to know about its surroundings."""

    kind: str
    text: str
    gap: str
    """The text that came before the token: spaces, comments, line ends and `;`."""
    follows_end: bool
    """Whether a line end or `;` that ends a statement came before the token."""
    is_pinned: bool
    """Whether the token must stay on the line of the one before, because an `# allow:` comment covers both."""
    separator: str = " "
    """The text to write before the token, unless it starts a line."""
    is_list: bool = False
    """Whether the token opens a list, which may end in a comma."""
    partner: int = 0
    """For a bracket, the index of the matching bracket."""
    starts_line: bool = False

    @property
    def starts_statement(self) -> bool:
        """Whether the token starts a statement other than the first of its block."""
        return self.separator == "; "

    @property
    def end_comment(self) -> str:
        """The comment at the end of the previous token's line, or an empty string."""
        return _comment(self.gap.partition("\n")[0])

    @property
    def lines_above(self) -> list[str]:
        """The comment lines and empty lines before the token."""
        return [_comment(line) for line in self.gap.split("\n")[1:-1]]


def _comment(line: str) -> str:
    return "".join(line.partition("#")[1:]).rstrip()


def format_tokens(file: SourceFile, parsed_tokens: list[Token]) -> list[FormatToken]:
    """Converts the parser's tokens for the layout.

    The last token stands for the end of the file. Statement ends and trailing commas are left out, since the layout
    writes its own.
    """
    typed = OTHER_LINE_ENDS.sub("\n", file.typed) + "\n"
    tokens: list[FormatToken] = []
    opened: list[int] = []
    end = 0
    carried = ""
    follows_end = False
    suppressions = _SuppressionLines(file)
    for parsed, following in zip(parsed_tokens, [*parsed_tokens[1:], parsed_tokens[-1]], strict=True):
        follows_end |= parsed.type == "END"
        if parsed.type == "END" or (parsed.type == "COMMA" and following.type in CLOSERS.values()):
            continue
        start = len(typed) if parsed.type == END_OF_FILE else parsed.span.start
        gap = typed[end:start] if tokens else "\n" + typed[:start]
        token = FormatToken(
            parsed.type, _spelling(parsed), _merge_gaps(carried, gap), follows_end, suppressions.pins(gap, parsed)
        )
        end = parsed.span.end
        carried = ""
        follows_end = False
        # A comma or a `{` never starts a line, so the comments before it move to the next token.
        if parsed.type in ("COMMA", "LBRACE"):
            carried = token.gap if parsed.type == "COMMA" or "#" in token.gap else ""
            token.gap = ""
        if tokens:
            token.separator = _separator(tokens, token)
            token.is_list = token.kind == "LSQB" or (token.kind == "LPAR" and _can_be_called(tokens[-1]))
        if token.kind in OPENERS:
            opened.append(len(tokens))
        elif token.kind in OPENERS.values():
            token.partner = opened.pop()
            tokens[token.partner].partner = len(tokens)
        elif opened and tokens[opened[-1]].kind == "LSQB":
            _keep_wrong_range(tokens[-2:], token, parsed)
        tokens.append(token)
    return tokens


class _SuppressionLines:
    """Knows which lines an `# allow:` comment covers. Breaking such a line would bring its warning back."""

    def __init__(self, file: SourceFile) -> None:
        self._file = file
        self._has_any = "allow" in file.text.lower()
        self._known: dict[int, bool] = {}

    def pins(self, gap: str, parsed: Token) -> bool:
        """Returns whether the token shares a covered line with the token before it."""
        if not self._has_any or "\n" in gap:
            return False
        if (line := parsed.span.line) not in self._known:
            self._known[line] = bool(self._file.allowed_codes(line))
        return self._known[line]


def _merge_gaps(carried: str, gap: str) -> str:
    """Joins the gap that was moved past a comma or a `{` to the next token's own, and keeps the comments of both."""
    if "#" in carried:
        return f"{carried.rstrip()}\n{gap.lstrip()}"
    return gap if "\n" in gap else carried + gap


def _can_be_called(token: FormatToken) -> bool:
    return token.kind in (*VALUE_ENDS, "LOCATION", "PUBLISH")


def _separator(tokens: list[FormatToken], token: FormatToken) -> str:
    last = tokens[-1]
    if last.kind == "LBRACE" or token.kind in ("RBRACE", END_OF_FILE):
        return "" if (last.kind, token.kind) == ("LBRACE", "RBRACE") else " "
    if token.follows_end:
        return "; "
    is_signed = last.kind in ("PLUS", "MINUS") and tokens[-2].kind not in VALUE_ENDS
    is_call = token.kind in CLOSERS and _can_be_called(last)
    return "" if is_signed or is_call or token.kind in _NO_SPACE_BEFORE or last.kind in _NO_SPACE_AFTER else " "


def _keep_wrong_range(before: list[FormatToken], token: FormatToken, parsed: Token) -> None:
    """Keeps the spelling of `[8-1]` and `[1...8]`, by which `check` recognises them as attempts at a range."""
    file = parsed.span.file
    start = parsed.span.start
    if token.kind != "NUMBER" or token.gap:
        return
    if before[-1].kind == "THROUGH":
        token.text = parsed.text if parsed.text.startswith(".") else token.text
    elif before[-1].kind == "MINUS" and before[0].kind == "NUMBER" and _DASH_RANGE.match(file.text, start - 2):
        before[-1].text = file.typed[start - 1]
        before[-1].separator = ""
        token.separator = ""


def _spelling(parsed: Token) -> str:
    typed = parsed.span.file.typed[parsed.span.start : parsed.span.end]
    if parsed.type == "NUMBER":
        return _number(parsed.word) or typed
    if parsed.type == "STRING":
        quote = next((each for each in "\"'" if each not in typed[1:-1]), None)
        return f"{quote}{typed[1:-1]}{quote}" if quote else typed
    return typed if parsed.type == "NAME" else _SIGNS.get(parsed.type, parsed.word)


def _number(word: str) -> str | None:
    """Returns the standard spelling of a number, or None to keep it as it was typed."""
    if word.startswith("0x"):
        return f"0x{word[2:].upper()}"
    if (match := _DECIMAL.fullmatch(word)) and match[2] in _UNITS:
        digits = f"0{match[1]}" if match[1].startswith(".") else match[1]
        return digits + _UNITS[match[2]]
    return None
