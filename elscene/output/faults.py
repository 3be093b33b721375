"""What can be wrong with a chip, in words."""

import errno
import logging
import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from elscene.clock import Clock
from elscene.hardware.buses.link import LinkError, MismatchError
from elscene.hardware.buses.registry import BACKENDS
from elscene.model.bus import Bus
from elscene.model.rig import ChipInstance
from elscene.model.units import SECOND_NS
from elscene.wording import quoted

HUNG = OSError(errno.ETIME, "a transfer has hung")

_log = logging.getLogger("elscene")

# Each chip is looked at once a second, so those that went together have all been found by then.
_GATHERING_NS = 3 * SECOND_NS // 2
_LONGEST_GATHERING_NS = 10 * SECOND_NS
_STEADY_NS = 60 * SECOND_NS
_FLAPPING_FROM = 3
_FLAPPING = "check its wiring and its supply; no more is said of it until it has worked for a minute"

_Line = tuple[Fault, list[ChipInstance]]


class Fault(NamedTuple):
    verdict: str
    """It follows the name of a chip, or of several."""
    details: str = ""
    level: int = logging.ERROR

    @property
    def is_grave(self) -> bool:
        """It needs a person, so it is news even of a chip that is known to be out."""
        return self.level >= logging.ERROR


SILENT = Fault("stopped answering", level=logging.WARNING)
LOST_POWER = Fault("lost power", level=logging.WARNING)
OVERHEATED = Fault(
    "has overheated and stays off",
    "let it cool and lighten its load; then cut its power or, if it has a `reset:` line, "
    "use `play --reset` or `send reset`",
)
STRANGER = Fault("is left alone", "another device answers there; check its `address:` and its bus")


def lost(error: OSError) -> Fault:
    if isinstance(error, MismatchError):
        return Fault("cannot be used", f"{error.cause}; {error.cure}")
    return Fault("stopped answering", f"{cause_of(error)}; it will rejoin when it is back", logging.WARNING)


def missing(error: OSError, bus: Bus) -> Fault:
    return Fault(verdict_on(error), f"{cause_of(error)}; {cure_for(error, bus)}. It will join when it answers")


def left_lit(error: OSError) -> Fault:
    return Fault("could not be turned off", f"{cause_of(error)}; if it is lit, cut its power")


def verdict_on(error: OSError) -> str:
    return "cannot be used" if isinstance(error, MismatchError) else "does not answer"


def cause_of(error: OSError) -> str:
    if isinstance(error, LinkError):
        return error.cause
    return "a timeout" if error.errno == errno.ETIMEDOUT else (error.strerror or str(error)).lower()


def cure_for(error: OSError, bus: Bus) -> str:
    return BACKENDS[bus.kind].cure_for(error)


def title_of(instance: ChipInstance, bus: Bus) -> str:
    chip, where = instance.chip, f"on {bus.device}"
    if chip.address_in_words:
        where = f"{chip.address_in_words} {where}"
    return f"the {chip.kind} `{instance.name}` {where}"


def title_of_group(instances: Collection[ChipInstance], whole_bus: Collection[ChipInstance], bus: Bus) -> str:
    """In the singular, so that one verdict fits a chip and a group."""
    first = next(iter(instances))
    if len(instances) == 1:
        return title_of(first, bus)
    names = {instance.name for instance in instances}
    if (mux := mux_of(first)) is not None and names == {
        instance.name for instance in whole_bus if mux_of(instance) == mux
    }:
        return f"every chip behind the mux 0x{mux:02X} on {bus.device}"
    if len(instances) == len(whole_bus):
        return f"every chip on {bus.device}"
    listed = quoted((instance.name for instance in whole_bus if instance.name in names), "and")
    return f"a group of {len(instances)} chips ({listed}) on {bus.device}"


def mux_of(instance: ChipInstance) -> int | None:
    return instance.chip.mux_address


@dataclass
class _Case:
    instance: ChipInstance
    untold: list[Fault] = field(default_factory=list)
    verdicts: set[str] = field(default_factory=set)
    noted_ns: int = 0
    back_ns: int | None = None


class FaultLog:
    """Noting only takes a lock, so that a slow terminal holds up no bus. Another thread calls `flush`."""

    def __init__(self, instances: Sequence[ChipInstance], bus: Bus, clock: Clock) -> None:
        self._parts, self._bus, self._clock = instances, bus, clock
        self._cases: dict[str, _Case] = {}
        self._strikes: dict[str, tuple[int, int]] = {}
        """For each chip, how many faults it has had less than a minute apart, and the time of the last."""
        self._lock = threading.Lock()

    def note(self, instance: ChipInstance, fault: Fault) -> None:
        now_ns = self._clock.now_ns()
        with self._lock:
            is_new = instance.name not in self._cases
            case = self._cases.setdefault(instance.name, _Case(instance))
            if is_new or case.back_ns is not None:
                count, last_ns = self._strikes.get(instance.name, (0, now_ns))
                self._strikes[instance.name] = count + 1 if now_ns - last_ns < _STEADY_NS else 1, now_ns
            if is_new or (fault.is_grave and fault.verdict not in case.verdicts):
                case.untold.append(fault)
                case.verdicts.add(fault.verdict)
                case.noted_ns = now_ns
            case.back_ns = None

    def note_back(self, instance: ChipInstance) -> None:
        with self._lock:
            if (case := self._cases.get(instance.name)) and case.back_ns is None:
                case.back_ns = self._clock.now_ns()

    def recall(self, instance: ChipInstance) -> None:
        """For a chip that an earlier log has said to be out, so that its return is told."""
        with self._lock:
            self._cases.setdefault(instance.name, _Case(instance))

    def flush(self, *, everything: bool = False) -> None:
        """Logs what has settled."""
        with self._lock:
            now_ns = self._clock.now_ns()
            lines = self._faults(now_ns, everything) + self._recoveries(now_ns, everything)
        for fault, instances in lines:
            title = title_of_group(instances, self._parts, self._bus)
            _log.log(fault.level, "%s %s%s", title, fault.verdict, f": {fault.details}" * bool(fault.details))

    def _faults(self, now_ns: int, everything: bool) -> list[_Line]:
        if not (fresh := [case for case in self._cases.values() if case.untold]):
            return []
        ages_ns = [now_ns - case.noted_ns for case in fresh]
        has_settled = min(ages_ns) >= _GATHERING_NS or max(ages_ns) >= _LONGEST_GATHERING_NS
        if not (everything or has_settled or len(self._cases) == len(self._parts)):
            return []
        groups: dict[str, list[tuple[Fault, ChipInstance]]] = {}
        for case in fresh:
            for fault in case.untold:
                # The mild troubles share a line: one dip of a supply silences some chips and resets others.
                groups.setdefault(fault.verdict if fault.is_grave else "", []).append((fault, case.instance))
            case.untold.clear()
        return [(self._summary(group), [instance for _, instance in group]) for group in groups.values()]

    def _summary(self, group: list[tuple[Fault, ChipInstance]]) -> Fault:
        first, _ = group[0]
        verdict = " or ".join(dict.fromkeys(fault.verdict for fault, _ in group))
        details = next((fault.details for fault, _ in group if fault.details), "")
        if not first.is_grave and any(self._is_flapping(instance) for _, instance in group):
            verdict, details = "keeps failing", f"{details.partition('; ')[0] or verdict}; {_FLAPPING}"
        return Fault(verdict, details, first.level)

    def _recoveries(self, now_ns: int, everything: bool) -> list[_Line]:
        ages_ns = {
            name: now_ns - case.back_ns - _STEADY_NS * self._is_flapping(case.instance)
            for name, case in self._cases.items()
            if case.back_ns is not None and not case.untold
        }
        back = [name for name, age_ns in ages_ns.items() if everything or age_ns >= 0]
        if not back or not (everything or len(back) == len(self._cases) or max(ages_ns.values()) >= _GATHERING_NS):
            return []
        return [(Fault("is back", level=logging.WARNING), [self._cases.pop(name).instance for name in back])]

    def _is_flapping(self, instance: ChipInstance) -> bool:
        return self._strikes.get(instance.name, (0, 0))[0] >= _FLAPPING_FROM
