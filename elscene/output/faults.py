"""Says what is wrong with a chip, and logs each fault and each recovery once."""

import errno
import logging
import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from elscene.clock import Clock
from elscene.hardware.buses.link import LinkError, MismatchError, PinError
from elscene.hardware.buses.registry import BACKENDS
from elscene.model.bus import Bus
from elscene.model.rig import ChipInstance
from elscene.model.units import SECOND_NS
from elscene.wording import quoted

HUNG = OSError(errno.ETIME, "a transfer has hung")

_log = logging.getLogger("elscene")

# Each chip is checked once a second, so those that failed together have all been found by then.
_GATHERING_NS = 3 * SECOND_NS // 2
_MAX_GATHERING_NS = 10 * SECOND_NS
_STEADY_NS = 60 * SECOND_NS
_FLAPPING_FROM = 3
_FLAPPING = "check its wiring and its supply; no more is said of it until it has worked for a minute"


class Fault(NamedTuple):
    """A line of the log, without the name of its chip."""

    summary: str
    """The words that follow the name of a chip, or of several."""
    details: str = ""
    level: int = logging.ERROR

    @property
    def needs_person(self) -> bool:
        """Whether somebody must act, in which case it is logged even for a chip that is known to be out."""
        return self.level >= logging.ERROR


SILENT = Fault("stopped answering", level=logging.WARNING)
LOST_POWER = Fault("lost power", level=logging.WARNING)
OVERHEATED = Fault(
    "has overheated and stays off",
    "let it cool and lighten its load; then cut its power or, if it has a `reset:` line, "
    "use `play --reset` or `send reset`",
)
OTHER_DEVICE = Fault("is left alone", "another device answers there; check its `address:` and its bus")


def lost(error: OSError) -> Fault:
    """Returns the fault of a chip that has worked and then failed."""
    if isinstance(error, MismatchError | PinError):
        return Fault("cannot be used", f"{error.cause}; {error.cure}")
    return Fault("stopped answering", f"{cause_of(error)}; it will rejoin when it is back", logging.WARNING)


def missing(error: OSError, bus: Bus) -> Fault:
    """Returns the fault of a chip that has never answered."""
    return Fault(summary_of(error), f"{cause_of(error)}; {cure_for(error, bus)}. It will join when it answers")


def left_lit(error: OSError) -> Fault:
    """Returns the fault of a chip that failed while it was being turned off."""
    return Fault("could not be turned off", f"{cause_of(error)}; if it is lit, cut its power")


def summary_of(error: OSError) -> str:
    return "cannot be used" if isinstance(error, MismatchError | PinError) else "does not answer"


def cause_of(error: OSError) -> str:
    if isinstance(error, LinkError):
        return error.cause
    return "a timeout" if error.errno == errno.ETIMEDOUT else (error.strerror or str(error)).lower()


def cure_for(error: OSError, bus: Bus) -> str:
    return BACKENDS[bus.kind].cure_for(error)


def title_of(instance: ChipInstance, bus: Bus) -> str:
    """Returns a chip's kind, name and address, as messages name it."""
    chip = instance.chip
    where = f"on {bus.device}"
    if chip.address_in_words:
        where = f"{chip.address_in_words} {where}"
    return f"the {chip.kind} `{instance.name}` {where}"


def title_of_group(instances: Collection[ChipInstance], whole_bus: Collection[ChipInstance], bus: Bus) -> str:
    """Names some chips of a bus in the singular, so that the same words can follow one chip and a group."""
    first = next(iter(instances))
    if len(instances) == 1:
        return title_of(first, bus)
    names = {instance.name for instance in instances}
    if (mux := first.chip.mux_address) is not None and names == {
        instance.name for instance in whole_bus if instance.chip.mux_address == mux
    }:
        return f"every chip behind the mux 0x{mux:02X} on {bus.device}"
    if len(instances) == len(whole_bus):
        return f"every chip on {bus.device}"
    listed = quoted((instance.name for instance in whole_bus if instance.name in names), "and")
    return f"a group of {len(instances)} chips ({listed}) on {bus.device}"


_Line = tuple[Fault, list[ChipInstance]]


@dataclass
class _Outage:
    """What is known of a chip from its first fault until its recovery has been logged."""

    instance: ChipInstance
    unlogged: list[Fault] = field(default_factory=list)
    summaries: set[str] = field(default_factory=set)
    noted_ns: int = 0
    back_ns: int | None = None


class FaultLog:
    """Logs the faults of one bus, with one line for chips that fail or come back together.

    A writer only notes them, which takes no more than a lock, so that a slow terminal holds up no bus. The watchdog
    calls `flush`.
    """

    def __init__(self, instances: Sequence[ChipInstance], bus: Bus, clock: Clock) -> None:
        self._instances = instances
        self._bus = bus
        self._clock = clock
        self._outages: dict[str, _Outage] = {}
        self._recent_faults: dict[str, tuple[int, int]] = {}
        """For each chip, how many faults it has had less than a minute apart, and the time of the last."""
        self._lock = threading.Lock()

    def note(self, instance: ChipInstance, fault: Fault) -> None:
        now_ns = self._clock.now_ns()
        with self._lock:
            is_new = instance.name not in self._outages
            outage = self._outages.setdefault(instance.name, _Outage(instance))
            if is_new or outage.back_ns is not None:
                count, last_ns = self._recent_faults.get(instance.name, (0, now_ns))
                self._recent_faults[instance.name] = count + 1 if now_ns - last_ns < _STEADY_NS else 1, now_ns
            if is_new or (fault.needs_person and fault.summary not in outage.summaries):
                outage.unlogged.append(fault)
                outage.summaries.add(fault.summary)
                outage.noted_ns = now_ns
            outage.back_ns = None

    def note_back(self, instance: ChipInstance) -> None:
        with self._lock:
            if (outage := self._outages.get(instance.name)) and outage.back_ns is None:
                outage.back_ns = self._clock.now_ns()

    def note_already_out(self, instance: ChipInstance) -> None:
        """Notes a chip that an earlier log has reported as out, so that its return is logged."""
        with self._lock:
            self._outages.setdefault(instance.name, _Outage(instance))

    def flush(self, *, everything: bool = False) -> None:
        """Logs the faults and recoveries that no others are likely to join, or else `everything`."""
        with self._lock:
            now_ns = self._clock.now_ns()
            lines = self._faults(now_ns, everything) + self._recoveries(now_ns, everything)
        for fault, instances in lines:
            title = title_of_group(instances, self._instances, self._bus)
            _log.log(fault.level, "%s %s%s", title, fault.summary, f": {fault.details}" if fault.details else "")

    def _faults(self, now_ns: int, everything: bool) -> list[_Line]:
        if not (fresh := [outage for outage in self._outages.values() if outage.unlogged]):
            return []
        ages_ns = [now_ns - outage.noted_ns for outage in fresh]
        has_settled = min(ages_ns) >= _GATHERING_NS or max(ages_ns) >= _MAX_GATHERING_NS
        if not (everything or has_settled or len(self._outages) == len(self._instances)):
            return []
        groups: dict[str, list[tuple[Fault, ChipInstance]]] = {}
        for outage in fresh:
            for fault in outage.unlogged:
                # The mild faults share a line: one dip of a supply silences some chips and resets others.
                groups.setdefault(fault.summary if fault.needs_person else "", []).append((fault, outage.instance))
            outage.unlogged.clear()
        return [(self._merged(group), [instance for _, instance in group]) for group in groups.values()]

    def _merged(self, group: list[tuple[Fault, ChipInstance]]) -> Fault:
        first, _ = group[0]
        summary = " or ".join(dict.fromkeys(fault.summary for fault, _ in group))
        details = next((fault.details for fault, _ in group if fault.details), "")
        if not first.needs_person and any(self._is_flapping(instance) for _, instance in group):
            details = f"{details.partition('; ')[0] or summary}; {_FLAPPING}"
            summary = "keeps failing"
        return Fault(summary, details, first.level)

    def _recoveries(self, now_ns: int, everything: bool) -> list[_Line]:
        ages_ns = {
            name: now_ns - outage.back_ns - (_STEADY_NS if self._is_flapping(outage.instance) else 0)
            for name, outage in self._outages.items()
            if outage.back_ns is not None and not outage.unlogged
        }
        back = [name for name, age_ns in ages_ns.items() if everything or age_ns >= 0]
        if not back or not (everything or len(back) == len(self._outages) or max(ages_ns.values()) >= _GATHERING_NS):
            return []
        return [(Fault("is back", level=logging.WARNING), [self._outages.pop(name).instance for name in back])]

    def _is_flapping(self, instance: ChipInstance) -> bool:
        return self._recent_faults.get(instance.name, (0, 0))[0] >= _FLAPPING_FROM
