"""Says what an export for a microcontroller holds, how to wire the board, and whether it fits an Uno."""

import math
import re
from fractions import Fraction
from pathlib import Path

from elscene.cli.messages import say, say_warning
from elscene.export.board_files import (
    SKETCH_FLASH_BYTES,
    UNO_CHIP_RAM_BYTES,
    UNO_FLASH_BYTES,
    UNO_STREAM_BYTES,
    Folder,
    chip_ram_bytes,
    pins_on,
)
from elscene.export.board_scene import passes_to_frame
from elscene.export.board_show import BoardShow
from elscene.hardware.chips.pca9685.chip import Pca9685
from elscene.model.scene import Ending
from elscene.model.units import format_clock
from elscene.timeline.timeline import Timeline
from elscene.wording import counted, quoted

_WIRE_BYTES = 32


def say_contents(show: BoardShow, fps: Fraction, folder: Path) -> None:
    """`fps` is the frame rate that the scene file declares."""
    chips = quoted((instance.name for instance in show.rig.instances), "and")
    size = counted(len(show.stream.data), "byte")
    say(("Wrote ", "bold green"), f"{folder}: {counted(len(show.timelines), 'scene')} for {chips}, in {size}")
    name_width = max(len(each.name) for each in show.timelines)
    for timeline in show.timelines:
        size = counted(show.stream.scene_bytes[timeline.name], "byte")
        say(f"  {timeline.name:{name_width}}  {size:>13}  {format_clock(timeline.length_s)}{_ending(timeline, fps)}")


def _ending(timeline: Timeline, fps: Fraction) -> str:
    if timeline.fps != fps:
        return f", looping, at {float(timeline.fps):.6g} fps so that a pass is a whole number of frames"
    if (passes := passes_to_frame(timeline)) > 1:
        frames = math.ceil(timeline.length_s * fps)
        return f", looping, as {passes:,} passes; a length in whole frames, such as `{frames}frames`, would need one"
    return {Ending.PLAIN: "", Ending.HOLD: ", then holding", Ending.LOOP: ", looping"}[timeline.outline.ending]


def say_pins(show: BoardShow, folder: Folder, *, has_kept_program: bool) -> None:
    lines = show.stream.lines
    if has_kept_program:
        say(f"Kept {folder.program}, which has been edited. To get a new one, delete it and export again.")
    if folder.board and not has_kept_program:
        pins = pins_on(folder.board, lines)
        say(f"{folder.program} has these pins of {folder.board.name} at its top:")
        say(f"  pin {pins.button} is the button's")
        for pin, line in zip(pins.lines, lines, strict=True):
            say(f"  pin {pin} {line.job}")
    else:
        for number, line in enumerate(lines):
            say(f"Line {number} {line.job}.")


def say_fit_on_uno(show: BoardShow, folder: Path) -> None:
    stream = show.stream
    flash = f"about {SKETCH_FLASH_BYTES + len(stream.data):,} bytes of flash"
    if (excess := len(stream.data) - UNO_STREAM_BYTES) > 0:
        largest = max(stream.scene_bytes, key=stream.scene_bytes.__getitem__)
        cures = [f"leave out a scene such as `{largest}` with --scene"] if len(stream.scene_bytes) > 1 else []
        cures += ["shorten it with --for", "lower `fps`", "use a 32-bit board such as a Pico or an ESP32"]
        say_warning(
            f"the sketch will not fit an Uno: it takes {flash}, and an Uno has {UNO_FLASH_BYTES:,}; "
            f"to save {counted(excess, 'byte')}, {', or '.join(cures)}"
        )
    elif (ram_bytes := chip_ram_bytes(stream)) > UNO_CHIP_RAM_BYTES:
        say_warning(
            f"the sketch will not fit an Uno: its chips take {ram_bytes:,} bytes of RAM, and {UNO_CHIP_RAM_BYTES:,} "
            "are free; use fewer chips, or a board such as a Mega or a Pico"
        )
    else:
        say(f"The sketch takes {flash}, of an Uno's {UNO_FLASH_BYTES:,}.")
    for instance in show.rig.instances:
        if stream.longest_writes[instance.name] > _WIRE_BYTES and not isinstance(instance.chip, Pca9685):
            cause = f"`{instance.name}` has writes of over {_WIRE_BYTES} bytes, which the sketch splits by register"
            say_warning(f"{cause}; if the chip cannot take that, change `write_i2c` in the sketch")
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,62}", name := folder.resolve().name):
        cure = "export to a folder whose name has only plain letters, digits and `_`"
        say_warning(f"the Arduino IDE will want to rename a sketch that is called `{name}`; {cure}")
