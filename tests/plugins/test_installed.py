"""A plug-in that pip has installed, used through the command line and the editor."""

import json
from pathlib import Path

import pytest
from lsprotocol import types

from tests.support import wire
from tests.support.editor import Editor
from tests.support.manual import ROOT, blocks_of
from tests.support.plugins import command, install, lay_out, search_path

RIG = "fps 20\nbus wire = i2c(1, clock: 400kHz)\nchip tiles = wall64(wire)\n"
LOG = Path("wire.log")
DARK = bytes(64)


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    return install(Path(__file__).with_name("wall"), tmp_path_factory.mktemp("installed"))


@pytest.fixture
def on_the_wire(installed, fake_i2c):
    return wire.environment(fake_i2c, LOG.resolve(), PYTHONPATH=search_path(installed))


def write_show(signal="stripes(1h, top: 20%)", rig=RIG):
    Path("draft").write_text(f"{rig}scene main hold {{ set tiles to {signal} }}\nwhen startup play main\n")
    Path("draft").replace("show.scene")


def frames():
    return [each.data for each in wire.read_log(LOG) if each.address == 0x06 and each.data]


def test_no_line_of_elscene_names_it():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("elscene/**/*.py"))
    assert [name for name in ("wall64", "stripes", "elscene_wall") if name in source] == []


def test_one_strobing_lamp_of_64_is_found_and_what_the_plugin_prints_stays_out_of_the_json(installed):
    Path("show.scene").write_text(f"{RIG}scene main {{\nset tiles to stripes\nset tiles[37] to blink(200ms) for 3s\n}}")
    ended = command("check", "show.scene", "--json", folder=installed)
    (finding,) = map(json.loads, ended.stdout.splitlines())
    assert (finding["code"], finding["line"]) == ("flash-rate", 6)
    assert "`tiles[37]`" in finding["message"]
    assert ended.stderr.count("the wall says hello") == 2


def test_its_timeline_plays_where_it_is_installed_and_points_to_plugins_elsewhere(installed, on_the_wire, run):
    Path("show.scene").write_text(f"{RIG}scene main {{ set tiles to stripes(top: 20%) for 500ms }}")
    assert command("compile", "show.scene", folder=installed).returncode == 0
    assert command("play", "show.eltl", env=on_the_wire).returncode == 0
    assert (bytes([51, 0] * 32) in frames(), frames()[-1]) == (True, DARK)
    refused = run("play", "show.eltl", "--sim")
    assert (refused.status, "`wall64`" in refused.err, "install the plug-in" in refused.err) == (1, True, True)


@pytest.mark.parametrize(
    "arguments", [["dump", "--for", "1s"], ["preview", "--for", "1s", "-o", "show.html"], ["doctor"]]
)
def test_other_commands_know_it(on_the_wire, arguments):
    write_show()
    ended = command(arguments[0], "show.scene", *arguments[1:], env=on_the_wire)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert "tiles" in (Path("show.html").read_text() if "-o" in arguments else ended.stdout + ended.stderr)


def test_it_is_served_reloaded_and_blacked_out_from_the_rig_record(on_the_wire, serve):
    lay_out("more", "broken", "raise SystemExit(3)")
    lay_out("more", "chatty", "@register_signal\ndef chatty(v: Number): return print(v, flush=True) or v")
    on_the_wire["PYTHONPATH"] += f":{Path('more').resolve()}"
    write_show()
    daemon = serve(env=on_the_wire, forked=False)
    daemon.until(lambda: bytes([51, 0] * 32) in frames())
    write_show("stripes(1h, top: chatty(40%))")
    daemon.until(lambda: bytes([102, 0] * 32) in frames())
    assert "the rig has changed" not in daemon.log
    write_show("stripes(1h, top: 40%)", RIG.replace("(wire)", "(wire, mirrored: true)"))
    daemon.until(lambda: bytes([0, 102] * 32) in frames())
    assert daemon.log.count("warning: the plug-in `broken`") == 1
    daemon.kill()
    assert frames()[-1] != DARK
    Path("show.scene").unlink()
    ended = command("blackout", "show.scene", "--state-dir", "state", env=on_the_wire)
    assert (ended.returncode, frames()[-1]) == (0, DARK)


def test_a_plugin_that_is_installed_while_the_daemon_runs_asks_for_a_restart(on_the_wire, serve):
    on_the_wire["PYTHONPATH"] += f":{Path('more').resolve()}"
    write_show()
    daemon = serve(env=on_the_wire, forked=False)
    daemon.until(lambda: bytes([51, 0] * 32) in frames())
    lay_out("more", "late", "@register_signal\ndef glow(place: Place): return place.x")
    write_show("glow")
    daemon.until(lambda: "restart" in daemon.log)
    assert "the signal `glow`" in daemon.log
    assert (daemon.stop(), frames()[-1]) == (0, DARK)


@pytest.mark.slow
def test_the_editor_knows_it(installed, monkeypatch, held):
    lay_out("more", "broken", "import no_such_module")
    monkeypatch.setenv("PYTHONPATH", f"{search_path(installed)}:{Path('more').resolve()}")
    editor = Editor()
    held.callback(editor.quit, expects_err=True)

    def offers(text):
        return {each.label: each for each in editor.type(text).at_cursor("completion", types.CompletionParams).items}

    offer = offers(RIG + "scene main { set tiles to str| }")["stripes"]
    assert (offer.detail, offer.documentation.value[:16]) == ("stripes(period: 4s, top: 100%)", "Every other lamp")
    assert "wall64" in offers("bus wire = i2c(1)\nchip tiles = |")
    assert offers("chip tiles = wall64(wire, |")["mirrored:"].documentation.value.startswith("Whether the last tile")
    hover = editor.type(RIG.replace("wall64", "wa|ll64")).at_cursor("hover", types.HoverParams)
    assert "A wall of 64 tiles" in hover.contents.value
    hover = editor.type(RIG + "let a = str|ipes").at_cursor("hover", types.HoverParams)
    assert "Every other lamp" in hover.contents.value
    shown = editor.type(RIG + "let a = stripes(1s, |").at_cursor("signatureHelp", types.SignatureHelpParams)
    assert (shown.signatures[0].label, shown.active_parameter) == ("stripes(period: 4s, top: 100%)", 1)
    editor.type(RIG + "scene main hold { set tiles to stripes(top: 20) }")
    assert [each.code for each in editor.diagnostics()] == ["level-range"]
    (message,) = editor.messages
    assert (message.type, "`broken`" in message.message) == (types.MessageType.Warning, True)


@pytest.mark.slow
def test_the_manual_leads_to_a_working_plugin(tmp_path):
    project = tmp_path / "project"
    project.mkdir()
    Path("show.scene").write_text("bus wire = i2c(1)\nchip keys = hv881(wire)\n")
    for block in blocks_of("plugins.md"):
        if block.action == "file":
            (project / block.file).write_text(block.text)
        elif block.action == "append":
            Path(block.file).write_text(Path(block.file).read_text() + block.text)
    ended = command("check", "show.scene", "--strict", folder=install(project, tmp_path / "installed"))
    assert (ended.returncode, ended.stderr) == (0, "show.scene: 1 scene, 16 lamps, no problems\n")
