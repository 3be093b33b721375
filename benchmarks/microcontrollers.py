"""What the C player takes of a board, and what two examples take of an Uno, beside a sketch that only uses Wire."""

import subprocess
import sys
import tempfile
from pathlib import Path

import elscene
from benchmarks.verdicts import Verdicts
from elscene.export.board_files import UNO_FLASH_BYTES
from tests.support.boards import FOR_AVR, FOR_CORTEX_M0, ROOT, Sketch, footprint_of_player
from tests.support.boards.expected import dumped, heard

UNO_RAM_BYTES = 2048
RUN_MS = 20_000
EVERY_KIND = """bus wire = i2c(1)
chip keys = hv881(wire, mux: 0x70, port: 0, enable: 7, sleep: 2s)
chip glow = max14521e(wire, sleep: 2s)
chip board = pca9685(wire)
scene main loop { set all to wave(1s) for 1s }
scene other hold { set all to 50% }
"""
COPY_BYTES = 8 + 14 + 65
STATUS_BYTES = 3 * 4
ONLY_WIRE = """#include <Wire.h>
void setup() { Wire.begin(); }
void loop() { Wire.beginTransmission(6); Wire.write(0); Wire.endTransmission(); delay(20); }
"""


def exported(show, target, folder):
    """Returns the size of the stream."""
    command = [Path(sys.executable).with_name("elscene"), "export", show, "--target", target, "-o", folder]
    subprocess.run(command, check=True, capture_output=True)
    return (folder / "elscene_show.c").read_text().count("0x")


def measure_player(work, verdicts):
    (work / "every.scene").write_text(EVERY_KIND)
    exported(work / "every.scene", "c", work / "player")
    for name, compiler in (("ATmega328P", FOR_AVR), ("Cortex-M0", FOR_CORTEX_M0)):
        footprint = footprint_of_player(work / "player", compiler)
        ram_bytes = footprint.ram_bytes - COPY_BYTES - STATUS_BYTES
        claim = f"on the {name}, the player takes {footprint.flash_bytes:,} bytes of flash, under 2 kB"
        verdicts.judge(claim, footprint.flash_bytes < 2000)
        verdicts.judge(f"... and {ram_bytes} bytes of RAM besides the chips' states, under 64", ram_bytes < 64)


def measure_example(name, work, baseline, verdicts):
    path = ROOT / "scenes" / name / "show.scene"
    stream_bytes = exported(path, "arduino", work / name)
    sketch = Sketch(work / name)
    timeline = elscene.compile_scene(elscene.load_show(path))
    events = sketch.run(RUN_MS)
    (stack_bytes,) = (each.number for each in events if each.kind == "stack")
    writes = heard(events, timeline)[1:]
    changes = [
        each for each, before in zip(writes, [None, *writes], strict=False) if not before or each[1:] != before[1:]
    ]
    expected = dumped(timeline, RUN_MS / 1000, ["show"])[: len(changes)]
    assert [each.data for each in changes] == [each.data for each in expected]
    errors_ms = [got.time_ms - writes[0].time_ms - due.time_ms for got, due in zip(changes, expected, strict=True)]
    print(
        f"{name}: a stream of {stream_bytes:,} bytes; {sketch.flash_bytes / baseline.flash_bytes:.2f} times the flash"
        f" of Wire alone; {len(changes)} frames, {min(errors_ms):+.2f} to {max(errors_ms):+.2f} ms from their times"
    )
    ram_bytes = sketch.static_ram_bytes + stack_bytes
    claim = f"`{name}` fits an Uno, in {sketch.flash_bytes:,} bytes of flash and {ram_bytes} of RAM"
    verdicts.judge(
        f"{claim}, of which {stack_bytes} are stack",
        sketch.flash_bytes <= UNO_FLASH_BYTES and ram_bytes < UNO_RAM_BYTES,
    )


def main():
    verdicts = Verdicts()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        measure_player(work, verdicts)
        (work / "wire").mkdir()
        (work / "wire/wire.ino").write_text(ONLY_WIRE)
        baseline = Sketch(work / "wire")
        print(f"Wire alone: {baseline.flash_bytes:,} bytes of flash, and {baseline.static_ram_bytes} of static RAM")
        for name in ("keypad", "jacket"):
            measure_example(name, work, baseline, verdicts)
    return verdicts.is_missed


if __name__ == "__main__":
    sys.exit(main())
