import pytest
from rich.cells import cell_len

from elscene.preview.terminal import TerminalView
from tests.support.shows import timeline_of

WALL = "bus b = i2c(1, 400kHz); fps 10\n" + "\n".join(
    f"chip 灯{k} = hv881(b, mux: {0x70 + k // 8}, port: {k % 8})" for k in range(64)
)
PANEL = "bus s = serial('s'); chip big = hv623(s, columns: 129, rows: 65)"


def drawn(text, levels, width, height, *, colour=False, rig=True):
    outline = timeline_of(text + "\nscene main hold { }", rig=rig).outline
    levels = [levels.get(channel, 0) for channel in range(outline.rig.lamp_count)]
    lines = TerminalView(outline.rig, outline.groups, colour=colour).draw(levels, width, height)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]


def test_lamps_panels_and_groups_have_their_names():
    assert drawn("group rim = keys[2..1] + glow[4]", {0: 1, 1: 1 / 127, 19: 0.5, 29: 1}, 60, 20) == [
        "keys  @@ :: .. .. .. .. .. .. .. .. .. .. .. .. .. ..",
        "       1  2  3  4  5  6  7  8  9 10 11 12 13 14 15 16",
        "",
        "glow  .. .. .. **",
        "       1  2  3  4",
        "",
        "sign  ................",
        "      ..@@............",
        "      ................",
        "      ................",
        "",
        "rim   :: @@ **",
    ]


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize(("width", "height"), [(80, 22), (200, 50), (20, 5)])
@pytest.mark.parametrize("text", [WALL, PANEL, f"{WALL}\n{PANEL}"], ids=["wall", "panel", "both"])
def test_a_large_rig_fits_the_window(text, width, height, colour):
    lines = drawn(text, {0: 1}, width, height, colour=colour, rig=False)
    assert 0 < len(lines) <= height
    assert max(cell_len(line) for line in lines if not line.startswith("...")) <= width


def test_a_thousand_lamps_are_all_shown_in_a_standard_window():
    assert "灯63" in drawn(WALL, {}, 80, 22, rig=False)[-1]
