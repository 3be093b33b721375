"""What can be wrong with a chip, in words."""

import errno
import logging
from collections.abc import Collection
from typing import NamedTuple

from elscene.hardware.buses.link import LinkError, MismatchError
from elscene.hardware.buses.registry import BACKENDS
from elscene.model.bus import Bus
from elscene.model.rig import ChipInstance
from elscene.wording import quoted

HUNG = OSError(errno.ETIME, "a transfer has hung")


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
