"""What the doctor has to say."""

from dataclasses import dataclass
from enum import StrEnum

from elscene.errors import HardwareError
from elscene.hardware.buses.link import SIMULATE
from elscene.hardware.buses.locks import InUseError


class CheckStatus(StrEnum):
    OK = "ok"
    UNKNOWN = "unknown"
    WARNING = "warning"
    ERROR = "error"


@dataclass(frozen=True)
class Finding:
    status: CheckStatus
    message: str
    cure: str | None = None


def finding_from(error: HardwareError, consequence: str = "") -> Finding:
    cure = error.hint and error.hint.removesuffix(f"; {SIMULATE}")
    if isinstance(error, InUseError) and error.holder.is_daemon:
        cure = f"{cure}; or ask it how its chips are, with `elscene send state`"
    return Finding(CheckStatus.ERROR, error.message + consequence, cure)
