"""The log of one bus: a line a fault and a line a recovery, however many chips it takes and however often."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

from elscene.clock import Clock
from elscene.model.rig import Bus, Part
from elscene.model.units import SECOND_NS
from elscene.output.faults import Trouble, title_of_group

_log = logging.getLogger("elscene")

# Each chip is looked at once a second, so those that went together have all been found by then.
_GATHERING_NS = 3 * SECOND_NS // 2
_LONGEST_GATHERING_NS = 10 * SECOND_NS
_STEADY_NS = 60 * SECOND_NS
_FLAPPING_FROM = 3
_FLAPPING = "check its wiring and its supply; no more is said of it until it has worked for a minute"

_Line = tuple[Trouble, list[Part]]


@dataclass
class _Case:
    part: Part
    untold: list[Trouble] = field(default_factory=list)
    verdicts: set[str] = field(default_factory=set)
    noted_ns: int = 0
    back_ns: int | None = None


class FaultLog:
    """Noting only takes a lock, so that a slow terminal holds up no bus. Another thread calls `flush`."""

    def __init__(self, parts: Sequence[Part], bus: Bus, clock: Clock) -> None:
        self._parts, self._bus, self._clock = parts, bus, clock
        self._cases: dict[str, _Case] = {}
        self._strikes: dict[str, tuple[int, int]] = {}
        """For each chip, how many faults it has had less than a minute apart, and the time of the last."""
        self._lock = threading.Lock()

    def note(self, part: Part, trouble: Trouble) -> None:
        now_ns = self._clock.now_ns()
        with self._lock:
            is_new = part.name not in self._cases
            case = self._cases.setdefault(part.name, _Case(part))
            if is_new or case.back_ns is not None:
                count, last_ns = self._strikes.get(part.name, (0, now_ns))
                self._strikes[part.name] = count + 1 if now_ns - last_ns < _STEADY_NS else 1, now_ns
            if is_new or (trouble.is_grave and trouble.verdict not in case.verdicts):
                case.untold.append(trouble)
                case.verdicts.add(trouble.verdict)
                case.noted_ns = now_ns
            case.back_ns = None

    def note_back(self, part: Part) -> None:
        with self._lock:
            if (case := self._cases.get(part.name)) and case.back_ns is None:
                case.back_ns = self._clock.now_ns()

    def recall(self, part: Part) -> None:
        """For a chip that an earlier log has said to be out, so that its return is told."""
        with self._lock:
            self._cases.setdefault(part.name, _Case(part))

    def flush(self, *, everything: bool = False) -> None:
        """Logs what has settled."""
        with self._lock:
            now_ns = self._clock.now_ns()
            lines = self._faults(now_ns, everything) + self._recoveries(now_ns, everything)
        for trouble, parts in lines:
            title = title_of_group(parts, self._parts, self._bus)
            _log.log(trouble.level, "%s %s%s", title, trouble.verdict, f": {trouble.details}" * bool(trouble.details))

    def _faults(self, now_ns: int, everything: bool) -> list[_Line]:
        if not (fresh := [case for case in self._cases.values() if case.untold]):
            return []
        ages_ns = [now_ns - case.noted_ns for case in fresh]
        has_settled = min(ages_ns) >= _GATHERING_NS or max(ages_ns) >= _LONGEST_GATHERING_NS
        if not (everything or has_settled or len(self._cases) == len(self._parts)):
            return []
        groups: dict[str, list[tuple[Trouble, Part]]] = {}
        for case in fresh:
            for trouble in case.untold:
                # The mild troubles share a line: one dip of a supply silences some chips and resets others.
                groups.setdefault(trouble.verdict if trouble.is_grave else "", []).append((trouble, case.part))
            case.untold.clear()
        return [(self._summary(group), [part for _, part in group]) for group in groups.values()]

    def _summary(self, group: list[tuple[Trouble, Part]]) -> Trouble:
        first, _ = group[0]
        verdict = " or ".join(dict.fromkeys(trouble.verdict for trouble, _ in group))
        details = next((trouble.details for trouble, _ in group if trouble.details), "")
        if not first.is_grave and any(self._is_flapping(part) for _, part in group):
            verdict, details = "keeps failing", f"{details.partition('; ')[0] or verdict}; {_FLAPPING}"
        return Trouble(verdict, details, first.level)

    def _recoveries(self, now_ns: int, everything: bool) -> list[_Line]:
        ages_ns = {
            name: now_ns - case.back_ns - _STEADY_NS * self._is_flapping(case.part)
            for name, case in self._cases.items()
            if case.back_ns is not None and not case.untold
        }
        back = [name for name, age_ns in ages_ns.items() if everything or age_ns >= 0]
        if not back or not (everything or len(back) == len(self._cases) or max(ages_ns.values()) >= _GATHERING_NS):
            return []
        return [(Trouble("is back", level=logging.WARNING), [self._cases.pop(name).part for name in back])]

    def _is_flapping(self, part: Part) -> bool:
        return self._strikes.get(part.name, (0, 0))[0] >= _FLAPPING_FROM
