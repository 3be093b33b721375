"""Says what is wrong with a chip, and logs each fault and each recovery once."""

import errno
import logging
import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from elscene.clock import Clock
from elscene.hardware.buses.link import SIMULATE, LinkError, MismatchError, PinError
from elscene.hardware.buses.registry import BACKENDS
from elscene.model.bus import Bus
from elscene.model.chip import Health
from elscene.model.rig import ChipInstance
from elscene.model.units import NEVER_NS, SECOND_NS
from elscene.wording import quoted

HUNG = OSError(errno.ETIME, "a transfer has hung")

_log = logging.getLogger("elscene")

# Each chip is checked once a second, so those that failed together have all been found by then.
_GATHERING_NS = 3 * SECOND_NS // 2
_MAX_GATHERING_NS = 10 * SECOND_NS
_STEADY_NS = 60 * SECOND_NS
_FLAPPING_FROM = 3
# A chip that has lost power is set up again at once, so nobody would otherwise see its fault.
_LOST_POWER_SHOWN_NS = 10 * SECOND_NS
_CHECK_THE_SUPPLY = "check its wiring and its supply"
_LET_IT_COOL = (
    "let it cool and lighten its load; then cut its power or, if it has a `reset:` line, "
    "use `play --reset` or `send reset`"
)


class Fault(NamedTuple):
    """What is wrong with a chip, without its name."""

    summary: str
    """The words that follow the name of a chip, or of several."""
    details: str = ""
    """The rest of its line in the log."""
    level: int = logging.ERROR
    brief: str = Health.SILENT.value
    """A word or two for the page's header, which gives `cause` and `cure` below it."""
    cause: str = ""
    cure: str = ""

    @property
    def needs_person(self) -> bool:
        """Whether somebody must act, in which case it is logged even for a chip that is known to be out."""
        return self.level >= logging.ERROR


def _explained(summary: str, cause: str, cure: str, *, brief: str | None = None) -> Fault:
    return Fault(summary, f"{cause}; {cure}", brief=brief or summary, cause=cause, cure=cure)


SILENT = Fault("stopped answering", level=logging.WARNING, cure=_CHECK_THE_SUPPLY)
LOST_POWER = Fault(
    "lost power",
    level=logging.WARNING,
    brief=Health.RESET.value,
    cause="it has been set up again",
    cure=_CHECK_THE_SUPPLY,
)
OVERHEATED = Fault("has overheated and stays off", _LET_IT_COOL, brief=Health.OVERHEATED.value, cure=_LET_IT_COOL)
OTHER_DEVICE = _explained(
    "is left alone", "another device answers there", "check its `address:` and its bus", brief=Health.OTHER_DEVICE.value
)
_FLAPPING = Fault(
    "keeps failing",
    f"{_CHECK_THE_SUPPLY}; no more is said of it until it has worked for a minute",
    logging.WARNING,
    brief="keeps failing",
    cause="it counts as back once it has worked for a minute",
    cure=_CHECK_THE_SUPPLY,
)


def lost(error: OSError, bus: Bus) -> Fault:
    """Returns the fault of a chip that has worked and then failed."""
    if isinstance(error, MismatchError | PinError):
        return _explained("cannot be used", error.cause, error.cure)
    cause = cause_of(error)
    cure = cure_for(error, bus).removesuffix(f"; {SIMULATE}")
    return Fault(
        "stopped answering", f"{cause}; it will rejoin when it is back", logging.WARNING, cause=cause, cure=cure
    )


def missing(error: OSError, bus: Bus) -> Fault:
    """Returns the fault of a chip that has never answered."""
    details = f"{cause_of(error)}; {cure_for(error, bus)}. It will join when it answers"
    return lost(error, bus)._replace(summary=summary_of(error), details=details, level=logging.ERROR)


def left_lit(error: OSError) -> Fault:
    """Returns the fault of a chip that failed while it was being turned off."""
    return _explained("could not be turned off", cause_of(error), "if it is lit, cut its power")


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


class FaultyChips(NamedTuple):
    """The chips of one bus that have the same fault now."""

    fault: Fault
    names: tuple[str, ...]
    title: str
    """Names them in the singular, with their place."""


class _LastFault(NamedTuple):
    fault: Fault
    until_ns: int = NEVER_NS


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
    """Logs the faults of one bus, with one line for chips that fail or come back together, and knows which last.

    A writer only notes them, which takes no more than a lock, so that a slow terminal holds up no bus. The watchdog
    calls `flush`.
    """

    def __init__(self, instances: Sequence[ChipInstance], bus: Bus, clock: Clock) -> None:
        self._instances = instances
        self.bus = bus
        self._clock = clock
        self._outages: dict[str, _Outage] = {}
        self._recent_faults: dict[str, tuple[int, int]] = {}
        """For each chip, how many faults it has had less than a minute apart, and the time of the last."""
        self._last_faults: dict[str, _LastFault] = {}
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
            self._last_faults[instance.name] = _LastFault(fault)

    def note_back(self, instance: ChipInstance) -> None:
        with self._lock:
            if (outage := self._outages.get(instance.name)) and outage.back_ns is None:
                outage.back_ns = now_ns = self._clock.now_ns()
                last = self._last_faults.pop(instance.name, None)
                if self._is_flapping(instance):
                    self._last_faults[instance.name] = _LastFault(_FLAPPING, now_ns + _STEADY_NS)
                elif last and last.fault is LOST_POWER:
                    self._last_faults[instance.name] = _LastFault(LOST_POWER, now_ns + _LOST_POWER_SHOWN_NS)

    def note_already_out(self, instance: ChipInstance) -> None:
        """Notes a chip that an earlier log has reported as out, so that its return is logged."""
        with self._lock:
            self._outages.setdefault(instance.name, _Outage(instance))

    def faulty_chips(self) -> list[FaultyChips]:
        """Returns the chips that are out, or that have only just lost power or keep failing, by their faults."""
        if not self._last_faults:
            return []
        with self._lock:
            now_ns = self._clock.now_ns()
            lasting = {name: last for name, last in self._last_faults.items() if now_ns < last.until_ns}
            self._last_faults = lasting.copy()
        groups: dict[Fault, list[ChipInstance]] = {}
        for instance in self._instances:
            if instance.name in lasting:
                groups.setdefault(lasting[instance.name].fault, []).append(instance)
        return [
            FaultyChips(fault, tuple(each.name for each in group), title_of_group(group, self._instances, self.bus))
            for fault, group in groups.items()
        ]

    def flush(self, *, everything: bool = False) -> None:
        """Logs the faults and recoveries that no others are likely to join, or else `everything`."""
        with self._lock:
            now_ns = self._clock.now_ns()
            lines = self._faults(now_ns, everything) + self._recoveries(now_ns, everything)
        for fault, instances in lines:
            title = title_of_group(instances, self._instances, self.bus)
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
            details = f"{details.partition('; ')[0] or summary}; {_FLAPPING.details}"
            summary = _FLAPPING.summary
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
