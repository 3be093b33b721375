"""Finds sound devices, through PortAudio."""

from typing import Any, Literal, NamedTuple

from elscene.errors import HardwareError, install_hint
from elscene.wording import quoted

Direction = Literal["input", "output"]

NOUNS = {"input": "microphone", "output": "speaker"}


class MissingLibraryError(HardwareError):
    """A library that sound needs is not installed, so trying again will not help."""


class Device(NamedTuple):
    """A speaker or a microphone, as PortAudio lists it."""

    number: int
    name: str
    channels: int
    rate_hz: int
    is_default: bool


def portaudio() -> Any:
    """Imports and returns the `sounddevice` module. Raises `MissingLibraryError` if it or PortAudio is missing."""
    try:
        import sounddevice
    except ImportError as error:
        hint = install_hint("sounddevice", "sound")
        raise MissingLibraryError(f"sound needs sounddevice, but {error.name} is not installed", hint) from None
    except OSError:
        hint = "on Debian or a Raspberry Pi, run `sudo apt install libportaudio2`"
        raise MissingLibraryError("sound needs the PortAudio library, which is not installed", hint) from None
    return sounddevice


def list_devices(direction: Direction) -> list[Device]:
    library = portaudio()
    default = library.default.device[direction]
    return [
        Device(each["index"], each["name"], channels, round(each["default_samplerate"]), each["index"] == default)
        for each in library.query_devices()
        if (channels := each[f"max_{direction}_channels"])
    ]


def find_device(name: str, direction: Direction, noun: str) -> Device:
    """Returns the device with that name, or else one whose name contains it.

    The system's default is preferred, so an empty name finds that. Raises `HardwareError` if no device matches,
    and `noun` is what that calls the device.
    """
    devices = list_devices(direction)
    wanted = name.strip().casefold()
    fitting = [each for each in devices if wanted in each.name.casefold()]
    if fitting:
        return min(fitting, key=lambda each: (each.name.casefold() != wanted, not each.is_default))
    if not devices:
        raise HardwareError(
            f"this machine has no {noun}", "plug one in, and check that this user is in the group `audio`"
        )
    raise HardwareError(
        f"there is no {noun} `{name}`", f"plug it in, or choose {quoted(each.name for each in devices)}"
    )
