"""The ways in which a rig names a GPIO line: by a number, by a name, or by a device and an offset."""

import re
from typing import cast

Line = int | str

HOW_TO_WRITE_A_LINE = 'write a number such as 17, a name such as "GPIO17", or "gpiochip1:5"'


def is_line(value: object) -> bool:
    if isinstance(value, str):
        return re.fullmatch(r"\S+", value) is not None
    return type(value) is int and 0 <= value < 1024


def checked_line(value: object) -> Line:
    """Returns an argument that names a line. Raises `ValueError`, with the cure, for any other."""
    if not is_line(value):
        raise ValueError(f"must be a GPIO line; {HOW_TO_WRITE_A_LINE}")
    return cast(Line, value)


def usual_spelling(line: Line) -> Line:
    """Returns 17 for "17" and "GPIO17", so that one line has one name."""
    found = re.fullmatch("(?:GPIO)?([0-9]{1,3})", str(line), re.IGNORECASE)
    return int(found[1]) if found else line


def _device_and_offset(line: Line) -> tuple[str, int] | None:
    """Returns the path and the offset of a line such as "gpiochip1:5" or "/dev/relays:5", and None for any other."""
    match = re.fullmatch(r"(?:/dev/|(?=gpiochip[0-9]+:))([^:]+):([0-9]{1,4})", str(line))
    return (f"/dev/{match[1]}", int(match[2])) if match else None


def meanings(line: Line) -> list[str | tuple[str, int]]:
    """Returns the names, and the paths with offsets, that a line may stand for. The first that a host has counts.

    A number means the line named GPIO<number>, as on a Pi, whichever device has it. If no line has that name, the
    number is an offset on gpiochip0.
    """
    if isinstance(line, int):
        return [f"GPIO{line}", ("/dev/gpiochip0", line)]
    return [_device_and_offset(line) or line]
