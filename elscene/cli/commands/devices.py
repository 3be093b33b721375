"""The `elscene devices` command."""

from elscene.wording import counted, printable


def devices() -> None:
    """List the speakers and microphones."""
    from elscene.hardware.sound.devices import NOUNS, Direction, list_devices

    directions: tuple[Direction, ...] = ("output", "input")
    # Both lists are fetched first, so that an error leaves no half of the output.
    by_direction = {direction: list_devices(direction) for direction in directions}
    for direction, found in by_direction.items():
        heading = f"{NOUNS[direction].capitalize()}s:"
        print(heading if found else f"{heading} none")
        for device in found:
            details = f"{counted(device.channels, 'channel')}, {device.rate_hz} Hz"
            if device.is_default:
                details += ", the default"
            print(f"  {printable(device.name)}  ({details})")
