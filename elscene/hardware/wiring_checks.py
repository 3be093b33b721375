"""Finds wiring that cannot work. The rules for all buses are here, and each kind of bus adds its own."""

from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import NamedTuple

from elscene.hardware.buses.registry import BACKENDS, backend_for
from elscene.hardware.chips.switches.chip import Switches
from elscene.hardware.chips.wiring_flaw import Flaw
from elscene.model.gpio_line import Line, meanings, usual_spelling
from elscene.model.rig import ChipInstance, Rig
from elscene.wording import counted, quoted

CURE_FOR_A_SHARED_LINE = "give each job a line of its own"


class DrivenLine(NamedTuple):
    """A GPIO line that enables or resets a chip, or switches one of its lamps."""

    line: Line
    node: str | None
    chip_name: str
    job: str
    """What it does, for messages: "enables `keys`"."""
    is_lamp: bool


def driven_lines(rig: Rig) -> Iterator[DrivenLine]:
    for instance in rig.instances:
        name, node = instance.name, rig.buses[instance.bus].node
        if pin := instance.chip.pin:
            yield DrivenLine(pin.line, node, name, pin.job_for([name]), is_lamp=False)
        for number, line in enumerate(instance.chip.lines if isinstance(instance.chip, Switches) else (), 1):
            yield DrivenLine(line, node, name, f"switches `{name}[{number}]`", is_lamp=True)


def find_flaws(rig: Rig, fps: Fraction, retuned: Collection[str]) -> Iterator[Flaw]:
    """Yields the rig's errors and warnings. `retuned` names the chips whose controls a scene changes."""
    yield from _shared_devices(rig)
    yield from _shared_lines(rig)
    yield from _shared_switch_lines(rig)
    yield from _shared_pwm_channels(rig)
    for instance in rig.instances:
        for code, message, hint in instance.chip.cautions():
            yield Flaw(instance.name, code, f"`{instance.name}` {message}", hint, is_warning=True)
    backends = [backend_for(rig, name) for name in rig.buses]
    for place, backend in enumerate(backends):
        yield from _chips_on_the_wrong_bus(rig, backend.name)
        yield from backend.find_flaws(fps, retuned)
        yield from backend.find_conflicts(backends[:place])


def describe_loads(rig: Rig, fps: Fraction, retuned: Collection[str]) -> Iterator[str]:
    """Yields a line for each bus that says how busy it can get, as `elscene check` prints it."""
    for name, bus in rig.buses.items():
        backend = backend_for(rig, name)
        chips = counted(len(backend.instances), "chip")
        yield f"bus {name} ({bus.device}, {chips}): {backend.describe_load(fps, retuned)}"


def _shared_devices(rig: Rig) -> Iterator[Flaw]:
    users: dict[tuple[str | None, str], str] = {}
    for name, bus in rig.buses.items():
        first = users.setdefault((bus.node, bus.device), name)
        if first != name:
            hint = "declare the bus once, or give each its own `node:` if they are on different hosts"
            yield Flaw(name, "bus-conflict", f"`{name}` and `{first}` are both {bus.device}", hint, first)


def _shared_lines(rig: Rig) -> Iterator[Flaw]:
    users: dict[tuple[str | None, int | str], tuple[str, bool]] = {}
    for instance in rig.instances:
        if pin := instance.chip.pin:
            key = rig.buses[instance.bus].node, usual_spelling(pin.line)
            first, resets = users.setdefault(key, (instance.name, pin.resets))
            if resets != pin.resets:
                message = f"GPIO line {pin.line} is both an enable line and a reset line"
                yield Flaw(instance.name, "gpio-conflict", message, CURE_FOR_A_SHARED_LINE, first)


def _shared_switch_lines(rig: Rig) -> Iterator[Flaw]:
    """Yields an error for each lamp's line that has another job too, however it is spelt there."""
    users: dict[object, DrivenLine] = {}
    for driven in sorted(driven_lines(rig), key=lambda each: each.is_lamp):
        keys = [(driven.node, each) for each in meanings(driven.line)]
        if driven.is_lamp and (other := next((users[key] for key in keys if key in users), None)):
            message = f"GPIO line {driven.line} {driven.job}, but it also {other.job}"
            yield Flaw(driven.chip_name, "gpio-conflict", message, CURE_FOR_A_SHARED_LINE, other.chip_name)
        else:
            users |= dict.fromkeys(keys, driven)


def _shared_pwm_channels(rig: Rig) -> Iterator[Flaw]:
    """Yields an error for each chip that would need its PWM channel at another frequency than an earlier chip does."""
    users: dict[tuple[str | None, str], ChipInstance] = {}
    for instance in rig.instances:
        if channel := instance.chip.sel_channel:
            first = users.setdefault((rig.buses[instance.bus].node, channel), instance)
            is_same = {
                "frequency": instance.chip.sel_hz(None) == first.chip.sel_hz(None),
                "delay": instance.chip.delay_s == first.chip.delay_s,
            }
            if differing := quoted((argument for argument in is_same if not is_same[argument]), "and"):
                message = (
                    f"`{instance.name}` and `{first.name}` share the PWM channel {channel}, but not their {differing}"
                )
                hint = f"give both the same {differing}, or each a channel of its own"
                yield Flaw(instance.name, "pwm-conflict", message, hint, first.name)


def _chips_on_the_wrong_bus(rig: Rig, name: str) -> Iterator[Flaw]:
    bus = rig.buses[name]
    for instance in rig.instances_on(name):
        kinds = instance.chip.bus_kinds
        if bus.kind not in kinds:
            message = f"{instance.chip.kind} needs a bus of the kind {quoted(kinds)}, but `{name}` is `{bus.kind}`"
            hint = f"declare one: `bus NAME = {BACKENDS[kinds[0]].example}`"
            yield Flaw(instance.name, "wrong-bus", message, hint, name)
