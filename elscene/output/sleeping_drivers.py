"""The drivers of chips that sleep while their lamps are dark, by a command or by their enable line."""

import math
from abc import ABC, abstractmethod

import numpy as np

from elscene.clock import Clock
from elscene.hardware.buses.chip_pins import SharedOutput
from elscene.hardware.buses.gpio.lines import SETTLE_S
from elscene.hardware.buses.link import Link
from elscene.model.bus import Bus
from elscene.model.chip import Health
from elscene.model.rig import ChipInstance
from elscene.model.units import SECOND_NS
from elscene.output import faults
from elscene.output.chip_driver import ChipDriver
from elscene.output.sleep_schedule import SleepSchedule

_SETTLE_NS = round(SETTLE_S * SECOND_NS)


class SleepingDriver(ChipDriver, ABC):
    """A driver that follows a sleep schedule. Its writer calls `follow_schedule` at the time that `due_ns` gives."""

    def __init__(
        self, instance: ChipInstance, bus: Bus, link: Link, schedule: SleepSchedule, sel: SharedOutput | None = None
    ) -> None:
        super().__init__(instance, bus, link, sel)
        self._schedule = schedule
        self._is_asleep = False

    def due_ns(self, now_ns: int) -> float:
        """Returns when it next has to wake its chip or put it to sleep, which may be never."""
        should_sleep, until_ns = self._schedule.at(now_ns)
        return now_ns if self._must_switch(should_sleep) else until_ns

    def follow_schedule(self, now_ns: int) -> None:
        should_sleep, _ = self._schedule.at(now_ns)
        if self._must_switch(should_sleep):
            self._switch(now_ns, to_sleep=should_sleep)

    def _must_switch(self, should_sleep: bool) -> bool:
        return should_sleep != self._is_asleep and (self._is_asleep or self._holds_dark_state())

    def _holds_dark_state(self) -> bool:
        """The schedule hears of frames before the queues do, so the dark frame may still be to come."""
        state = self.encoder.state
        return state is not None and math.isfinite(self._chip.time_to_dark_s(np.frombuffer(state, np.uint8)[None])[0])

    @abstractmethod
    def _switch(self, now_ns: int, *, to_sleep: bool) -> None: ...


class CommandSleepDriver(SleepingDriver):
    """Drives a chip that a command puts to sleep. It still answers then, so it gets its frames and its polls."""

    def show(self, state: bytes, now_ns: int) -> None:
        if self._is_asleep:
            self.follow_schedule(now_ns)
        super().show(state, now_ns)
        self.follow_schedule(now_ns)

    def _switch(self, now_ns: int, *, to_sleep: bool) -> None:
        if not to_sleep and self.health is Health.OK:
            # Waking would hide a loss of power since the last poll, and leave the chip with the wrong settings.
            self.check(now_ns)
        self._is_asleep = to_sleep
        if self.health is Health.OK:
            with self._noting_failure(now_ns):
                self._send(self._chip.power_commands(is_awake=not to_sleep))

    def _poll(self) -> Health | None:
        state = self.encoder.state
        return self._chip.poll_asleep(self._transfer, state) if self._is_asleep and state else super()._poll()

    def _setup_commands(self) -> list[bytes]:
        commands = super()._setup_commands()
        if not self._is_asleep:
            return commands
        waking = self._chip.power_commands(is_awake=True)
        return [each for each in commands if each not in waking] + self._chip.power_commands(is_awake=False)


class LineSleepDriver(SleepingDriver):
    """Drives a chip that sleeps by its enable line. It is sent nothing from then until the line has settled again."""

    def __init__(
        self,
        instance: ChipInstance,
        bus: Bus,
        link: Link,
        schedule: SleepSchedule,
        enable: SharedOutput,
        sel: SharedOutput | None,
        clock: Clock,
    ) -> None:
        super().__init__(instance, bus, link, schedule, sel)
        self._enable = enable
        self._clock = clock
        self._settled_ns = math.inf
        self._has_pin_failed = False

    def due_ns(self, now_ns: int) -> float:
        return min(super().due_ns(now_ns), self._settled_ns)

    def follow_schedule(self, now_ns: int) -> None:
        super().follow_schedule(now_ns)
        if now_ns < self._settled_ns:
            return
        self._settled_ns = math.inf
        self.is_disabled = False
        if self.health is Health.OK:
            self.may_be_lit = True
            with self._noting_failure(now_ns):
                self._refresh()
        else:
            self.check_due_ns = now_ns

    def show(self, state: bytes, now_ns: int) -> None:
        if self.is_disabled:
            self.encoder.advance(state)
            if self._sel and math.isfinite(self._settled_ns) and self.health is Health.OK:
                # SEL need not wait for the line to settle.
                with self._noting_failure(now_ns):
                    self._run_sel(again=False)
        else:
            super().show(state, now_ns)
        self.follow_schedule(now_ns)

    def check(self, now_ns: int) -> None:
        if not self.is_disabled:
            super().check(now_ns)
            return
        self.check_due_ns = now_ns + self.check_every_ns
        if self._has_pin_failed:
            self._set_pins(now_ns)

    def try_to_stop(self) -> OSError | None:
        return None if self.is_disabled and not self.may_be_lit else super().try_to_stop()

    def stop(self) -> OSError | None:
        return None if self.is_disabled and not self.may_be_lit else super().stop()

    def _switch(self, now_ns: int, *, to_sleep: bool) -> None:
        self._is_asleep = to_sleep
        self.is_disabled = True
        self._settled_ns = math.inf
        # A chip that works has had its dark frame, whatever becomes of the line.
        self.may_be_lit = self.may_be_lit and self.health is not Health.OK
        self._set_pins(now_ns)

    def _set_pins(self, now_ns: int) -> None:
        try:
            if self._is_asleep:
                self._disable()
            else:
                self._enable_chip()
        except OSError as error:
            self._has_pin_failed = True
            self._mark_silent(faults.lost(error, self._bus), now_ns)
            return
        if self._has_pin_failed and self._is_asleep:
            # A chip that is waking is back once it answers, but this one cannot be asked.
            self.health = Health.OK
            self._report(now_ns)
        self._has_pin_failed = False

    def _disable(self) -> None:
        self._enable.release(self.instance.name)
        self.may_be_lit = False
        if self._sel:
            self._sel.release(self.instance.name)

    def _enable_chip(self) -> None:
        if self._sel:
            self._sel.turn_on(self.instance.name, self._chip.sel_hz(self.encoder.state))
        self._enable.turn_on(self.instance.name)
        # The clock is read anew, since a line on USB takes milliseconds to set.
        self._settled_ns = self._clock.now_ns() + _SETTLE_NS
