"""`elscene devices`."""

from elscene.hardware.sound.devices import NOUNS, Direction, list_devices
from elscene.wording import counted, printable


def print_devices() -> None:
    directions: tuple[Direction, ...] = ("output", "input")
    for direction, devices in {direction: list_devices(direction) for direction in directions}.items():
        print(f"{NOUNS[direction].capitalize()}s:" + " none" * (not devices))
        for device in devices:
            details = (
                f"{counted(device.channels, 'channel')}, {device.rate_hz} Hz" + ", the default" * device.is_default
            )
            print(f"  {printable(device.name)}  ({details})")
