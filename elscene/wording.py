"""Small helpers for sentences in messages."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

_MAX_LISTED_ITEMS = 12
_MAX_COMPARED_CHARS = 100
_PLAIN_MARKS = {
    **dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-"),
    **dict.fromkeys(range(0x2018, 0x201C), "'"),
    **dict.fromkeys(range(0x201C, 0x2020), '"'),
    **dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x202A, 0x202C, 0x2060, 0xFEFF], ""),
}


def listing(items: Iterable[str], last_joint: str = "or") -> str:
    """`a, b or c`, cut short where it would not fit a message."""
    words = list(items)
    if len(words) > _MAX_LISTED_ITEMS:
        return f"{', '.join(words[:_MAX_LISTED_ITEMS])}, ..."
    return f"{', '.join(words[:-1])} {last_joint} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(names: Iterable[str], last_joint: str = "or") -> str:
    return listing((f"`{name}`" for name in names), last_joint)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_typed(text: str) -> str:
    """Without what word processors make of dashes, quotes and spaces, and what they add unseen."""
    return "".join(" " if char.isspace() else char for char in text.translate(_PLAIN_MARKS))


def loose_key(name: str) -> str:
    """What the names of files and labels are compared by: the same for all that people take for the same."""
    if not name.isascii():
        name = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", as_typed(name)).casefold())
    return name.lower().strip()


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for."""
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word[:_MAX_COMPARED_CHARS].casefold(), by_folded, n=1, cutoff=0.65)
    return by_folded[matches[0]] if matches else None


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    match = closest(word, known)
    return f"did you mean `{match}`?" if match else None


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if _steers(char) else char for char in text)


def _steers(char: str) -> bool:
    reorders = "\u202a" <= char <= "\u202e" or "\u2066" <= char <= "\u2069"
    return reorders or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")
