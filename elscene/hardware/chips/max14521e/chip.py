"""Settings and encoder of the MAX14521E, after Maxim's datasheet."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictBool

from elscene.hardware.chips.max14521e import registers
from elscene.hardware.chips.max14521e.emulator import Max14521eEmulator
from elscene.model.arrays import Floats, Octets
from elscene.model.chip import Control, GpioLine, Health, I2cChip, Pin, SleepTime, Transfer
from elscene.model.settings import Within
from elscene.model.units import FREQUENCY
from elscene.wording import quoted

_LAMP_FREQUENCY = Within(50, 800, FREQUENCY)
_CONFIGURATION_SIZE = registers.LEVELS - registers.FREQUENCY
_UPDATE = bytes([registers.UPDATE, 0])
_RAMPS_S = np.array(registers.RAMPS_S, float)


class Max14521e(I2cChip):
    """A MAX14521E. Its state is its registers 0x02 to 0x09: four of configuration, and then one for each lamp."""

    kind = "max14521e"
    top_code = 31
    controls = (
        Control("frequency", within=_LAMP_FREQUENCY),
        Control("slope", words=registers.SLOPES),
        Control("ramp", per_lamp=True, durations_s=registers.RAMPS_S),
        Control("aux", per_lamp=True, words=registers.AUX_MODES),
    )
    later_fields = ("sleep_s",)

    address: Annotated[int, Within(0x78, 0x7B, shown_as="address")] = 0x78
    frequency_hz: Annotated[Fraction, _LAMP_FREQUENCY] = Field(Fraction(200), alias="frequency")
    slope: Literal["sine", "fast", "faster", "square"] = "sine"
    boost_hz: Annotated[Fraction, Within(400_000, 1_600_000, FREQUENCY)] = Field(Fraction(1_600_000), alias="boost")
    spread: Literal["off", 8, 32, 128] = "off"
    damping: StrictBool = False
    reset: GpioLine = None
    sleep_s: SleepTime = Field(None, alias="sleep")

    @property
    def sleep_after_s(self) -> Fraction | None:
        return self.sleep_s

    @property
    def lamp_count(self) -> int:
        return 4

    @property
    def state_size(self) -> int:
        return 8

    @property
    def state_bits(self) -> bytes:
        return bytes([0xFF, registers.SLOPE_BITS | registers.DAMPING]).ljust(self.state_size, b"\xff")

    @property
    def pin(self) -> Pin | None:
        return None if self.reset is None else Pin(self.reset, resets=True)

    def resting_value(self, control: Control) -> float:
        declared = {"frequency": float(self.frequency_hz), "slope": registers.SLOPES.index(self.slope)}
        return declared.get(control.name, 0)

    def clash(self, controls: Mapping[str, Floats]) -> str | None:
        modes = sorted({int(mode) for mode in controls["aux"].flat})
        if modes[-1] < registers.FIRST_DIVIDER:
            modes = [mode for mode in modes if mode]
        if len(modes) < 2:
            return None
        names = quoted((registers.AUX_MODES[mode] for mode in modes), "and")
        return f"its lamps would have `aux` {names} at once, but the chip has one mode at a time"

    def pack(self, codes: Octets, controls: Mapping[str, Floats]) -> Octets:
        states = np.empty((len(codes), self.state_size), np.uint8)
        states[:, 0] = registers.frequency_byte(controls["frequency"][:, 0])
        states[:, 1] = controls["slope"][:, 0] + self.damping * registers.DAMPING
        states[:, 2] = registers.boost_byte(self.boost_hz, self.spread)
        states[:, 3] = registers.audio_byte(controls["aux"].astype(np.uint8))
        states[:, 4:] = codes | controls["ramp"].astype(np.uint8) << registers.RAMP_SHIFT
        return states

    def commands(self, before: bytes | None, state: bytes) -> list[bytes]:
        writes = []
        changed = [k for k in range(_CONFIGURATION_SIZE) if before is None or before[k] != state[k]]
        if changed:
            writes.append(bytes([registers.FREQUENCY + changed[0]]) + state[changed[0] : changed[-1] + 1])
        if before is None or before[_CONFIGURATION_SIZE:] != state[_CONFIGURATION_SIZE:]:
            writes += _levels(state[_CONFIGURATION_SIZE:])
        return writes

    def resume(self, state: bytes) -> list[bytes]:
        # The levels go without their ramps first, or the lamps would rise from dark all over again.
        codes = bytes(value & registers.CODE_BITS for value in state[_CONFIGURATION_SIZE:])
        at_once = state[:_CONFIGURATION_SIZE] + codes
        return self.commands(None, at_once) + self.commands(at_once, state)

    def moves_alone(self, state: bytes) -> bool:
        follows_aux = state[_CONFIGURATION_SIZE - 1] != 0
        return follows_aux or max(state[_CONFIGURATION_SIZE:]) > registers.CODE_BITS

    def time_to_dark_s(self, states: Octets) -> Floats:
        lamps = states[:, _CONFIGURATION_SIZE:]
        audio = states[:, _CONFIGURATION_SIZE - 1]
        follows_aux = (audio > 0) & (audio < registers.AUX_SETS_FREQUENCY)
        is_lit = (lamps & registers.CODE_BITS).any(axis=1) | follows_aux
        return np.where(is_lit, np.inf, _RAMPS_S[lamps.max(axis=1) >> registers.RAMP_SHIFT])

    def power_commands(self, *, is_awake: bool) -> list[bytes]:
        return [bytes([registers.POWER, registers.ENABLED if is_awake else 0])]

    def setup(self) -> list[bytes]:
        resting = {each.name: np.full((1, self.lamp_count), self.resting_value(each)) for each in self.controls}
        dark = self.pack(np.zeros((1, self.lamp_count), np.uint8), resting).tobytes()
        return [bytes([registers.FREQUENCY]) + dark, _UPDATE, *self.power_commands(is_awake=True)]

    def shutdown(self) -> list[bytes]:
        return [*_levels(bytes(self.lamp_count)), *self.power_commands(is_awake=False)]

    def frame_writes(self, controls_change: bool) -> list[int]:
        sizes = super().frame_writes(controls_change)
        return sizes if controls_change else sizes[1:]

    def identify(self, transfer: Transfer) -> Health:
        # A read with no write before it starts at register 0x00, and cannot upset another device.
        device, power = transfer(b"", 2)
        if device >> 4 != registers.DEVICE_ID:
            return Health.OTHER_DEVICE
        return Health.OVERHEATED if power & registers.OVERHEATED else Health.OK

    def poll(self, transfer: Transfer) -> Health:
        (power,) = transfer(bytes([registers.POWER]), 1)
        if power & registers.OVERHEATED:
            return Health.OVERHEATED
        return Health.OK if power & registers.ENABLED else Health.RESET

    def poll_asleep(self, transfer: Transfer, state: bytes) -> Health:
        power, *configuration = transfer(bytes([registers.POWER]), 1 + _CONFIGURATION_SIZE)
        if power & registers.OVERHEATED:
            return Health.OVERHEATED
        # It is disabled after a loss of power too, so only its cleared settings tell of one.
        return Health.RESET if any(state[:_CONFIGURATION_SIZE]) and not any(configuration) else Health.OK

    def describe(self, command: bytes) -> str:
        return registers.describe(command)

    def emulator(self) -> Max14521eEmulator:
        return Max14521eEmulator()


def _levels(values: bytes) -> list[bytes]:
    return [bytes([registers.LEVELS]) + values, _UPDATE]
