"""Hints that an editor can carry out."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from elscene.model.diagnostic import Fix
from elscene.model.source import Span
from elscene.wording import did_you_mean


class Hint(NamedTuple):
    text: str
    fixes: tuple[Fix, ...] = ()


def swap(span: Span, text: str) -> Hint:
    """Each part of the hint that is in backticks, and has no gap to fill in, can take the place of `span`."""
    return Hint(text, tuple(Fix(span, each) for each in re.findall("`([^`]+)`", text) if "..." not in each))


def edit(span: Span, replacement: str, text: str) -> Hint:
    return Hint(text, (Fix(span, replacement),))


def append(span: Span, addition: str, text: str) -> Hint:
    return edit(span._replace(start=span.end), addition, text)


def suggest(span: Span, known: Iterable[str], typed: str | None = None) -> Hint | None:
    text = did_you_mean(span.text if typed is None else typed, known)
    return swap(span, text) if text else None


def choose(span: Span, choices: Iterable[str], typed: str | None = None) -> Hint:
    """For a word that is none of the choices, which the message has listed."""
    return suggest(span, choices, typed) or Hint("write one of those, with no quotes")
