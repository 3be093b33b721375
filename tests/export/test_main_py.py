"""The exported main.py runs as it is under MicroPython, on stand-ins for the modules of a Pico."""

from fractions import Fraction

import pytest

import elscene
from tests.export.test_sketch import SHOW
from tests.support.boards import ROOT, output_of, run_main
from tests.support.boards.expected import assert_same_writes, dumped, heard, registers_after, registers_at
from tests.support.shows import load, timeline_of

pytestmark = pytest.mark.slow

START_MS = 6
on_each_firmware = pytest.mark.parametrize("firmware", ["RP2040", "circuitpython"])


def from_the_start(events):
    return [each._replace(time_ms=each.time_ms - START_MS) for each in events]


@on_each_firmware
@pytest.mark.parametrize("name", ["keypad", "jacket"])
def test_an_example_writes_what_dump_says_until_ctrl_c(export, firmware, name):
    path = ROOT / "scenes" / name / "show.scene"
    timeline = elscene.compile_scene(elscene.load_show(path))
    events = from_the_start(run_main(export(path, "micropython"), firmware, START_MS + 17_001))
    assert_same_writes(heard(events, timeline), dumped(timeline, 17), timeline)


@on_each_firmware
def test_muxes_lines_and_sleep(export, firmware):
    timeline = timeline_of(SHOW, rig=False)
    events = from_the_start(run_main(export(SHOW, "micropython"), firmware, START_MS + 2301))
    assert_same_writes(heard(events, timeline), dumped(timeline, Fraction(23, 10)), timeline)
    changes = [(7, each.value, each.frame * 20) for each in timeline.commands(0, 2.3) if each.pin]
    lines = [(each.number, each.data[0], each.time_ms) for each in events if each.kind == "line"]
    assert lines == [(7, 1, -6), (27, 1, -6), *changes, (7, 0, 2301)]
    assert [each.number for each in events if each.kind == "clock"] == [400_000]


@on_each_firmware
def test_a_bouncing_button_steps_through_the_scenes(export, firmware):
    show = load(SHOW, rig=False)
    main, flash = (elscene.compile_scene(show, name) for name in ("main", "flash"))
    presses_ms = [200, 201, 203, 204, 206, 500, 502, 503, 1000, 1100]
    writes = heard(run_main(export(SHOW, "micropython"), firmware, 1300, presses_ms), main)

    def registers_by(time_ms):
        return registers_after([each for each in writes if each.time_ms <= time_ms], main)

    assert registers_by(260) == registers_at(flash, 60)
    assert registers_by(350) == registers_after(dumped(flash), flash)
    assert not [each for each in writes if 350 < each.time_ms < 1000]
    assert registers_by(1250) == registers_at(main, 250)


@pytest.mark.parametrize(("processor", "registers"), [("RP2040", 0x40044000), ("RP2350", 0x40090000)])
def test_a_picos_hold_time_is_raised_for_the_hv881(export, processor, registers):
    events = run_main(export(SHOW, "micropython"), processor, 10)
    written = [(each.number - registers, each.data[0]) for each in events if each.kind == "register"]
    # At 125 MHz, 112 cycles are 896 ns. The register takes a value only while the controller is disabled.
    assert written == [(0x6C, 0), (0x7C, 112), (0x6C, 1)]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-1], "not whole"),
        (lambda data: b"", "not whole"),
        (lambda data: data[:4] + b"\2" + data[5:], "different versions"),
        (lambda data: data[:7] + b"\3" + data[8:], "LINE_PINS in main.py needs a pin for each line"),
    ],
)
def test_a_show_that_does_not_suit_is_refused(export, damage, message):
    folder = export(SHOW, "micropython")
    (folder / "elscene_show.bin").write_bytes(damage((folder / "elscene_show.bin").read_bytes()))
    with pytest.raises(AssertionError, match=message):
        run_main(folder, "RP2040", 10)


def test_scenes_can_be_played_by_name(export):
    folder = export(SHOW + "scene grün { set keys to 100% }", "micropython")
    code = """
from elscene_player import Player
player = Player(open("elscene_show.bin", "rb"), lambda address, data: address == 6 and print(bytes(data).hex()))
player.play("grün", 0)
print(player.tick(0))
for scene in "green", 3, -1:
    try:
        player.play(scene, 0)
    except ValueError as error:
        print(error)
"""
    refusals = [f"the show has no scene {each}; it has main, flash, grün" for each in ("green", 3, -1)]
    assert output_of(["micropython", "-c", code], cwd=folder).splitlines() == ["ff" * 8, "False", *refusals]
