"""Builds and runs what `elscene export` writes for microcontrollers: on the host, under MicroPython and in simavr."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
FOR_AVR = ["avr-gcc", "-mmcu=atmega328p", "-Os"]
FOR_CORTEX_M0 = ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-mthumb", "-ffreestanding", "-Os"]


class Event(NamedTuple):
    """A `write`, a `failed` one, a `line` that changes, or the tick at which a scene is `over`."""

    kind: str
    time_ms: float
    number: int
    """The address, or the line."""
    data: bytes


class Script:
    """Orders for a player. Times count from `origin_ms` on a clock that never wraps, and so do those of the events."""

    def __init__(self, origin_ms=0):
        self.origin_ms = origin_ms
        self.text = f"begin {origin_ms} 0 0\n"

    def _add(self, *words):
        self.text += " ".join(map(str, words)) + "\n"
        return self

    def play(self, scene=0, at_ms=0):
        return self._add("play", scene, self.origin_ms + at_ms, 0)

    def tick(self, first_ms, last_ms=None, step_ms=1):
        return self._add("tick", self.origin_ms + first_ms, self.origin_ms + (last_ms or first_ms), step_ms)

    def stop(self):
        return self._add("stop", 0, 0, 0)

    def fail(self, count=1, *, after=0, address=0):
        """Makes some of the coming writes fail: any, or those to one address."""
        return self._add("fail", after, count, address)

    def failing_from_the_start(self, count):
        self.text = f"fail 0 {count} 0\n{self.text}"
        return self


def program(name):
    # `make micropython` installs it in build/.
    if not (path := shutil.which(name) or shutil.which(name, path=ROOT / "build/micropython/bin")):
        pytest.skip(f"needs {name}")
    return path


def output_of(command, **options):
    command = [program(command[0]), *map(str, command[1:])]
    ended = subprocess.run(command, capture_output=True, text=True, **options)
    assert ended.returncode == 0, f"{command}\n{ended.stdout[-2000:]}\n{ended.stderr[-4000:]}"
    return ended.stdout


def events_in(output, origin_ms=0):
    rows = (line.split() for line in output.splitlines() if not line.startswith("Loaded "))
    return [Event(kind, float(time) - origin_ms, int(number), bytes.fromhex(data)) for kind, time, number, data in rows]


class CPlayer:
    target = "c"
    clock_period_ms = 1 << 32

    def __init__(self, folder, flags=SANITIZERS):
        self._program = folder.resolve() / "run"
        sources = [HERE / "run_c_player.c", folder / "elscene_player.c", folder / "elscene_show.c"]
        output_of(["gcc", *STRICT, *flags, "-I", folder, *sources, "-o", self._program])

    def run(self, script):
        # The check for leaks needs ptrace, which containers may forbid, and the player has no heap.
        output = output_of([self._program], input=script.text, env={"ASAN_OPTIONS": "detect_leaks=0"})
        return events_in(output, script.origin_ms)


class PythonPlayer:
    target = "micropython"
    clock_period_ms = 1 << 30

    def __init__(self, folder):
        self._folder = folder

    def run(self, script):
        command = ["micropython", HERE / "run_python_player.py", self.clock_period_ms.bit_length() - 1]
        return events_in(output_of(command, input=script.text, cwd=self._folder), script.origin_ms)


def run_main(folder, firmware, end_ms, button_edges_ms=(), button_pin=15):
    """`firmware` is "circuitpython", or the processor on which MicroPython runs, such as "RP2040"."""
    command = ["micropython", HERE / "run_main.py", firmware, end_ms, button_pin, *button_edges_ms]
    return events_in(output_of(command, cwd=folder))


class Sketch:
    """A sketch, built for an Uno by the Arduino IDE's own builder."""

    def __init__(self, folder):
        self._build = folder.resolve().with_name(f"{folder.name}-build")
        self._build.mkdir(exist_ok=True)
        hardware = ["-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder"]
        # Debian's Arduino core uses this name, which its compiler defines only for C.
        flags = ["-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__", "-warnings", "all"]
        command = [program("arduino-builder"), "-compile", *hardware, "-tools", "/usr/bin", "-fqbn", "arduino:avr:uno"]
        command += [*flags, "-build-path", self._build, folder / f"{folder.name}.ino"]
        built = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.log, self.is_built = built.stdout, built.returncode == 0
        self._elf = self._build / f"{folder.name}.ino.elf"

    @property
    def own_warnings(self):
        return [line for line in self.log.splitlines() if "warning" in line and not line.startswith("/usr/")]

    @property
    def flash_bytes(self):
        return int(re.search(r"Sketch uses (\d+) bytes", self.log)[1])

    @property
    def static_ram_bytes(self):
        return int(re.search(r"Global variables use (\d+) bytes", self.log)[1])

    def run(self, end_ms, button_edges_ms=(), button_pin=2, silent_ms=(0, 0)):
        assert self.is_built, self.log
        if not Path("/usr/include/simavr").exists():
            pytest.skip("needs libsimavr-dev")
        simulator = self._build / "run_uno"
        output_of(["gcc", "-O2", HERE / "run_uno.c", "-lsimavr", "-o", simulator])
        return events_in(output_of([simulator, self._elf, end_ms, *silent_ms, button_pin, *button_edges_ms]))


class Footprint(NamedTuple):
    flash_bytes: int
    ram_bytes: int
    """With all that it keeps for the chips."""
    needed_symbols: list[str]


def footprint_of_player(folder, compiler):
    """Compiles the C player with one `elscene_player` and its `elscene_show`, but without the show's stream."""
    user = folder / "user.c"
    user.write_text('#include "elscene_player.c"\nelscene_player player = {0};\nconst elscene_show show = {0};\n')
    output_of([*compiler, *STRICT, "-c", user, "-o", folder / "user.o"])
    tools = compiler[0].removesuffix("gcc")
    sections = re.findall(
        r"^\.(text|rodata|data|bss)\S*\s+(\d+)", output_of([f"{tools}size", "-A", folder / "user.o"]), re.M
    )
    in_ram = {"data", "bss", *(["rodata"] if compiler is FOR_AVR else [])}
    return Footprint(
        sum(int(size) for name, size in sections if name != "bss"),
        sum(int(size) for name, size in sections if name in in_ram),
        re.findall(r"U (\S+)", output_of([f"{tools}nm", "-u", folder / "user.o"])),
    )
