"""The editors' own files keep in step with the lark grammar."""

import json
import re
import tomllib
from pathlib import Path

import pytest

import elscene
from elscene.editor import builtin_help
from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.parse.grammar import grammar
from elscene.language.parse.parser import expected_after, parse
from elscene.language.parse.syntax_errors import FORMS, BlockKind
from elscene.language.scene_files import source_of

ROOT = Path(__file__).parents[2]
EXTENSION = ROOT / "grammar/vscode"
TEXTMATE = json.loads((EXTENSION / "elscene.tmLanguage.json").read_text("utf-8"))
RULES = TEXTMATE["repository"]
KEYWORDS = {each.pattern.value for each in grammar().terminals if each.pattern.value.isalpha()}


def words_of(rule):
    return {word for group in re.findall(r"\(([a-z|]+)\)", RULES[rule]["match"]) for word in group.split("|")}


@pytest.mark.parametrize(
    ("rule", "inside"), [("declaration", BlockKind.FILE), ("statement", BlockKind.SCENE), ("action", BlockKind.RULE)]
)
def test_the_words_that_start_a_line(rule, inside):
    starters = {kind.lower() for kind in expected_after([], inside)} & KEYWORDS
    assert words_of(rule) == starters == set(FORMS[inside])


def test_every_keyword_is_coloured_and_has_help():
    assert words_of("declaration") | words_of("statement") | words_of("action") | words_of("clause") == KEYWORDS
    assert builtin_help.KEYWORDS.keys() | builtin_help.ACTIONS.keys() | builtin_help.CLAUSES.keys() == KEYWORDS


def test_the_units_are_the_same():
    (units,) = re.findall(r"_UNIT: .*?\(%\|\((.*?)\)", (ROOT / "grammar/elscene.lark").read_text("utf-8"))
    assert f"(%|(?:{units})" in RULES["number"]["match"]


@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("scenes/**/*.scene")), ROOT / "tests/editor/rules.scene"],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_textmate_finds_the_keywords_numbers_and_texts_that_the_parser_does(path):
    rules, found = [RULES[each["include"][1:]] for each in TEXTMATE["patterns"]], []
    for line in (text := path.read_text("utf-8")).splitlines():
        at = 0
        while matches := [(match, rule) for rule in rules if (match := re.compile(rule["match"]).search(line, at))]:
            match, rule = min(matches, key=lambda each: each[0].start())
            at = match.end()
            if not rule.get("name", "storage").startswith(
                ("comment", "variable", "support", "keyword.op", "constant.l")
            ):
                found.append(match[0] if "name" in rule else match[1] or match[3])
    tokens = parse(source_of(path, text), DiagnosticCollector()).tokens
    assert found == [each.text for each in tokens if each.type.lower() in {*KEYWORDS, "number", "string"}]


def test_the_set_ups_name_the_same_language():
    manual = (ROOT / "docs/editors.md").read_text("utf-8")
    helix = tomllib.loads(re.search("(?s)```toml\n(.*?)```", manual)[1])
    package = json.loads((EXTENSION / "package.json").read_text("utf-8"))
    assert helix["language"][0]["scope"] == package["contributes"]["grammars"][0]["scopeName"] == TEXTMATE["scopeName"]
    assert package["version"] == elscene.__version__
    assert (EXTENSION / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()
