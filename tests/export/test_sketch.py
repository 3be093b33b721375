"""The sketch, built by the Arduino builder, on simavr's ATmega328P. simavr's I2C is far quicker than a real bus."""

from fractions import Fraction

import pytest

import elscene
from elscene.export.board_files import SKETCH_FLASH_BYTES, UNO_CHIP_RAM_BYTES, UNO_STREAM_BYTES
from tests.support.boards import FOR_AVR, FOR_CORTEX_M0, ROOT, STRICT, Sketch, footprint_of_player, output_of
from tests.support.boards.expected import assert_same_writes, dumped, heard, registers_after, registers_at
from tests.support.shows import load, save, timeline_of

pytestmark = pytest.mark.slow

SHOW = """
bus wire = i2c(1, clock: 400kHz)
chip keys = hv881(wire, mux: 0x71, port: 3, enable: 7, sleep: 200ms)
chip glow = max14521e(wire, reset: 27, sleep: 200ms)
scene main loop { fade all to 100% over 300ms; fade all to 0% over 300ms; wait 400ms }
scene flash { set keys[1] + glow[2] to 100% for 100ms }
"""


def from_the_first_frame(writes, timeline):
    """Counts the times from the first write after the set-up, and returns the time of that too."""
    start_ms = writes[len(dumped(timeline, 0, ["setup"]))].time_ms
    return [each._replace(time_ms=each.time_ms - start_ms) for each in writes], start_ms


@pytest.mark.parametrize("name", ["keypad", "jacket"])
def test_an_example_fits_an_uno_and_writes_what_dump_says(export, name):
    path = ROOT / "scenes" / name / "show.scene"
    sketch = Sketch(export(path, "arduino"))
    timeline = elscene.compile_scene(elscene.load_show(path))
    writes, _ = from_the_first_frame(heard(sketch.run(17_000), timeline), timeline)
    expected = [each for each in dumped(timeline, 17, ["setup", "show"]) if (each.time_ms or 0) < 16_910]
    assert_same_writes([each for each in writes if each.time_ms < 16_910], expected, timeline, 1, 1)
    assert not sketch.own_warnings


def test_muxes_lines_and_sleep(export):
    sketch, timeline = Sketch(export(SHOW, "arduino")), timeline_of(SHOW, rig=False)
    events = sketch.run(2900)
    writes, start_ms = from_the_first_frame(heard(events, timeline), timeline)
    # Each write of a frame has to wait for those before it.
    assert_same_writes(writes, dumped(timeline, Fraction(28, 10), ["setup", "show"]), timeline, 1, 2)
    lines = [(each.number, each.data[0], each.time_ms) for each in events if each.kind == "line"]
    assert [(pin, level) for pin, level, time_ms in lines if time_ms < writes[0].time_ms + start_ms - 5] == [
        (7, 1),
        (3, 1),
    ]
    changes = [(7, each.value, each.frame * 20) for each in timeline.commands(0, 2.8) if each.pin]
    assert [(pin, level, round((time_ms - start_ms) / 4) * 4) for pin, level, time_ms in lines[2:]] == changes
    assert [each.number for each in events if each.kind == "clock"] == [400_000]
    assert not sketch.own_warnings


def test_a_bouncing_button_steps_through_the_scenes(export):
    show = load(SHOW, rig=False)
    main, flash = (elscene.compile_scene(show, name) for name in ("main", "flash"))
    presses_ms = [200, 201, 203, 204, 206, 500, 502, 503, 1000, 1100]
    writes = heard(Sketch(export(SHOW, "arduino")).run(1255, presses_ms), main)

    def registers_by(time_ms):
        return registers_after([each for each in writes if each.time_ms <= time_ms], main)

    assert registers_by(260) == registers_at(flash, 60)
    # A plain scene ends with the chips shut down, and nothing is sent until the next press.
    assert registers_by(350) == registers_after(dumped(flash), flash)
    assert not [each for each in writes if 350 < each.time_ms < 1000]
    assert registers_by(1255) == registers_at(main, 250)


def test_a_long_press_is_one_press_however_slow_the_loop(export):
    folder = export(SHOW + "scene third hold { set keys to 20% }", "arduino")
    program = folder / f"{folder.name}.ino"
    program.write_text(program.read_text().replace("void loop() {", "void loop() {\n  delay(60);"))
    writes = [
        each.data[0] for each in Sketch(folder).run(1500, [500, 1200]) if each.kind == "write" and each.number == 6
    ]
    assert 0x33 not in writes[-5:]
    assert writes[-1] == 0


def test_chips_that_stop_answering_are_set_up_again(export):
    timeline = timeline_of(SHOW, rig=False)
    events = Sketch(export(SHOW, "arduino")).run(1260, silent_ms=(1050, 1150))
    _, start_ms = from_the_first_frame(heard(events, timeline), timeline)
    assert any(each.kind == "failed" for each in events)
    since_power_on = [each for each in heard(events, timeline) if each.time_ms > 1150]
    assert registers_after(since_power_on, timeline) == registers_at(timeline, int(1260 - start_ms))


def test_a_pca9685s_long_writes_are_split_for_wire(export):
    text = "bus wire = i2c(1, clock: 10kHz)\nfps 10\nchip board = pca9685(wire)\nscene main hold { set board to x }"
    timeline = timeline_of(text, rig=False)
    events = Sketch(export(text, "arduino")).run(100)
    assert [len(each.data) for each in heard(events, timeline)[5:]] == [29, 29, 9]
    assert registers_after(heard(events, timeline), timeline) == registers_at(timeline, 0)
    assert [each.number for each in events if each.kind == "clock"] == [32_000]


def test_with_repeats_a_scene_starts_again(export):
    folder = export(SHOW, "arduino", "-s", "flash")
    program = folder / f"{folder.name}.ino"
    program.write_text(program.read_text().replace("REPEATS = false", "REPEATS = true"))
    assert sum(each.number == 0x06 and each.data[0] == 15 for each in Sketch(folder).run(450)) == 5


def noisy_show(length_ms):
    return f"{SHOW}\nscene noisy {{ set all to twinkle() * noise(30ms) for {length_ms}ms }}"


def test_what_export_says_of_an_uno_holds(run):
    """It finds the longest show that gets no warning. That builds, with little room left."""

    def is_said_to_fit(length_ms):
        said = run("export", save(noisy_show(length_ms), rig=False), "--target", "arduino", "-o", "noisy").err
        return "will not fit an Uno" not in said

    fits_ms, too_long_ms = 1000, 200_000
    while too_long_ms - fits_ms > 100:
        middle_ms = (fits_ms + too_long_ms) // 2
        fits_ms, too_long_ms = (middle_ms, too_long_ms) if is_said_to_fit(middle_ms) else (fits_ms, middle_ms)
    assert is_said_to_fit(fits_ms)
    sketch = Sketch(folder := save("").with_name("noisy"))
    assert sketch.is_built, sketch.log
    assert sketch.flash_bytes > UNO_STREAM_BYTES + SKETCH_FLASH_BYTES - 600
    assert not is_said_to_fit(fits_ms * 11 // 10)
    assert "Sketch too big" in (too_large := Sketch(folder)).log or "will not fit" in too_large.log


def test_the_ram_that_an_uno_has_left_for_chips(export):
    text = (
        "bus wire = i2c(1)\nchip board = pca9685(wire, mux: 0x71, port: 0)\nscene main hold { set board to wave(1s) }"
    )
    sketch = Sketch(export(text, "arduino"))
    (stack,) = (each.number for each in sketch.run(300) if each.kind == "stack")
    assert sketch.static_ram_bytes - (65 + 4) + stack + UNO_CHIP_RAM_BYTES <= 2048


@pytest.mark.parametrize("compiler", [FOR_AVR, FOR_CORTEX_M0], ids=["avr", "cortex-m0"])
def test_the_c_player_is_small_and_needs_no_library(export, compiler):
    folder = export(SHOW + "chip board = pca9685(wire)", "c")
    output_of([*compiler, *STRICT, "-Wconversion", "-c", folder / "elscene_show.c", "-o", folder / "show.o"])
    footprint = footprint_of_player(folder, compiler)
    assert footprint.flash_bytes < 2000
    assert footprint.ram_bytes - (8 + 14 + 65) - 3 * 4 < 64
    assert set(footprint.needed_symbols) <= {"__do_clear_bss", "__do_copy_data"}


@pytest.mark.parametrize("header", ["elscene_player.h", "elscene_show.h"])
@pytest.mark.parametrize("level", ["-O0", "-O3"])
def test_either_header_is_enough_and_the_host_has_no_warning(export, header, level):
    folder = export("bus wire = i2c(1)\nchip keys = hv881(wire)\nscene main { wait 1s }", "c")
    (folder / "user.c").write_text(
        f'#include "{header}"\nelscene_player player;\n'
        "int main(void) { elscene_begin(&player, &elscene_show_data, 0, 0); return ELSCENE_SCENE_MAIN; }\n"
    )
    output_of(["gcc", *STRICT, "-Wconversion", "-Wshadow", level, *folder.glob("*.c"), "-o", folder / "user"])
