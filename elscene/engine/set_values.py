"""Carries out the commands that set a value: an input, a zone or the master. Each function returns a new state."""

from dataclasses import replace
from fractions import Fraction

from elscene import payloads
from elscene.engine.playback_state import PlaybackState, Zone
from elscene.model.commands import SetInput, SetMaster, SetZone, StepInput
from elscene.model.inputs import DeclaredInput, InputKind, InputValue
from elscene.model.show import Show, name_key


def with_master(playback: PlaybackState, command: SetMaster, at_ns: int, *, keeps_lit: bool = False) -> PlaybackState:
    master = playback.master.moved_to(command.level, at_ns, command.fade_ns, keeps_lit=keeps_lit)
    return replace(playback, master=master)


def with_zone(playback: PlaybackState, show: Show, command: SetZone, at_ns: int) -> PlaybackState:
    """Raises `CommandError` if the show has no such zone."""
    key = name_key(command.name)
    if key not in map(name_key, show.zones):
        raise payloads.unknown("zone", command.name, show.zones)
    before = playback.zones.get(key, Zone())
    level = before.level if command.level is None else command.level
    keeps_lit = before.dimmer.keeps_lit if command.level is None else command.keeps_lit
    dimmer = before.dimmer.moved_to(level if command.is_on else 0.0, at_ns, command.fade_ns, keeps_lit=keeps_lit)
    return replace(playback, zones={**playback.zones, key: Zone(command.is_on, level, dimmer)})


def with_input(playback: PlaybackState, show: Show, command: SetInput) -> PlaybackState:
    """Raises `CommandError` if the show has no such input, or the value does not fit it."""
    key = name_key(command.name.strip())
    declared = next((each for each in show.inputs if name_key(each.name) == key), None)
    if declared is None:
        raise payloads.unknown("input", command.name, playback.inputs)
    if declared.kind is not InputKind.TEXT and payloads.is_no_value(command.value):
        return playback
    value = _read(declared, command.value)
    # If the input's declaration is cut off, the value is meant for the whole one too.
    missing = tuple(
        replace(each, value=value) if name_key(each.name) == key else each for each in playback.missing_inputs
    )
    return replace(playback, inputs={**playback.inputs, declared.name: value}, missing_inputs=missing)


def with_step(playback: PlaybackState, show: Show, command: StepInput) -> PlaybackState:
    """It reckons in decimals, so that ten steps of 10% make exactly 100%."""
    declared = next((each for each in show.inputs if each.name == command.name), None)
    if declared is None or declared.kind not in (InputKind.LEVEL, InputKind.NUMBER):
        return playback
    value = float(f"{float(Fraction(str(playback.inputs[declared.name])) + command.by):.15g}")
    if declared.kind is InputKind.LEVEL:
        value = min(max(round(value, 12), 0.0), 1.0)
    return with_input(playback, show, SetInput(declared.name, value))


def _read(declared: DeclaredInput, value: object) -> InputValue:
    what = f"the input '{declared.name}'"
    match declared.kind:
        case InputKind.TEXT:
            return payloads.read_text(value, what)
        case InputKind.SWITCH:
            return payloads.read_switch(value, what)
        case InputKind.NUMBER:
            return declared.range.clamped(payloads.read_number(value, what))
        case InputKind.LEVEL:
            cure = f"For any number, declare it as `input {declared.name} = number(...)`"
            return payloads.read_level(value, what, cure_for_large=cure)
