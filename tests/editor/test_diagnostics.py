import json
from pathlib import Path

import pytest
from lsprotocol import types

from tests.support.editor import Editor
from tests.support.shows import RIG, findings

ROOT = Path(__file__).parents[2]
USE = 'use "rig.scene"\n'


def codes(found):
    return [each.code for each in found]


def quick_fixes(editor, text):
    editor.type(text)
    whole = types.Range(types.Position(0, 0), types.Position(text.count("\n"), 0))
    actions = editor.of_document("codeAction", types.CodeActionParams, range=whole, context=types.CodeActionContext([]))
    return {each.title: editor.applied(each.edit.changes[editor.document.uri]) for each in actions}


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/conformance/[es]*/*.scene")), ids=lambda path: path.stem)
def test_they_are_those_of_check(editor, run, path):
    wanted = [json.loads(line) for line in run("check", path, "--json").out.splitlines()]
    editor.type(path.read_text("utf-8"), str(path))
    found = editor.diagnostics(str(path), until=lambda found: len(found) == len(wanted))
    assert [(each.code, each.range.start.line + 1, each.range.start.character + 1, each.message) for each in found] == [
        (each["code"], each["line"], each["column"], f"{each['message']}\nhint: {each['hint']}") for each in wanted
    ]


def test_they_follow_the_typing_up_to_the_flash_check(editor):
    line = "set keys to blink(200ms) for 2s"
    for length in range(len(line)):
        editor.type(f"{USE}scene main {{ {line[:length]} }}")
    assert codes(editor.diagnostics()) == ["wrong-unit"]
    editor.type(f"{USE}scene main {{ {line} }}")
    (warning,) = editor.diagnostics(until=bool)
    assert (warning.code, warning.severity, editor.covered(warning.range)) == ("flash-rate", 2, line)
    assert editor.type(f"{USE}scene main flashing {{ {line} }}").diagnostics() == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
@pytest.mark.slow
def test_places_hold_in_every_encoding_and_with_odd_line_ends(held, encoding):
    held.callback((editor := Editor(encoding=encoding)).quit)
    editor.type("# \x0c\u2028let 𠮷 = 1\r\nlet a = 1\rlet Küche = '💡' ; let b = 𠮷 + 𠮷野", "bühne 1.scene")
    (error,) = editor.diagnostics("bühne 1.scene")
    assert (error.range.start.line, editor.covered(error.range)) == (2, "𠮷野")


def test_an_unsaved_used_file_counts_until_it_is_closed(editor):
    editor.type(f"{USE}scene main hold {{ set fenêtre to 50% }}")
    assert codes(editor.diagnostics()) == ["unknown-name"]
    editor.type(f"{RIG}group Fenêtre = keys[1..4]", "rig.scene")
    editor.diagnostics(until=lambda found: not found)
    editor.type(f"{RIG}group Fenêtre = keys[1..44]", "rig.scene")
    assert codes(editor.diagnostics("rig.scene")) == ["lamp-range"]
    editor.close(editor.uri("rig.scene"))
    assert codes(editor.diagnostics(until=bool)) == ["unknown-name"]
    assert editor.diagnostics("rig.scene") == []


def test_a_used_file_need_not_be_on_disk_nor_a_text_have_a_name(editor):
    editor.type("let a = 1", "new.scene").type('use "new.scene"\nlet b = a')
    assert editor.diagnostics() == []
    assert codes(editor.type("let b = a", "untitled:Untitled-1").diagnostics("untitled:Untitled-1")) == ["unknown-name"]


def test_files_that_change_on_disk_are_noticed_and_get_their_own_findings(editor):
    assert editor.type(f"{USE}scene main hold {{ set keys to 50% }}").diagnostics() == []
    Path("rig.scene").write_text(RIG + "chip keys = hv881(wire)")
    (error,) = editor.diagnostics("rig.scene", until=bool)
    assert (error.code, error.related_information[0].location.range.start.line) == ("duplicate-name", 3)
    editor.close()
    editor.diagnostics("rig.scene", until=lambda found: not found)


def test_a_part_of_a_show_is_checked_with_the_names_of_the_whole(held):
    Path("lib/deep/er").mkdir(parents=True)
    Path("show.scene").write_text(f'{USE}use "lib/deep/er/looks.scene"\nscene main {{ play dim; wait nothing }}')
    held.callback((editor := Editor(workspace=".")).quit)
    editor.type("scene dim { set keys to 10% for 1s; set kyes to 0% }", "lib/deep/er/looks.scene")
    assert [editor.covered(each.range) for each in editor.diagnostics("lib/deep/er/looks.scene")] == ["kyes"]


@pytest.mark.parametrize(
    "name", ["a\0b", "\ud800", "/dev/zero", "a" * 5000], ids=["nul", "surrogate", "device", "long"]
)
def test_a_file_that_cannot_be_is_an_error(editor, name):
    assert codes(editor.type(f'|use "{name}"').diagnostics()) == ["unreadable-file"]


def test_a_long_check_gives_way_to_the_next_text(editor):
    editor.type(f"{USE}scene main {{ repeat 300000 {{ set keys to pass / 300000; wait 1s }} }}")
    assert len(editor.of_document("documentSymbol", types.DocumentSymbolParams)) == 1
    assert codes(editor.type("let a = b").diagnostics()) == ["unknown-name"]


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("set kyes to 50%", "set keys to 50%"),
        ("set keys to 50", "set keys to 50%"),
        ("set keys to off", "set keys to 0%"),
        ("set keys to half", "set keys to 50%"),
        ("set keys to pulse(2)", "set keys to pulse(2s)"),
        ("set keys to pulse(1Hz)", "set keys to pulse(1 / 1Hz)"),
        ("set keys to pulse(2s", "set keys to pulse(2s)"),
        ("set keys to chase(9s, tial: 1)", "set keys to chase(9s, tail: 1)"),
        ("set keys to chase(9s, tail= 1)", "set keys to chase(9s, tail: 1)"),
        ("set keys to mix(0%, 80, saw(2s))", "set keys to mix(0%, 80%, saw(2s))"),
        ("set keys[1-8] to 50%", "set keys[1..8] to 50%"),
        ("set keys, glow to 50%", "set keys + glow to 50%"),
        ("set glow.slop to fast", "set glow.slope to fast"),
        ("set glow.slope to sqare", "set glow.slope to square"),
        ("set glow.frequency to 900Hz", "set glow.frequency to 800Hz"),
        ("set glow.ramp to 300ms", "set glow.ramp to 250ms"),
        ("keys = 50%", "set keys to 50%"),
        ("fade keys to 50%", "fade keys to 50% over 1s"),
        ("fade keys to 50% ovr 1s", "fade keys to 50% over 1s"),
        ("fade keys to 50% over 1s ease 'smooth'", "fade keys to 50% over 1s ease smooth"),
        ("sleep 1s", "wait 1s"),
        ("wiat 1s", "wait 1s"),
        ("wait 1,5s", "wait 1.5s"),
        ("wait 2 seconds", "wait 2s"),
        ("wait 500", "wait 500ms"),
        ("wait 1s + 1/2 beat", "wait 1s + 0.5 beat"),
        ("wait pi beats", "wait pi * 1 beat"),
        ("wait 1s wait 2s", "wait 1s; wait 2s"),
        ("wait 1s // why", "wait 1s # why"),
        ("// why", "# why"),
    ],
)
def test_a_hint_about_a_statement_is_a_fix(editor, wrong, right):
    form = USE + "scene main hold {{\n  {}\n}}"
    assert form.format(right) in quick_fixes(editor, form.format(wrong)).values()
    assert not findings(form.format(right), rig=False)


@pytest.mark.parametrize(
    ("wrong", "title", "right"),
    [
        ('use "./rig"', "Change `rig` to `rig.scene`", 'use "./rig.scene"'),
        ("bus b = i2c(1, clock: 400)", "Change `400` to `400kHz`", "bus b = i2c(1, clock: 400kHz)"),
        ("bus b = i2v(1)", "Change `i2v` to `i2c`", "bus b = i2c(1)"),
        ("scene a { wait 1s\n\nscene b hold {}", "Add `}`", "scene a { wait 1s\n}\n\nscene b hold {}"),
        ("scene a hold {}}", "Remove `}`", "scene a hold {}"),
        ("scene a loop {}", "Change `loop` to `hold`", "scene a hold {}"),
        ("scene a{}", "Add `hold`", "scene a hold {}"),
        ("scene a {} # é", "Allow `zero-length` on this line", "scene a {} # é  # allow: zero-length"),
        ("scene a {} # allow: x", "Allow `zero-length` on this line", "scene a {} # allow: x, zero-length"),
        (
            USE + "scene a { set keys to blink(200ms) for 2s }",
            "Add `flashing`",
            USE + "scene a flashing { set keys to blink(200ms) for 2s }",
        ),
    ],
)
def test_other_fixes(editor, run, wrong, title, right):
    assert quick_fixes(editor, wrong)[title] == right
    Path("mended.scene").write_text(right, encoding="utf-8")
    assert run("check", "mended.scene", "--json") == (0, "", "")


def test_without_pygls_the_command_names_the_extra(run, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    status, _, err = run("lsp")
    assert (status, "`lsp` extra" in err) == (1, True)
