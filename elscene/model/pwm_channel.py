"""The ways in which a rig names a channel of one of the kernel's PWM controllers."""

import re
from typing import Annotated

from pydantic import PlainValidator

_SPELLING = re.compile(r"(?:(?:/sys/class/pwm/)?pwmchip([0-9]{1,4})(?::|/pwm))?([0-9]{1,3})/?")


def _usual_spelling(value: object) -> str | None:
    if value is None:
        return None
    if not (type(value) in (int, str) and (found := _SPELLING.fullmatch(str(value)))):
        raise ValueError('must be a PWM channel; write "pwmchip0:1", or the number of a channel of pwmchip0')
    return f"pwmchip{int(found[1] or 0)}:{int(found[2])}"


PwmChannelName = Annotated[str | None, PlainValidator(_usual_spelling)]
"""A channel as "pwmchip0:1", however the rig spells it."""
