"""A show's topics, and MQTT's topic filters."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

from elscene.errors import ElsceneError

ROOT = "elscene"
ONLINE, OFFLINE = "online", "offline"

_LONGEST_LEVEL = 100
_REPORT = re.compile(rf"{ROOT}/(?P<show>[^/]+)/(node/[^/]+/)?(?P<last>status|state|reply|sync|light/state|inputs)")
_DISCOVERY = re.compile(r".+/device/elscene_[^/]+/config")


@dataclass(frozen=True)
class Topics:
    show: str
    node: str | None = None

    def __post_init__(self) -> None:
        check_level(self.show, "the show", "give it another with --name")
        if self.node is not None:
            check_level(self.node, "the node", "rename it in the rig")

    def shared(self, rest: str) -> str:
        """One that all nodes hear."""
        return f"{ROOT}/{self.show}/{rest}"

    def own(self, rest: str) -> str:
        """One that this daemon publishes."""
        return self.of_node(self.node, rest)

    def of_node(self, node: str | None, rest: str) -> str:
        return self.shared(rest if node is None else f"node/{node}/{rest}")


def check_level(name: str, whose: str, cure: str) -> None:
    if not 0 < len(name) <= _LONGEST_LEVEL or re.search("[/+#]", name) or not name.isprintable():
        rule = f"up to {_LONGEST_LEVEL} printable characters, without `/`, `+` or `#`"
        raise ElsceneError(f"the name of {whose}, `{name}`, cannot stand in an MQTT topic", f"{cure}: {rule}")


def matches(topic_filter: str, topic: str) -> bool:
    return _overlap(topic_filter.split("/"), topic.split("/"))


def is_meant_by(topic_filter: str, topic: str, own_show: str) -> bool:
    """Whether a trigger or a feed of `own_show` hears a topic.

    Daemons that heard each other's reports by chance would set each other off without end. So a filter hears such a
    topic only if it spells out its last level or another show's name, and never hears its own show's replies.
    """
    if not matches(topic_filter, topic):
        return False
    levels = topic_filter.split("/")
    if report := _REPORT.fullmatch(topic):
        if report["show"] == own_show:
            return report["last"] != "reply" and levels[-1] not in ("+", "#")
        return levels[-1] not in ("+", "#") or levels[1:2] == [report["show"]]
    return not _DISCOVERY.fullmatch(topic) or levels[-1] not in ("+", "#")


def without_overlaps(filters: Iterable[str]) -> set[str]:
    """Filters that hear at least as much, of which no two match one topic. A broker may send a copy for each match."""
    kept: list[list[str]] = []
    for levels in (each.split("/") for each in filters):
        while other := next((other for other in kept if _overlap(levels, other)), None):
            kept.remove(other)
            levels = _covering(levels, other)
        kept.append(levels)
    return {"/".join(levels) for levels in kept}


def _overlap(first: list[str], second: list[str]) -> bool:
    # A wildcard at the start does not match the broker's own topics.
    if first[0].startswith("$") != second[0].startswith("$"):
        return False
    for mine, theirs in zip_longest(first, second):
        if "#" in (mine, theirs):
            return True
        if None in (mine, theirs) or (mine != theirs and "+" not in (mine, theirs)):
            return False
    return True


def _covering(first: list[str], second: list[str]) -> list[str]:
    levels: list[str] = []
    for mine, theirs in zip_longest(first, second):
        if "#" in (mine, theirs):
            return [*levels, "#"]
        levels.append(mine if mine == theirs else "+")
    return levels
