import re
import shutil
from pathlib import Path

import pytest

import elscene
from elscene.signals import SIGNALS
from tests.support.shows import RIG, save, timeline_of, watch

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(language):
    found = [
        (name, block) for name, text in PAGES.items() for block in re.findall(f"(?s)```{language}\n(.*?)```", text)
    ]
    return [pytest.param(block, id=name) for name, block in found]


@pytest.mark.parametrize("text", blocks("scene"))
def test_scenes_check_clean(run, text):
    for ending in ("ogg", "txt"):
        shutil.copy(ROOT / f"scenes/music/groove.{ending}", f"song.{ending}")
    for name in ("cup.png", "flame.gif"):
        shutil.copy(ROOT / "scenes/shop" / name, name)
    shutil.copy(ROOT / "scenes/jacket/jacket.jpg", "jacket.jpg")
    assert run("check", save(text, rig=False), "--json") == (0, "", "")


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenes/**/*.scene")), ids=lambda path: path.name)
def test_example_shows_check_clean(run, path):
    assert run("check", path, "--json") == (0, "", "")


@pytest.mark.usefixtures("own_registries")
def test_programs_run(capsys):
    save("scene main loop { set keys to saw(1s); wait 1s }")
    for block in blocks("python"):
        exec(block.values[0], {"__name__": "example"})
    assert len(capsys.readouterr().out.split()) == 3
    timeline = timeline_of(
        "chip extra = latch(wire, address: 0x21)\nscene main { set extra to wipe(1s, top: 80%) for 1s }"
    )
    assert watch(timeline, "extra")[5] == [204] * 4 + [0] * 4


@pytest.mark.parametrize("name", SIGNALS)
def test_every_signal_is_documented_with_its_true_defaults(name):
    (arguments,) = set(re.findall(rf"(?:\| |, |^|and )`{name}\((.*?)\)`", PAGES["language.md"], re.M))
    documented = [argument.partition(": ") for argument in arguments.split(", ")]
    parameters = SIGNALS[name].parameters
    assert [each[0] for each in documented[: len(parameters)]] == [parameter.name for parameter in parameters]
    needed = [
        {"period": "1s", "text": "'1.2'"}.get(each.name, "(i / 20)") for each in parameters if each.default is None
    ]
    spelt_out = needed + [default for _, _, default in documented if default]
    short, long = (
        watch(timeline_of(f"{RIG}scene main {{ set sign to {name}({', '.join(given)}) for 3s }}", rig=False), "sign")
        for given in (needed, spelt_out)
    )
    assert (len(spelt_out), short) == (len(parameters), long)


def test_every_code_and_public_name_is_documented():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("elscene/**/*.py"))
    documented = set(re.findall("`([a-z-]+)`", PAGES["commands.md"].partition("| About | Codes |")[2]))
    used = set(
        re.findall(
            r'\b(?:Problem|problem|error|warning|Flaw|_Lint|Diagnostic)\(\s*(?:[^,"]+,\s*|"warning", )?"([a-z-]+)"',
            source,
        )
    )
    assert len(used) > 30
    assert used - {"error", "warning", "diagnostics"} <= documented
    assert all(f'"{code}"' in source for code in documented)
    assert all(re.search(rf"\b{name}\b", PAGES["python.md"]) for name in elscene.__all__)


def test_links_lead_somewhere():
    for text in PAGES.values():
        for page, anchor in re.findall(r"\]\((?:docs/)?([\w.]+)#?([\w-]*)\)", text):
            headings = [heading.lower().replace(" ", "-") for heading in re.findall("(?m)^#+ (.*)", PAGES[page])]
            assert not anchor or anchor in headings
