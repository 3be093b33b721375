"""Finds the addresses that an OSC 1.0 address pattern means."""

import re
from collections import defaultdict
from collections.abc import Iterable

_TOKEN = re.compile(r"\[[^\]]*\]|\{[^}]*\}|.", re.DOTALL)
_RANGE_OR_CHARACTER = re.compile(r"(.)(?:-(.))?", re.DOTALL)
_WILDCARD = re.compile(r"[?*\[{]")


def is_pattern(address: str) -> bool:
    return bool(_WILDCARD.search(address))


class AddressSpace:
    """A show's addresses. A pattern is matched against all of them in one pass, so none can make it backtrack.

    The addresses lie end to end, and a set of places in them is the bits of a number. Each part of a pattern turns the
    places that have been reached into the next ones.
    """

    def __init__(self, addresses: Iterable[str]) -> None:
        self._starts = 0
        self._ends: dict[str, int] = {}
        places: dict[str, int] = defaultdict(int)
        place = 1
        for address in dict.fromkeys(addresses):
            self._starts |= place
            for character in address:
                places[character] |= place
                place <<= 1
            self._ends[address] = place
            place <<= 1
        self._places = dict(places)
        """The places just before each character."""
        self._before_any = sum(self._places.values()) - self._places.get("/", 0)

    def matching(self, pattern: str) -> list[str]:
        """Returns the addresses that a pattern means. No wildcard stands for a slash."""
        if not is_pattern(pattern):
            return [pattern] if pattern in self._ends else []
        reached = self._starts
        for token in _TOKEN.finditer(pattern):
            if not (reached := self._after_token(token[0], reached)):
                return []
        return [address for address, end in self._ends.items() if reached & end]

    def _after_token(self, token: str, reached: int) -> int:
        if token == "*":
            # The sum's carry runs from each place that has been reached to the end of its part of the address.
            return reached | ((reached & self._before_any) + self._before_any) ^ self._before_any
        if token == "?":
            return (reached & self._before_any) << 1
        if len(token) == 1:
            return self._after_text(token, reached)
        if token.startswith("["):
            return (reached & self._before_one_of(token[1:-1])) << 1
        after = 0
        for choice in token[1:-1].split(","):
            after |= 0 if "/" in choice else self._after_text(choice, reached)
        return after

    def _after_text(self, text: str, reached: int) -> int:
        for character in text:
            reached = (reached & self._places.get(character, 0)) << 1
        return reached

    def _before_one_of(self, listed: str) -> int:
        """Takes what stands in `[ ]`, such as `1-4` or `!ab`."""
        found = 0
        for low, high in set(_RANGE_OR_CHARACTER.findall(listed.removeprefix("!"))):
            if high:
                found |= sum(places for character, places in self._places.items() if low <= character <= high)
            else:
                found |= self._places.get(low, 0)
        return self._before_any & (~found if listed.startswith("!") else found)
