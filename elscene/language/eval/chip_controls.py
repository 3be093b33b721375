"""Evaluates chip settings as the targets of statements, as in `set glow.slope to square`."""

from fractions import Fraction

import numpy as np

from elscene.hardware.chips import CHIP_KINDS
from elscene.language.diagnostics import Problem
from elscene.language.eval.lists import METHODS
from elscene.language.eval.operand import Operand
from elscene.language.eval.values import Quantity, Setting
from elscene.language.hints import Hint, suggest, swap
from elscene.language.parse import syntax
from elscene.model.chip import Control
from elscene.model.diagnostic import Fix
from elscene.model.lamps import Lamps
from elscene.model.rig import ChipInstance, Rig
from elscene.model.show import name_key
from elscene.model.signal import Constant, Signal
from elscene.model.units import DURATION, format_quantity
from elscene.wording import listing, quoted


def has_control(lamps: Lamps, name: syntax.Name, rig: Rig) -> bool:
    """Returns whether the first lamp's chip has a control of that name, which hides a list's own member."""
    instance = next(each for each in rig.instances if lamps.channels[0] < each.channels.stop)
    return any(control.name == name.key for control in instance.chip.controls)


def setting_of(owner: Operand, name: syntax.Name, rig: Rig) -> Setting:
    """Evaluates `lamps.name` to the channels of that control on the lamps' chips.

    Raises `Problem` if a chip lacks the control, if it differs between the chips, or if it belongs to a whole chip of
    which only some lamps are given.
    """
    lamps = owner.lamps()
    owners = np.searchsorted([instance.channels.stop for instance in rig.instances], lamps.channels, side="right")
    channels = np.empty_like(lamps.channels)
    controls: list[Control] = []
    for number in dict.fromkeys(owners.tolist()):
        instance = rig.instances[number]
        own = owners == number
        control = _control(instance, name, owner)
        if controls and control != controls[0]:
            message = f"`{name.text}` means something else on `{instance.name}` than on the other chips here"
            raise Problem(name.span, "unknown-member", message, "set each kind of chip on its own")
        controls.append(control)
        first = instance.control_channels[control.name].start
        if control.per_lamp:
            channels[own] = first + lamps.channels[own] - instance.channels.start
        elif own.sum() == instance.chip.lamp_count:
            channels[own] = first
        else:
            message = f"`{control.name}` belongs to the whole chip, not to some of its lamps"
            raise Problem(name.span, "chip-wide-setting", message, f"write `{instance.name}.{control.name}`")
    return Setting(controls[0], Lamps.in_a_row(channels))


def _control(instance: ChipInstance, name: syntax.Name, owner: Operand) -> Control:
    controls = {control.name: control for control in instance.chip.wired_controls}
    if name.key in controls:
        return controls[name.key]
    if name.key in instance.chip.arguments():
        message = f"a scene cannot change `{name.text}` on the {instance.chip.kind} `{instance.name}`"
        is_unwired = any(control.name == name.key for control in instance.chip.controls)
        cure = f"give it where the chip is declared: `{name.key}: ...`"
        raise Problem(
            name.span, "rig-only-setting", message, instance.chip.cure_for_unwired_control if is_unwired else cure
        )
    members = [*controls, "count", *METHODS]
    hint = suggest(name.span, members) or f"it has {quoted(members, 'and')}"
    is_setting = any(control.name == name.key for kind in CHIP_KINDS.values() for control in kind.controls)
    is_chip = name_key(owner.span.text) == name_key(instance.name)
    subject = f"the {instance.chip.kind} `{instance.name}`" if is_setting or is_chip else "a list of lamps"
    raise Problem(name.span, "unknown-member", f"{subject} has no `{name.text}`", hint)


def control_signal(control: Control, operand: Operand) -> Signal:
    """Returns the signal for the control's channels: the value if it has a range, or else the index of the choice."""
    if within := control.within:
        value = operand.quantity(within.dimension)
        if isinstance(value, Quantity) and value.value not in within:
            message = f"`{control.name}` must be {within}, not {within.show(value.value)}"
            raise operand.problem("out-of-range", message, swap(operand.span, within.advice(value.value)))
        return value.signal
    if control.words:
        return Constant(Fraction(control.words.index(operand.word(control.words, f"`{control.name}`"))))
    duration_s = operand.constant(DURATION)
    if duration_s not in control.durations_s:
        message = f"the chip has no `{control.name}` of {format_quantity(duration_s, DURATION)}"
        steps = [f"{float(step_s * 1000):g}ms" for step_s in control.durations_s]
        hint = Hint(f"choose {listing(steps)}", tuple(Fix(operand.span, step) for step in steps))
        raise operand.problem("bad-choice", message, hint)
    return Constant(Fraction(control.durations_s.index(duration_s)))


def limits_of(control: Control) -> tuple[float, float]:
    """Returns the minimum and maximum value of the control's channels."""
    if control.within:
        return float(control.within.low), float(control.within.high)
    return 0.0, float(len(control.words or control.durations_s) - 1)
