"""Writes the folder for a microcontroller: a player, the show, and a program that plays it."""

import re
import unicodedata
import zlib
from collections.abc import Collection, Mapping, Sequence
from enum import Enum, auto
from itertools import count
from pathlib import Path
from typing import NamedTuple

from elscene.atomic_write import replacing
from elscene.errors import ElsceneError
from elscene.export.board_show import BoardShow
from elscene.export.stream import VERSION, RigLine, Stream

UNO_FLASH_BYTES = 32_256
"""What an Uno's bootloader leaves for a sketch."""
SKETCH_FLASH_BYTES = 6_400
"""The most that the sketch takes on an Uno without its show: the player, Wire and the Arduino core."""
UNO_STREAM_BYTES = UNO_FLASH_BYTES - SKETCH_FLASH_BYTES
UNO_CHIP_RAM_BYTES = 1_400
"""What Wire, the core and the stack leave of an Uno's 2,048 bytes of RAM."""

_PLAYERS = Path(__file__).parent / "players"
_BYTES_A_LINE = 18
_CHIP_STATUS_BYTES = 4
_MARK = re.compile(rb"\A[^\n]*\[([0-9a-f]{8}) ([0-9a-f]{8})\]\r?\n")
"""A program's first line ends with a checksum of the rest, and with one of the rig's clock and lines."""


class Board(NamedTuple):
    """The board whose pins a program names until its user changes them."""

    name: str
    free_pins: Sequence[int]
    """The pins that I2C and the serial port leave. The first one that no line has is the button's."""
    labels: Mapping[int, str]
    """What is printed beside a pin, if that is not its number."""


UNO = Board("an Uno", [*range(2, 13), *range(14, 18), 13], {14 + each: f"A{each}" for each in range(4)})
PICO = Board("a Pico", [*range(15, 23), *range(6, 15), *range(4), 26, 27, 28], {})


class Pins(NamedTuple):
    button: int
    lines: list[int]


class ProgramStatus(Enum):
    """What became of the sketch or of `main.py`."""

    WRITTEN = auto()
    KEPT = auto()
    KEPT_FOR_OTHER_WIRING = auto()


class Folder(NamedTuple):
    """The files for one target, by their names."""

    files: Mapping[str, bytes]
    program: str | None = None
    """The name of the file that its user may edit."""
    board: Board | None = None
    """The board whose pins that file names."""


def pins_on(board: Board, lines: Sequence[RigLine]) -> Pins:
    """Chooses the pins. A line keeps its number if the board has that pin free, or else gets the next free one."""
    kept = {each.line for each in lines}
    spare = iter([*(pin for pin in board.free_pins if pin not in kept), *range(30, 256)])
    button = next(spare)
    return Pins(button, [int(each.line) if each.line in board.free_pins else next(spare) for each in lines])


def chip_ram_bytes(stream: Stream) -> int:
    """Returns the RAM that the C player takes for the chips."""
    return stream.copy_bytes + stream.chip_count * _CHIP_STATUS_BYTES


def c_folder(show: BoardShow) -> Folder:
    files = {name: (_PLAYERS / name).read_bytes() for name in ("elscene_player.h", "elscene_player.c")}
    return Folder(files | {"elscene_show.h": _show_header(show.stream), "elscene_show.c": _show_source(show.stream)})


def arduino_folder(show: BoardShow, folder: Path) -> Folder:
    """Returns the files in C with a sketch. That is named as its folder, or the Arduino IDE would not open it."""
    name = f"{folder.resolve().name}.ino"
    return Folder({**c_folder(show).files, name: _program("sketch.ino", "//", show, UNO, "{{{}}}")}, name, UNO)


def micropython_folder(show: BoardShow) -> Folder:
    files = {"elscene_player.py": (_PLAYERS / "elscene_player.py").read_bytes(), "elscene_show.bin": show.stream.data}
    return Folder(files | {"main.py": _program("main.py", "#", show, PICO, "[{}]")}, "main.py", PICO)


def write_folder(folder: Folder, path: Path) -> ProgramStatus:
    """Writes each file whole or not at all, but keeps a program that its user has edited or written.

    Raises `ElsceneError` if it cannot.
    """
    try:
        path.mkdir(parents=True, exist_ok=True)
        status = (
            _status_of(path / folder.program, folder.files[folder.program]) if folder.program else ProgramStatus.WRITTEN
        )
        for name, data in folder.files.items():
            if status is ProgramStatus.WRITTEN or name != folder.program:
                with replacing(path / name) as stream:
                    stream.write(data)
    except FileExistsError:
        raise ElsceneError(f"{path} is a file, and this target writes a folder", "give -o another name") from None
    except OSError as error:
        raise ElsceneError(f"cannot write to {path}: {error.strerror}", "choose another place") from None
    return status


def _program(template: str, comment: str, show: BoardShow, board: Board, list_form: str) -> bytes:
    pins = pins_on(board, show.stream.lines)
    line_pins = list_form.format(", ".join(map(str, pins.lines)))
    text = (_PLAYERS / template).read_text(encoding="utf-8")
    for name, value in {"I2C_CLOCK_HZ": show.clock_hz, "BUTTON_PIN": pins.button, "LINE_PINS": line_pins}.items():
        text = re.sub(rf"({name}\b[^=\n]* = )[^;\n]*", rf"\g<1>{value}", text, count=1)
    wiring = repr((show.clock_hz, [(each.line, each.resets) for each in show.stream.lines]))
    mark = f"[{zlib.crc32(text.encode()):08x} {zlib.crc32(wiring.encode()):08x}]"
    return f"{comment} `elscene export` replaces this file until you edit it. {mark}\n{text}".encode()


def _status_of(path: Path, new: bytes) -> ProgramStatus:
    """Returns whether the program at `path` is replaced by `new`, or kept. Other line endings are no edit."""
    if not path.exists():
        return ProgramStatus.WRITTEN
    old = path.read_bytes()
    if not (mark := _MARK.match(old)):
        return ProgramStatus.KEPT
    if int(mark[1], 16) == zlib.crc32(old[mark.end() :].replace(b"\r\n", b"\n")):
        return ProgramStatus.WRITTEN
    return ProgramStatus.KEPT if mark[2] + b"]" in new.partition(b"\n")[0] else ProgramStatus.KEPT_FOR_OTHER_WIRING


def scene_constants(names: Collection[str]) -> dict[str, str]:
    """Returns each scene's name in C. Accents are dropped, and a name that is plain ASCII is never changed further."""
    constants: dict[str, str] = {}
    for name in sorted(names, key=lambda name: not name.isascii()):
        letters = (char for char in unicodedata.normalize("NFKD", name.upper()) if not unicodedata.combining(char))
        plain = "ELSCENE_SCENE_" + re.sub("[^A-Za-z0-9_]", lambda char: f"U{ord(char[0]):04X}", "".join(letters))
        numbered = (f"{plain}_{number}" if number > 1 else plain for number in count(1))
        constants[name] = next(each for each in numbered if each not in constants.values())
    return {name: constants[name] for name in names}


def _show_header(stream: Stream) -> bytes:
    scenes = [f"#define {name} {number}" for number, name in enumerate(scene_constants(stream.scene_bytes).values())]
    # A line's name is the user's text, and must not end the comment.
    lines = [
        f"/* Line {number} {each.job}. In the rig it is {re.sub(r'[^A-Za-z0-9:._-]', '_', str(each.line))}. */"
        for number, each in enumerate(stream.lines)
    ]
    return "\n".join(
        [
            "/* `elscene export` has written this file, and replaces it at each export. */",
            "",
            "#ifndef ELSCENE_SHOW_H",
            "#define ELSCENE_SHOW_H",
            "",
            *scenes,
            f"#define ELSCENE_NUMBER_OF_SCENES {len(scenes)}",
            "",
            *lines,
            f"#define ELSCENE_NUMBER_OF_LINES {len(lines)}",
            "",
            "/* These are for the player. */",
            f"#define ELSCENE_STREAM_VERSION {VERSION}",
            f"#define ELSCENE_NUMBER_OF_CHIPS {stream.chip_count}",
            f"#define ELSCENE_COPY_BYTES {stream.copy_bytes}",
            f"#define ELSCENE_MAX_WRITE_BYTES {max(stream.longest_writes.values())}",
            "",
            '#include "elscene_player.h"',
            "",
            "#ifdef __cplusplus",
            'extern "C" const struct elscene_show elscene_show_data;',
            "#else",
            "extern const struct elscene_show elscene_show_data;",
            "#endif",
            "",
            "#endif\n",
        ]
    ).encode()


def _show_source(stream: Stream) -> bytes:
    rows = (stream.data[first : first + _BYTES_A_LINE] for first in range(0, len(stream.data), _BYTES_A_LINE))
    return "\n".join(
        [
            "/* `elscene export` has written this file, and replaces it at each export. */",
            "",
            '#include "elscene_show.h"',
            "",
            f"#if defined(__AVR__) && {len(stream.data)} > 32767",
            '#error "The show is too large for any AVR. Export less of it, or use a 32-bit board such as a Pico."',
            "#endif",
            "",
            "static const uint8_t stream[] ELSCENE_IN_FLASH = {",
            *("    " + " ".join(f"0x{byte:02X}," for byte in row) for row in rows),
            "};",
            "",
            "const elscene_show elscene_show_data = {stream};\n",
        ]
    ).encode()
