"""What can be wrong with a chip, in words."""

import errno
import logging
from collections.abc import Collection
from typing import NamedTuple

from elscene.hardware.buses.i2c.i2c_dev import SIMULATE
from elscene.hardware.buses.i2c.link import NOT_ACKNOWLEDGED, MuxError
from elscene.hardware.buses.serial.panel_link import MismatchError
from elscene.hardware.buses.serial.serial_port import EngineError
from elscene.model.chip import I2cChip
from elscene.model.rig import Bus, ChipInstance, I2cBus
from elscene.wording import quoted

CHECK_THE_WIRING = "check the wiring for a short circuit or missing pull-up resistors, and the bus's clock"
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
    if isinstance(error, EngineError):
        return error.cause
    if error.errno in NOT_ACKNOWLEDGED:
        return "no acknowledge from its mux" if isinstance(error, MuxError) else "no acknowledge"
    return "a timeout" if error.errno == errno.ETIMEDOUT else (error.strerror or str(error)).lower()


def cure_for(error: OSError, bus: Bus) -> str:
    if isinstance(error, EngineError):
        return f"{error.cure}; {SIMULATE}"
    if not isinstance(bus, I2cBus) or error.errno not in NOT_ACKNOWLEDGED:
        return CHECK_THE_WIRING
    is_mux = isinstance(error, MuxError)
    culprit = "the mux's power, its address pins" if is_mux else "its power, its enable or reset pin"
    return f"check {culprit}, SDA, SCL and ground; while nothing plays, `elscene doctor FILE` can look for it"


def title_of(instance: ChipInstance, bus: Bus) -> str:
    chip, where = instance.chip, f"on {bus.device}"
    if isinstance(chip, I2cChip):
        behind = f" behind port {chip.port} of the mux 0x{chip.mux:02X}" if chip.mux is not None else ""
        where = f"at 0x{chip.address:02X}{behind} {where}"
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
    return instance.chip.mux if isinstance(instance.chip, I2cChip) else None
