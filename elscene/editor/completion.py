"""Finds what can be typed at the cursor."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from elscene.editor import builtin_help
from elscene.editor.builtin_help import HelpEntry
from elscene.editor.cursor import Cursor
from elscene.editor.symbols import DECLARING, PLAYABLE, SETTABLE, Symbol
from elscene.files import names_in
from elscene.language.eval.marks import MARK_NAMES
from elscene.language.parse.syntax_errors import BlockKind
from elscene.model.scene import Blend, Ease
from elscene.model.show import name_key
from elscene.model.source_text import Span
from elscene.model.units import BEATS_IN_UNIT, DURATION, FIXED_UNITS, FRAME_UNITS, UNIT_NAMES
from elscene.sources.registry import EVENT_SOURCES

_NUMBER = re.compile(r"(?<![\w.:])(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)( *)([A-Za-z]*)$")
_OPEN_TEXT = re.compile(r"""[^"'#]*(?:(?:"[^"]*"|'[^']*')[^"'#]*)*["']([^"']*)""")
_TAKE_LAMPS = ("set", "release", "place", "in", "group", "zone")
_TAKE_DURATIONS = ("over", "stagger", "wait", "at", "for", "by")
_TAKE_PLAIN_NUMBERS = ("repeat", "priority", "fps", "speed")
_TAKE_CONDITIONS = ("when", "while", "if", "and", "or", "to", "let")
_KEYWORDS = tuple(builtin_help.KEYWORDS | builtin_help.ACTIONS | builtin_help.CLAUSES)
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
    "playlist": CompletionKind.CLASS,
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
    if not _may_be_in_condition(cursor):
        expected = expected - {"AND", "OR"}
    keywords = (cursor.keyword_help(word) for word in _KEYWORDS if word.upper() in expected)
    yield from _entries(keywords, CompletionKind.KEYWORD)


def _may_be_in_condition(cursor: Cursor) -> bool:
    """The grammar takes `and` after any value, but it makes no sense after lamps, a duration or a source."""
    if cursor.keyword == "when" and cursor.source:
        return False
    return cursor.opener is not None or (cursor.keyword in _TAKE_CONDITIONS and cursor.action != "seek")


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
    if cursor.action:
        yield from _targets(cursor)
    elif cursor.keyword == "play":
        yield from _symbols(_declared(cursor, "scene"))
    elif cursor.keyword == "follow" and cursor.follows_keyword:
        yield from _symbols(_declared(cursor, "timecode"))
    elif cursor.keyword == "layer":
        yield from _words(Blend)


def _targets(cursor: Cursor) -> Iterator[Completion]:
    """Yields the names that a rule's action can act on."""
    action = cursor.action
    keywords = SETTABLE if action == "set" else ("playlist",) if action in ("next", "previous") else PLAYABLE
    yield from _symbols(_declared(cursor, *keywords))
    word = builtin_help.WORD_TARGETS.get(action)
    if word and not cursor.symbols.declared_as(word.name, keywords):
        yield from _entries([word], CompletionKind.CONSTANT)


def _values(cursor: Cursor) -> Iterator[Completion]:
    keyword = cursor.keyword if cursor.follows_keyword else ""
    call = cursor.call
    if call and call.entry is builtin_help.KINDS["when"]["ended"]:
        yield from _symbols(_declared(cursor, *PLAYABLE))
        return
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
        kinds = (cursor.symbols.kind(keyword, key) for key in builtin_help.KINDS[keyword])
        yield from _entries(filter(None, kinds), CompletionKind.CONSTRUCTOR)
        if keyword in builtin_help.ALSO_TAKE_VALUES:
            yield from _in_scope(cursor)
    elif keyword == "to" and cursor.action == "set":
        words = (builtin_help.ACTION_WORDS[key] for key in ("on", "off") if key not in cursor.symbols.declared)
        yield from _entries(words, CompletionKind.CONSTANT)
        yield from _in_scope(cursor)
    elif keyword == "ease":
        yield from _words(Ease)
    elif keyword == "with":
        yield from _symbols(_declared(cursor, "audio", "dmx"))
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
    own = symbols.declared | cursor.scope
    built_in = {key: each for key, each in (builtin_help.CALLS | builtin_help.VALUES).items() if key not in own}
    # A `let` may be meant for a rule, so it can read what a rule can.
    is_let = cursor.declaration == "let"
    left_out = ("bus",) if cursor.is_in_rule or is_let else ("bus", "timecode", *PLAYABLE)
    own = {key: each for key, each in own.items() if each.keyword not in left_out}
    if not cursor.is_in_block("repeat", "for", "on"):
        built_in.pop("pass", None)
    for name in () if cursor.is_in_block("on") else MARK_NAMES:
        built_in.pop(name, None)
    if not (is_let or _has_message(cursor)):
        built_in.pop("payload", None)
    # Only the arguments of a scene can be lamps, or vary with `t`.
    if cursor.is_in_rule and not (cursor.keyword == "play" and cursor.opener is not None):
        own = {key: each for key, each in own.items() if each.keyword in ("let", "input", "timecode", *PLAYABLE)}
        built_in = {key: each for key, each in built_in.items() if key in builtin_help.READABLE_IN_RULES}
    takes_lamps = cursor.keyword in _TAKE_LAMPS or (cursor.keyword == "fade" and cursor.inside is BlockKind.SCENE)
    if takes_lamps and cursor.opener is None:
        own = {key: each for key, each in own.items() if each.keyword == "let" or "lamps" in symbols.sorts_of(each)}
        built_in = {key: each for key, each in built_in.items() if key in ("all", "grid")}
    yield from _symbols(sorted(own.values(), key=lambda each: each.keyword in DECLARING))
    for key, entry in built_in.items():
        yield from _entries([entry], CompletionKind.FUNCTION if key in builtin_help.CALLS else CompletionKind.CONSTANT)


def _has_message(cursor: Cursor) -> bool:
    """Returns whether the cursor is past the source of a rule that a message fires."""
    return cursor.source is not None and cursor.source.name in EVENT_SOURCES and cursor.keyword != "when"


def _takes_duration(cursor: Cursor) -> bool:
    is_fade = cursor.keyword == "fade" and cursor.inside is not BlockKind.SCENE
    return cursor.keyword in _TAKE_DURATIONS or is_fade or cursor.action == "seek"


def _units(cursor: Cursor, *, has_space: bool, typed: str) -> Iterator[Completion]:
    opener = None if cursor.opener is None else cursor.line[cursor.opener]
    if cursor.keyword in _TAKE_PLAIN_NUMBERS or (opener and opener.type == "LSQB" and cursor.keyword != "on"):
        return
    units = ["%", *UNIT_NAMES, "frame", "beat", "bar"]
    if _takes_duration(cursor) and not opener:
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
