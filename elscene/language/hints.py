"""Builds the hints of errors and warnings, with fixes that an editor can apply."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from elscene.model.diagnostic import Fix
from elscene.model.source_text import Span
from elscene.wording import did_you_mean


class Hint(NamedTuple):
    """Advice on how to correct a mistake, and any alternative edits that would correct it."""

    text: str
    fixes: tuple[Fix, ...] = ()


def swap(span: Span, text: str) -> Hint:
    """Returns a hint that offers each part of `text` in backticks as a replacement for `span`.

    A part that contains `...` is not offered, since the user would have to complete it.
    """
    return Hint(text, tuple(Fix(span, each) for each in re.findall("`([^`]+)`", text) if "..." not in each))


def edit(span: Span, replacement: str, text: str) -> Hint:
    """Returns a hint whose fix replaces `span`."""
    return Hint(text, (Fix(span, replacement),))


def append(span: Span, addition: str, text: str) -> Hint:
    """Returns a hint whose fix inserts `addition` after `span`."""
    return edit(span._replace(start=span.end), addition, text)


def suggest(span: Span, known: Iterable[str], typed: str | None = None) -> Hint | None:
    """Returns a "did you mean" hint, or None if no known word is close to `typed` (by default, the span's text)."""
    text = did_you_mean(span.text if typed is None else typed, known)
    return swap(span, text) if text else None


def choose(span: Span, choices: Iterable[str], typed: str | None = None) -> Hint:
    """Returns a hint for a word that is none of the choices. The error's message must list the choices."""
    return suggest(span, choices, typed) or Hint("write one of those, with no quotes")
