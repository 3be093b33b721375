"""Lights a rig's lamps one at a time, so that a person can see which is which."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from elscene.doctor.device_opener import HardwareAccess
from elscene.doctor.findings import CheckStatus, Finding
from elscene.doctor.i2c_probe import ATTEMPTS, cause_of
from elscene.doctor.walk_plan import WalkStep
from elscene.hardware.buses.link import Link
from elscene.hardware.chips.encoding import to_codes
from elscene.model.chip import Health
from elscene.model.rig import ChipInstance, Rig

MIN_STEP_S = 0.5
"""This makes two flashes a second, where the rule for flashing allows three."""

_LIT_SHARE = 0.8
_CURE_FOR_OVERLOAD = "look for a short circuit at that lamp, and check that the supply can carry it"


class Walk:
    """Shows steps on the working chips, with one chip set up at a time.

    Whoever shows a step must call `darken` in the end, however that comes.
    """

    def __init__(self, rig: Rig, links: Mapping[ChipInstance, Link], hardware: HardwareAccess, step_s: float) -> None:
        self._rig = rig
        self._links = dict(links)
        self._hardware = hardware
        self._step_s = max(step_s, MIN_STEP_S)
        self._set_up_chip: ChipInstance | None = None
        self._failed: set[ChipInstance] = set()
        self._left_lit: list[Finding] = []

    def can_show(self, step: WalkStep) -> bool:
        return step.instance in self._links and step.instance not in self._failed

    def show(self, step: WalkStep) -> Finding | None:
        """Lights the step's lamps, turns them off again, and returns a finding if something went wrong.

        A chip that fails is turned off, and shows no more steps.
        """
        instance = step.instance
        lit = self._state(instance, step.channels)
        dark = self._state(instance, [])
        if lit == dark:
            return Finding(CheckStatus.WARNING, f"{step.name} stays dark", "raise its chip's `max` or `budget`")
        try:
            if instance is not self._set_up_chip:
                self._turn_off()
                self._set_up_chip = instance
                self._send(instance, instance.chip.setup())
            health = self._hold(instance, lit)
            self._send(instance, instance.chip.commands(lit, dark))
            problem = None if health is Health.OK else health.value
        except OSError as error:
            problem = f"stopped answering ({cause_of(error)})"
        if problem:
            self._failed.add(instance)
            self._turn_off()
        self._hardware.sleep(self._step_s * (1 - _LIT_SHARE))
        return (
            Finding(CheckStatus.ERROR, f"`{instance.name}` {problem} at {step.name}", _CURE_FOR_OVERLOAD)
            if problem
            else None
        )

    def darken(self) -> list[Finding]:
        """Turns off the chip that is set up, and returns an error for each chip that the walk could not turn off."""
        self._turn_off()
        return self._left_lit

    def _state(self, instance: ChipInstance, lit_channels: Iterable[int]) -> bytes:
        values = self._rig.resting_values()[None]
        values[0, list(lit_channels)] = 1
        return instance.chip.pack(
            to_codes(instance.chip, values[:, instance.channels]), instance.control_values(values)
        ).tobytes()

    def _hold(self, instance: ChipInstance, state: bytes) -> Health:
        """Shows `state` for the lit part of a step. Returns early, with the chip's health, if it reports a fault."""
        chip = instance.chip
        link = self._links[instance]
        self._send(instance, chip.commands(None, state))
        until_s = self._hardware.now_s() + self._step_s * _LIT_SHARE
        while True:
            left_s = until_s - self._hardware.now_s()
            self._hardware.sleep(max(0, min(left_s, float(chip.check_every_s))))
            health = chip.poll(lambda data, read_count: link.transfer(chip, data, read_count))
            if health not in (None, Health.OK) or left_s <= chip.check_every_s:
                return health or Health.OK
            if health is None:  # A panel goes dark unless it hears from its host.
                self._send(instance, chip.commands(None, state))

    def _turn_off(self) -> None:
        if (instance := self._set_up_chip) is None:
            return
        reached = [self._send_with_retries(instance, command) for command in instance.chip.shutdown()]
        self._links[instance].rest()
        self._set_up_chip = None
        if not all(reached):
            message = f"`{instance.name}` could not be turned off"
            self._left_lit.append(Finding(CheckStatus.ERROR, message, "if it is lit, cut its power"))

    def _send_with_retries(self, instance: ChipInstance, command: bytes) -> bool:
        for _ in range(ATTEMPTS):
            with suppress(OSError):
                self._send(instance, [command])
                return True
        return False

    def _send(self, instance: ChipInstance, commands: Iterable[bytes]) -> None:
        for command in commands:
            self._links[instance].transfer(instance.chip, command, 0)
