"""Loads scene text, and reads back what emulated chips make of its commands."""

from pathlib import Path

import elscene

RIG = """\
fps 10
bus wire = i2c(1, clock: 400kHz)
bus scan = serial("/dev/ttyACM0")
chip keys = hv881(wire)
chip glow = max14521e(wire)
chip sign = hv623(scan, columns: 8, rows: 4)
"""


def save(text, *, rig=True, name="show.scene"):
    """The rig comes last, so that lines keep their numbers."""
    path = Path(name)
    path.write_text(text + '\nuse "rig.scene"\n' * rig, encoding="utf-8")
    return path


def load(text, *, rig=True):
    return elscene.load_show(save(text, rig=rig))


def timeline_of(text, *, rig=True):
    return elscene.compile_scene(load(text, rig=rig))


def findings(text, *, rig=True):
    try:
        return load(text, rig=rig).warnings
    except elscene.ShowError as error:
        return error.diagnostics


def watch(timeline, chip, view=lambda emulator: list(emulator.codes), start_s=0, duration_s=None):
    """A view of the chip's emulator after each frame."""
    (instance,) = (instance for instance in timeline.outline.rig.instances if instance.name == chip)
    emulator, seen = instance.chip.emulator(), []
    frames = timeline.own_frames(start_s, duration_s)
    for command in timeline.commands(start_s, duration_s):
        if command.chip == chip:
            reached = {"setup": frames.start, "show": command.frame, "shutdown": frames.stop}[command.phase]
            seen += [view(emulator)] * (reached - frames.start - len(seen))
            emulator.transfer(command.data, 0, 0.0)
    return seen


def lamp(text, chip="keys", number=1, **stretch):
    """One lamp's code in each frame."""
    return [codes[number - 1] for codes in watch(timeline_of(text), chip, **stretch)]


def first_frame(statements, chip="keys", declarations=""):
    return watch(timeline_of(f"{declarations}\nscene main hold {{ {statements} }}"), chip)[0]
