"""Reads the times of a rehearsal, which may be days long, or dates."""

import re
import time
from datetime import datetime
from fractions import Fraction

from elscene.errors import ElsceneError
from elscene.local_time import unix_time_ns
from elscene.model.units import DURATION, SECOND_NS, UNIT_WORDS, in_base_units, read_literal

_DAY_S = 86_400
_LONG_UNITS_S = {"d": _DAY_S, "day": _DAY_S, "days": _DAY_S, "w": 7 * _DAY_S, "week": 7 * _DAY_S, "weeks": 7 * _DAY_S}
_MAX_LENGTH_S = 36_525 * _DAY_S
_YEARS = range(1971, 2162)
_TERM = re.compile(r"\s*([0-9.:]{1,30})\s*([a-z]*)")


def read_length_s(text: str, fps: Fraction, beat_s: Fraction) -> Fraction:
    """Reads a duration as a scene writes it, or days and weeks, or a sum such as `2d 18h`. Raises `ElsceneError`."""
    lowered = text.strip().lower()
    hint = "write one such as 2.5s, 30min, 12h or 7d"
    terms = _TERM.findall(lowered)
    if not terms or _TERM.sub("", lowered):
        raise ElsceneError(f"`{text}` is not a duration", hint)
    if len(terms) > 1 and ":" in lowered:
        raise ElsceneError(f"`{text}` mixes units with a colon", "write it as in `3d 10h 30min`")
    length_s = Fraction(0)
    for digits, unit_word in terms:
        try:
            number, unit = read_literal(digits + ("s" if unit_word in _LONG_UNITS_S else unit_word))
        except ValueError:
            raise ElsceneError(f"`{text}` is not a duration", hint) from None
        value, dimension = in_base_units(number, unit, lambda: fps, lambda: beat_s)
        if dimension != DURATION and (unit or number):
            raise ElsceneError(
                f"`{text}` is not a duration", hint if unit else f"give it a unit, as in {digits}s or {digits}d"
            )
        length_s += value * _LONG_UNITS_S.get(unit_word, 1)
    if length_s > _MAX_LENGTH_S:
        raise ElsceneError(f"`{text}` is more than 100 years", hint)
    return length_s


def is_part_of_time(word: str) -> bool:
    """Says whether a word may go on a time that has begun, as a number or a unit does."""
    return word[0].isdigit() or word.lower() in UNIT_WORDS or word.lower() in _LONG_UNITS_S


def looks_like_date(text: str) -> bool:
    return re.match(r"[0-9]{1,4}[-/][0-9]", text) is not None


def this_second_ns() -> int:
    """Returns the Unix time at which the present second began."""
    return time.time_ns() // SECOND_NS * SECOND_NS


def read_date_ns(text: str) -> int:
    """Reads a local date and time, such as `2026-12-24T21:59:59`, as Unix time. Raises `ElsceneError`.

    A time that summer time skips counts as the moment when the clocks change, and one that comes twice as the first.
    """
    try:
        # Python wants two digits for the hour.
        moment = datetime.fromisoformat(re.sub(r"[T\s]+(?=[0-9]:)", "T0", " ".join(text.upper().split())))
    except ValueError:
        raise ElsceneError(f"`{text}` is not a date and time", "write one such as 2026-12-24T21:59:59") from None
    if moment.year not in _YEARS:
        raise ElsceneError(f"`{text}` is too far from today", f"choose a year from {_YEARS[0]} to {_YEARS[-1]}")
    return unix_time_ns(moment)
