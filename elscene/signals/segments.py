"""Text on seven-segment digits."""

from collections.abc import Mapping

import numpy as np

from elscene.signals.arguments import Place, Values
from elscene.signals.registry import built_in
from elscene.wording import quoted

# fmt: off
_GLYPHS = {
    "0": "abcdef", "1": "bc", "2": "abdeg", "3": "abcdg", "4": "bcfg",
    "5": "acdfg", "6": "acdefg", "7": "abc", "8": "abcdefg", "9": "abcdfg",
    "A": "abcefg", "b": "cdefg", "C": "adef", "c": "deg", "d": "bcdeg", "E": "adefg", "F": "aefg",
    "G": "acdef", "H": "bcefg", "h": "cefg", "I": "ef", "i": "e", "J": "bcde", "L": "def", "N": "abcef",
    "n": "ceg", "O": "abcdef", "o": "cdeg", "P": "abefg", "q": "abcfg", "r": "eg", "S": "acdfg",
    "t": "defg", "U": "bcdef", "u": "cde", "y": "bcdfg", "Z": "abdeg",
    " ": "", "-": "g", "\N{MINUS SIGN}": "g", "_": "d", "=": "dg", "\N{DEGREE SIGN}": "abfg",
}
# fmt: on
_POINTS = ".,:"


def _glyph(char: str) -> str | None:
    return _GLYPHS.get(char, _GLYPHS.get(char.swapcase()))


def _advise(constants: Mapping[str, object]) -> str | None:
    text = str(constants.get("text", ""))
    lacking = dict.fromkeys(char for char in text if char not in _POINTS and _glyph(char) is None)
    return f"seven segments cannot show {quoted(lacking)}, so that digit stays dark" if lacking else None


@built_in(advise=_advise)
def segments(place: Place, text: str, point: bool = True) -> Values:
    """Seven-segment digits from the first lamp on: a to g, then the point unless `point` is false."""
    digits: list[str] = []
    for char in text:
        if char not in _POINTS:
            digits.append(_glyph(char) or "")
        elif digits and "." not in digits[-1]:
            digits[-1] += "."
        elif point:
            digits.append(".")
    lit = [name in digit for digit in digits for name in ("abcdefg." if point else "abcdefg")]
    levels = np.zeros(place.count)
    levels[: len(lit)] = lit[: place.count]
    return levels[place.index]
