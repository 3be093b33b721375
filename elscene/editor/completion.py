"""Finds what can be typed at the cursor."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from elscene.editor import builtin_help
from elscene.editor.builtin_help import HelpEntry
from elscene.editor.cursor import Cursor
from elscene.editor.symbols import DECLARING, Symbol
from elscene.files import names_in
from elscene.language.parse.syntax_errors import DECLARATIONS, STATEMENTS
from elscene.model.scene import Blend, Ease
from elscene.model.show import name_key
from elscene.model.source_text import Span
from elscene.model.units import BEATS_IN_UNIT, DURATION, FIXED_UNITS, FRAME_UNITS, UNIT_NAMES

_NUMBER = re.compile(r"(?<![\w.:])(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)( *)([A-Za-z]*)$")
_OPEN_TEXT = re.compile(r"""[^"'#]*(?:(?:"[^"]*"|'[^']*')[^"'#]*)*["']([^"']*)""")
_TAKE_LAMPS = ("set", "release", "place", "in", "group")
_TAKE_DURATIONS = ("over", "stagger", "wait", "at", "for")
_TAKE_FILES = ("use", "backdrop", "audio")


class CompletionKind(Enum):
    """The sort of a completion, from which an editor picks its icon."""

    CLASS = auto()
    CONSTANT = auto()
    CONSTRUCTOR = auto()
    ENUM_MEMBER = auto()
    FIELD = auto()
    FILE = auto()
    FOLDER = auto()
    FUNCTION = auto()
    INTERFACE = auto()
    KEYWORD = auto()
    PROPERTY = auto()
    STRUCT = auto()
    UNIT = auto()
    VARIABLE = auto()


_SYMBOL_KINDS = {
    "scene": CompletionKind.CLASS,
    "let": CompletionKind.CONSTANT,
    "bus": CompletionKind.INTERFACE,
    "chip": CompletionKind.STRUCT,
}


class Completion(NamedTuple):
    """One thing that can be typed."""

    label: str
    kind: CompletionKind
    entry: HelpEntry | None = None
    detail: str = ""
    replaces: Span | None = None
    """The text that it replaces, if that is not the word at the cursor."""
    after: str = ""
    """Text that is inserted after the label."""


def completions_at(cursor: Cursor) -> Iterator[Completion]:
    """Yields what can be typed at the cursor, the likeliest first."""
    before = cursor.file.text[cursor.file.text.rfind("\n", 0, cursor.offset) + 1 : cursor.offset]
    if text := _OPEN_TEXT.fullmatch(before):
        yield from _files(cursor, text[1])
        return
    if cursor.is_in_comment:
        return
    if number := _NUMBER.search(before):
        yield from _units(cursor, has_space=bool(number[1]), typed=number[2])
        if not number[1]:
            return
    expected = {"NAME", "NUMBER"} if cursor.expected is None else cursor.expected
    if cursor.line and cursor.line[-1].type == "DOT":
        yield from _entries(cursor.members_before(len(cursor.line) - 1).values(), CompletionKind.PROPERTY)
    elif "NUMBER" in expected:
        yield from _values(cursor)
    elif "NAME" in expected:
        yield from _names(cursor)
    starts = "SET" in expected or "USE" in expected
    words = (
        {word: builtin_help.KEYWORDS[word] for word in DECLARATIONS | STATEMENTS} if starts else builtin_help.CLAUSES
    )
    yield from _entries((entry for word, entry in words.items() if word.upper() in expected), CompletionKind.KEYWORD)


def _entries(entries: Iterable[HelpEntry], kind: CompletionKind) -> Iterator[Completion]:
    return (Completion(entry.name, kind, entry, entry.form) for entry in entries)


def _words(words: Iterable[str]) -> Iterator[Completion]:
    return (Completion(str(word), CompletionKind.ENUM_MEMBER) for word in words)


def _symbols(symbols: Iterable[Symbol]) -> Iterator[Completion]:
    for symbol in symbols:
        kind = (
            CompletionKind.FUNCTION if symbol.parameters else _SYMBOL_KINDS.get(symbol.keyword, CompletionKind.VARIABLE)
        )
        yield Completion(symbol.span.text, kind, detail=f"{symbol.keyword} {symbol.entry.form}")


def _declared(cursor: Cursor, *keywords: str) -> list[Symbol]:
    return [each for each in cursor.symbols.declared.values() if each.keyword in keywords]


def _names(cursor: Cursor) -> Iterator[Completion]:
    """Yields completions for where the grammar takes a name and no other value. A name being declared gets none."""
    if cursor.keyword in ("play", "stop"):
        yield from _symbols(_declared(cursor, "scene"))
    elif cursor.keyword == "layer":
        yield from _words(Blend)


def _values(cursor: Cursor) -> Iterator[Completion]:
    keyword = cursor.keyword if cursor.follows_keyword else ""
    call = cursor.call
    if call and cursor.line[-1].type in ("LPAR", "COMMA", "COLON"):
        if call.argument and call.argument.choices and call.is_named:
            yield from _words(call.argument.choices)
            return
        if call.entry.name in builtin_help.KINDS["chip"] and call.argument and call.argument.name == "bus":
            yield from _symbols(_declared(cursor, "bus"))
        for each in () if call.is_named else call.entry.arguments:
            if name_key(each.name) not in call.given:
                yield Completion(
                    f"{each.name}:", CompletionKind.FIELD, HelpEntry(each.name, each.description), str(each), after=" "
                )
    if keyword in builtin_help.KINDS:
        yield from _entries(builtin_help.KINDS[keyword].values(), CompletionKind.CONSTRUCTOR)
    elif keyword == "ease":
        yield from _words(Ease)
    elif keyword == "with":
        yield from _symbols(_declared(cursor, "audio"))
    elif keyword == "to" and (choices := _setting_choices(cursor)):
        yield from _words(choices)
    else:
        yield from _in_scope(cursor)


def _setting_choices(cursor: Cursor) -> tuple[str, ...]:
    line = cursor.line
    if len(line) < 4 or line[-3].type != "DOT":
        return ()
    setting = cursor.members_before(len(line) - 3).get(line[-2].word)
    return setting.choices if setting else ()


def _in_scope(cursor: Cursor) -> Iterator[Completion]:
    symbols = cursor.symbols
    own = {key: each for key, each in (symbols.declared | cursor.scope).items() if each.keyword not in ("bus", "scene")}
    built_in = {
        key: each for key, each in (builtin_help.CALLS | builtin_help.VALUES).items() if not symbols.find(key, own)
    }
    if not cursor.is_in_loop:
        built_in.pop("pass", None)
    takes_lamps = cursor.keyword in _TAKE_LAMPS or (cursor.keyword == "fade" and bool(cursor.headers))
    if takes_lamps and cursor.opener is None:
        own = {key: each for key, each in own.items() if each.keyword == "let" or "lamps" in symbols.sorts_of(each)}
        built_in = {key: each for key, each in built_in.items() if key in ("all", "grid")}
    yield from _symbols(sorted(own.values(), key=lambda each: each.keyword in DECLARING))
    for key, entry in built_in.items():
        yield from _entries([entry], CompletionKind.FUNCTION if key in builtin_help.CALLS else CompletionKind.CONSTANT)


def _units(cursor: Cursor, *, has_space: bool, typed: str) -> Iterator[Completion]:
    opener = None if cursor.opener is None else cursor.line[cursor.opener]
    if cursor.keyword in ("repeat", "priority", "fps") or (opener and opener.type == "LSQB" and cursor.keyword != "on"):
        return
    units = ["%", *UNIT_NAMES, "frame", "beat", "bar"]
    if cursor.keyword in _TAKE_DURATIONS and not opener:
        units = [each for each in units if FIXED_UNITS.get(each.lower(), (1, DURATION))[1] == DURATION]
    letters = Span(cursor.file, cursor.offset - len(typed), cursor.within.span.end if cursor.within else cursor.offset)
    for unit in units:
        if not has_space or unit in (*FRAME_UNITS, *BEATS_IN_UNIT) or typed:
            yield Completion(unit, CompletionKind.UNIT, replaces=letters)


def _files(cursor: Cursor, typed: str) -> Iterator[Completion]:
    keyword = cursor.keyword
    argument = cursor.call.argument if cursor.call else None
    if not (argument and argument.name in ("file", "font")) and (keyword not in _TAKE_FILES or cursor.call):
        return
    inside, _, start = typed.replace("\\", "/").rpartition("/")
    folder = cursor.file.path.parent / inside
    replaces = Span(cursor.file, cursor.offset - len(start), cursor.offset)
    for name in names_in(folder):
        is_folder = (folder / name).is_dir()
        is_scene = name.lower().endswith(".scene")
        if (
            not name.startswith(".")
            and folder / name != cursor.file.path
            and (is_folder or is_scene == (keyword == "use"))
        ):
            yield Completion(
                f"{name}/" if is_folder else name,
                CompletionKind.FOLDER if is_folder else CompletionKind.FILE,
                replaces=replaces,
            )
