import shutil
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.uris import to_fs_path

import elscene
from elscene.editor.name_resolution import name_uses_in
from elscene.editor.rename import renamed
from elscene.editor.symbols import Symbol, SymbolTable
from elscene.editor.workspace import Workspace
from tests.support.shows import RIG

ROOT = Path(__file__).parents[2]
USE = 'use "rig.scene"\n'


def rename(editor, name="NEW"):
    changes = editor.at_cursor("rename", types.RenameParams, new_name=name).changes
    return {Path(to_fs_path(uri)).name: editor.applied(edits, uri) for uri, edits in changes.items()}


def test_definitions_are_found_in_an_unsaved_used_file(editor):
    editor.type(f"# moved\n{RIG}let a = '💡'; group Ku\u0308che = keys[", "rig.scene")
    found = editor.type(f"{USE}scene a {{ set KÜ|CHE to").at_cursor("definition", types.DefinitionParams)
    assert (found.uri, editor.covered(found.range, found.uri)) == (editor.uri("rig.scene"), "Ku\u0308che")
    assert editor.type('use "r|ig.scene"').at_cursor("definition", types.DefinitionParams).uri == found.uri
    assert editor.type("let a = pul|se(1s)").at_cursor("definition", types.DefinitionParams) is None
    assert editor.at_cursor("prepareRename", types.PrepareRenameParams) is None


def test_a_rename_reaches_every_show_that_shares_the_name(editor):
    Path("other").mkdir()
    Path("other/far.scene").write_bytes(b'use "../rig.scene"\r\nuse "../looks.scene"\r\ngroup g = keys')
    Path("looks.scene").write_text("scene dim { set Keys to 10% }")
    Path("twin.scene").write_text('use "looks.scene"\ngroup keys = all')
    Path("stranger.scene").write_text("let keys = 1")
    editor.type(f"# keys\n{RIG}group 𠮷 = keys[1]", "rig.scene").type(f"{USE}let a = 'keys'; let b = ke|ys.count")
    assert rename(editor, "клавиши") == {
        "show.scene": f"{USE}let a = 'keys'; let b = клавиши.count",
        "rig.scene": f"# keys\n{RIG.replace('keys', 'клавиши')}group 𠮷 = клавиши[1]",
        "far.scene": 'use "../rig.scene"\r\nuse "../looks.scene"\r\ngroup g = клавиши',
        "looks.scene": "scene dim { set клавиши to 10% }",
        "twin.scene": 'use "looks.scene"\ngroup клавиши = all',
    }
    assert len(editor.at_cursor("references", types.ReferenceParams, context=types.ReferenceContext(False))) == 5


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a", "let |@ = 1\nlet f(a, b: a) = a + b\nlet g(b: @, a: 2) = f(a: a)"),
        ("a", "let a = 1\nlet f(@, b: @) = |@ + b\nlet g = f(@: a)"),
        ("p", "scene s(@) { wait @ }\nscene u(p) { play s(|@: p) }\nwhen startup play s(@: 1s)"),
        ("l", "group l = keys\nscene s { for |@ in l { set @ to 1 }; set l to 1 }"),
        ("s", "scene @ { wait 1s }\nscene u { play |@ }\nwhen startup play @\nwhen sunset stop @"),
        ("bar", "bus |@ = i2c(2)\nchip c = hv881(@)\nplace c as bar(0, 0, 1, 1)\nlet d = 1 bar"),
        ("left", "group |@ = keys\nscene s { set @ to text('a', align: left) }"),
        ("fast", "group |@ = glow\nchip c = max14521e(wire, slope: fast)\nscene s { set @.slope to fast }"),
        ("smooth", "let |@ = 1s\nscene s { fade keys to 1 over @ ease smooth }"),
        ("curve", "let |@ = smooth\nscene s { fade keys to 1 over 1s ease @ }"),
        ("max", "let |@ = 1\nchip c = hv881(wire, max: @)\nscene s { layer max { wait @ * 1s } }"),
        ("count", "let |@ = keys.count\nlet b = keys[1..@]"),
        ("set", "group |@ = keys\nscene s { set @ to 1 }"),
        ("tail", "let |@ = 2\nscene s { set keys[1..@] to chase(keys.tail, tail: @ ?\n}"),
    ],
)
def test_only_what_means_the_name_is_renamed(editor, name, text):
    editor.type(USE + text.replace("@", name))
    assert rename(editor) == {"show.scene": USE + text.replace("|", "").replace("@", "NEW")}


@pytest.mark.parametrize("name", ["GLOW", "pulse", "p", "t", "all", "2a", "a b", "a-b", "", "a # b"])
def test_a_name_that_would_change_a_meaning_is_refused(editor, name):
    editor.type(f"{USE}let |level = 50%\nscene s(p) {{ set all to level * pulse(p) * t / 1s }}")
    with pytest.raises(JsonRpcException, match=r"choose another name|cannot be a name"):
        rename(editor, name)
    assert "LEVEL * pulse" in rename(editor, "LEVEL")["show.scene"]


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("scenes/*/show.scene")), *sorted(ROOT.glob("tests/conformance/language/*.scene"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
@pytest.mark.slow
def test_renaming_every_name_of_a_show_keeps_its_bytes(path):
    def sent():
        show = elscene.load_show(root)
        timelines = (elscene.compile_scene(show, name) for name in show.scene_names)
        return [[(each.frame, each.data) for each in timeline.commands(0, 5)] for timeline in timelines]

    def declared():
        symbols = SymbolTable(workspace.show(root))
        name_uses = (each for document in symbols.documents for each in name_uses_in(document, symbols))
        return [span for span, subject, _ in name_uses if isinstance(subject, Symbol) and subject.span == span]

    Path("a/b").mkdir(parents=True)
    shutil.copy(ROOT / "tests/conformance/rig.scene", "a")
    for each in [path] if path.stem != "show" else filter(Path.is_file, path.parent.iterdir()):
        shutil.copy(each, "a/b")
    root, workspace = Path("a/b", path.name).resolve(), Workspace()
    # Chance goes by a chip's name.
    root.write_text(
        root.read_text("utf-8").replace("twinkle(", "blink(").replace("density:", "duty:"), encoding="utf-8"
    )
    before = sent()
    for number in range(len(declared())):
        for file, start, end in reversed(renamed(workspace, declared()[number], f"名{number}")):
            text = file.path.read_text("utf-8")
            file.path.write_text(f"{text[:start]}名{number}{text[end:]}", encoding="utf-8")
        workspace = Workspace()
    assert {span.text[0] for span in declared()} == {"名"}
    assert sent() == before
