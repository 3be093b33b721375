"""The results that `doctor` reports."""

from dataclasses import dataclass
from enum import StrEnum

from elscene.errors import HardwareError
from elscene.hardware.buses.link import SIMULATE
from elscene.hardware.buses.locks import InUseError


class CheckStatus(StrEnum):
    """How a check came out. The value is the label that is printed."""

    OK = "ok"
    UNKNOWN = "unknown"
    WARNING = "warning"
    ERROR = "error"


@dataclass(frozen=True)
class Finding:
    """One line of the report, with the advice that follows it, if any."""

    status: CheckStatus
    message: str
    cure: str | None = None


def finding_from(error: HardwareError, consequence: str = "") -> Finding:
    """Returns the error as a finding, with `consequence` after its message and a cure that suits `doctor`."""
    cure = error.hint and error.hint.removesuffix(f"; {SIMULATE}")
    if isinstance(error, InUseError) and error.holder.is_daemon:
        cure = f"{cure}; or ask it how its chips are, with `elscene send state`"
    return Finding(CheckStatus.ERROR, error.message + consequence, cure)
