import random
import re
from pathlib import Path

import pytest

from elscene.files import bundled
from elscene.language.parse.grammar import grammar
from tests.support.shows import findings

# Each has one mistake, which starts at the character after the ^.
STATEMENTS = [
    ("^wiat 1s", "syntax", "did you mean `wait`"),
    ("set ^to 50%", "syntax", "missing before `to`"),
    ("set keys ^50%", "syntax", "expected `to`"),
    ("set keys^, glow to 1", "syntax", "join lamps with `+`"),
    ("set keys to 1 ^wait 1s", "syntax", "new line"),
    ("fade keys to 1 ^ovr 1s", "syntax", "did you mean `over`"),
    ("set keys to pulse^(1s", "syntax", "never closed"),
    ("set keys to pulse(1s)^)", "syntax", "the end of the line"),
    ("set keys to chase(1s, width^=2)", "syntax", "`width: ...`"),
    ("set keys to segments(^'1)", "syntax", "closing quote"),
    ("set keys to 1 ^\u00d7 2", "syntax", "multiplication sign"),
    ("wait 2^sec", "syntax", "write `2s`"),
    ("wait 2 ^seconds", "syntax", "write `2s`"),
    ("set keys to ^255", "level-range", "for 255 of 255, write `100%`"),
    ("wait 1^.", "syntax", "digit after it"),
    ("wait 1^,5s", "syntax", "write `1.5s`"),
    ("wait pi ^beats", "syntax", "`pi * 1 beat`"),
    ("^// note", "syntax", "`#`"),
    ("^let z = 1s; wait z", "syntax", "inside a scene"),
    ("repeat 2 { } ^wait 1s", "syntax", "new line"),
    ("for lamp ^keys { set lamp to pass / 20 }", "syntax", "expected `in`"),
    ("wait ^1:75", "bad-number", "m:ss"),
    ("wait ^2", "wrong-unit", "write `2s`"),
    ("wait ^500", "wrong-unit", "`500ms`"),
    ("wait ^1/2 beat", "wrong-unit", "write `0.5 beat`"),
    ("wait ^1/3 beat", "wrong-unit", "write `1 beat / 3`"),
    ("wait 1s + ^1", "wrong-unit", "write `1s`"),
    ("wait ^-1s", "out-of-range", "negative"),
    ("wait ^n * 1s", "not-constant", "count"),
    ("wait 1s / ^0", "division-by-zero", "zero"),
    ("set keys to ^2s", "wrong-unit", "50%"),
    ("set keys to ^t", "wrong-unit", "`t / 2s`"),
    ("set keys to ^50", "level-range", "write `50%`"),
    ("set keys to ^-10%", "level-range", "0% to 100%"),
    ("set keys to blink(1s, ^40)", "level-range", "write `40%`"),
    ("set keys to pulse(^2Hz)", "wrong-unit", "`1 / 2Hz`"),
    ("set keys to pulse(1,^5s)", "too-many-arguments", "write `1.5s`"),
    ("set keys to pulse(^0s)", "out-of-range", "more than 0"),
    ("set keys to ^pulse", "missing-argument", "pulse(period)"),
    ("set keys to pulse(1s, ^2s)", "too-many-arguments", "at most 1"),
    ("set keys to pulse(1s, ^period: 2s)", "duplicate-argument", "twice"),
    ("set keys to ^puls(1s)", "unknown-name", "`pulse`"),
    ("set keys to twinkle(seed: ^i)", "not-constant", "varies"),
    ("set keys to ^sqrt(-1)", "out-of-range", "no result"),
    ("set keys to ^'OPEN'", "wrong-type", "segments"),
    ("set keys to ^glow", "wrong-type", "a list of lamps"),
    ("set keys to ^pass", "unknown-name", "`repeat`"),
    ("set keys to image(^'a.png')", "unreadable-file", "no file"),
    ("set sign to ^text", "unknown-name", "text(text, ..., font:"),
    ("set ^left to 100%", "unknown-name", "group"),
    ("set sign to text('a', align: ^middle)", "bad-choice", "center"),
    ("set sign to text('a', scroll: ^1s)", "wrong-unit", "number"),
    ("set sign to text('a', font: ^smal)", "bad-choice", "small"),
    ("wait ^text('a').length(sign)", "unknown-member", "scroll"),
    ("set ^wire to 1", "wrong-type", "a bus"),
    ("set ^keys(1) to 1", "not-callable", "`[ ]`"),
    ("set keys[^1.5] to 1", "not-whole", "whole"),
    ("set keys[3..^17] to 1", "lamp-range", "16 lamps"),
    ("set ^keys - all to 1", "no-lamps", "no lamps"),
    ("set sign.area(x: 5, width: ^5) to 1", "lamp-range", "column 9"),
    ("set keys.area(y: ^2) to 1", "lamp-range", "grid"),
    ("set grid(keys, ^0) to 1", "out-of-range", "1 or more"),
    ("set glow.^slop to square", "unknown-member", "`slope`"),
    ("set all.^slope to square", "unknown-member", "hv881"),
    ("set glow.^boost to 1kHz", "rig-only-setting", "declared"),
    ("set glow[1].^frequency to 100Hz", "chip-wide-setting", "whole chip"),
    ("set glow.frequency to ^900Hz", "out-of-range", "50Hz to 800Hz"),
    ("set glow.slope to ^sqare", "bad-choice", "did you mean `square`"),
    ("set glow.aux to ^divide(3)", "bad-choice", "divide(16)"),
    ("set glow.ramp to ^300ms", "bad-choice", "62.5ms"),
    ("fade ^glow.slope to square over 1s", "cannot-fade", "`set`"),
    ("set glow[1].aux to sampled; ^set glow[2].aux to envelope", "setting-conflict", "one mode"),
    ("^set glow[1].aux to divide(2)", "setting-conflict", "one mode"),
    ("^fade keys to 1", "missing-clause", "over 1s"),
    ("fade keys to 1 over 1s ^over 2s", "duplicate-clause", "twice"),
    ("fade keys to 1 over 1s ease ^bouncy", "bad-choice", "`smooth`"),
    ("layer ^screen { }", "bad-choice", "`multiply`"),
    ("on ^1s { }", "wrong-type", "[0s"),
    ("on [1s].^evry(2) { }", "unknown-member", "`every`"),
    ("on [] { set ^kyes to 1 }", "unknown-name", "`keys`"),
    ("repeat ^forever { }", "unknown-name", "`loop`"),
    ("repeat ^1000000000 { }", "too-large", "`loop`"),
    ("^repeat 2000 { repeat 2000 { wait 1s } }", "too-large", "1,000,000"),
    ("^delay 1s", "syntax", "write `wait`"),
    ("wait 1^m30s", "syntax", "`1min + 30s`"),
    ("wait 1^h30min", "syntax", "`1min + 30s`"),
    ("wait 1:30^min", "syntax", "write `1:30`"),
    ("set keys to ^off", "wrong-type", "write `0%`"),
    ("set keys to segments(^floor(t / 1s))", "wrong-type", "`format(floor(t / 1s))`"),
    ("set [^keys, glow] to 1", "wrong-type", "`+`"),
    ("set keys[^1-8] to 1", "syntax", "`1..8`"),
    ("set keys[^1:8] to 1", "syntax", "`1..8`"),
    ("set keys[^1...8] to 1", "syntax", "`1..8`"),
    ("play ^keys", "wrong-type", "not a scene"),
]
DECLARATIONS = [
    ("^grop g = keys; scene s hold { set g to 1 }", "syntax", "did you mean `group`"),
    ("group g = keys^[1..\nscene s hold { set g to 1 }", "syntax", "never closed"),
    ("let v = mix^(\n0,\n1,\n0.5\nscene s hold { set keys to v }", "syntax", "never closed"),
    ("group my^-lamps = keys", "syntax", "`_`"),
    ("^set keys to 1", "syntax", "inside a scene"),
    ("scene s hold ^{ wait 1s\nscene u hold { play s }", "syntax", "never closed"),
    ("scene s hold^\n wait 1s\n}", "syntax", "`{`"),
    ("scene s hold { }^}", "syntax", "closes nothing"),
    ("scene s ^lop { wait 1s }\nwhen startup play s", "syntax", "did you mean `loop`"),
    ("scene s loop ^hold { wait 1s }", "duplicate-clause", "both"),
    ("let a = 1\nlet ^A = 2", "duplicate-name", "letter case"),
    ("let f(a, ^a) = 1", "duplicate-name", "twice"),
    ("let a = b\nlet b = ^a", "recursion", "a -> b -> a"),
    ("let f(a) = ^f(a)", "recursion", "uses itself"),
    ("let f(a) = a * ^nope", "unknown-name", "nope"),
    ("let wave = 1\nlet b = ^wave(1s)", "not-callable", "hides the built-in"),
    ("scene tap(d) { wait d }\nscene s hold { play tap(^2) }", "wrong-unit", "write `2s`"),
    ("fps ^300", "bad-setting", "1 to 240"),
    ("fps 1s / ^1 frame", "recursion", "itself"),
    ("fps 20\n^fps 30", "duplicate-option", "twice"),
    ("tempo ^120", "wrong-unit", "write `120bpm`"),
    ("location(^95, 0)", "bad-setting", "-90 to 90"),
    ("use ^'rigg.scene'\ngroup g = lost", "unreadable-file", "did you mean `rig.scene`"),
    ("chip c = ^hv882(wire)\ngroup g = c[1]", "unknown-kind", "`hv881`"),
    ("chip c = max14521e(wire, address: ^79)", "bad-setting", "write `0x79`"),
    ("chip c = max14521e(wire, 0x79, max: ^50)", "bad-setting", "write `50%`"),
    ("chip c = max14521e(wire, 0x79, boost: ^2MHz)", "bad-setting", "400kHz to 1600kHz"),
    ("chip c = max14521e(wire, 0x79, spread: ^7)", "bad-setting", "`128`"),
    ("chip c = max14521e(wire, 0x79, damping: ^1)", "bad-setting", "`true`"),
    ("chip c = max14521e(wire, 0x79, reset: ^-1)", "bad-setting", "GPIO17"),
    ("chip c = ^max14521e(wire, 0x79, mux: 0x70)", "bad-setting", "`port:`"),
    ("chip c = hv881(wire, load: ^2nF)", "bad-setting", "1nF"),
    ("chip c = hv881(wire, frequency: ^'200')", "wrong-type", "frequency"),
    ("chip c = hv623(scan, rows: ^1.5)", "bad-setting", "whole number"),
    ("chip c = hv623(scan, rows: ^keys.count)", "recursion", "its own lamps"),
    ("chip c = max14521e(wire, ^0xF2)", "bad-setting", "write `0x79`"),
    ("chip c = max14521e(wire, 0x79, reset: ^GPIO17)", "unknown-name", "`17`"),
    ("bus b = i2c(2, clock: ^400)", "wrong-unit", "write `400kHz`"),
    ("group g = [^1, 2, 3]", "wrong-unit", "picks lamps"),
    ("let dim = 50\nscene s hold { set keys to ^dim }", "level-range", "`50%` where `dim`"),
    ("use ^'rig'", "unreadable-file", "did you mean `rig.scene`"),
    ("input v = ^pulse(1s)", "not-constant", "fixed"),
    ("input v = 1 from mqtt(^'a#')", "bad-setting", "whole level"),
    ("scene s hold {}\nwhen daily(^'24:01') play s", "bad-setting", "24:00"),
    ("scene s hold {}\nwhen daily(^18:30) play s", "wrong-type", '"18:30"'),
    ("scene s hold {}\nwhen daily('8:00', ^'mo-fr') play s", "bad-setting", "mon-fri"),
    ("scene s hold {}\nwhen ^sunset play s", "missing-location", "location("),
    ("scene idle hold {}\nwhen startup stop ^idel", "unknown-name", "`idle`"),
    ("scene s(a) hold {}\nwhen startup ^play s", "missing-argument", "`a`"),
    ("let deep = " + "(" * 100 + "^" + "(" * 1900 + "1" + ")" * 2000, "too-deep", "nested"),
]


@pytest.mark.parametrize(
    ("marked", "code", "words"),
    [(f"scene main hold {{\n  {text}\n}}", *rest) for text, *rest in STATEMENTS] + DECLARATIONS,
    ids=[case[0][:40] for case in STATEMENTS + DECLARATIONS],
)
def test_one_mistake_gives_one_error_at_its_place(marked, code, words):
    before = marked[: marked.index("^")].split("\n")
    (found,) = findings(marked.replace("^", ""))
    assert (found.severity, found.code, found.line, found.column) == ("error", code, len(before), len(before[-1]) + 1)
    assert words in f"{found.message} {found.hint}"
    assert found.hint


@pytest.mark.parametrize(
    ("statement", "code", "words"),
    [
        ("set keys to steps(1s, 0, 50, 100)", "missing-percent", "write `50%`"),
        ("fade keys to mix(10, 80, pulse(1s)) over 1s", "missing-percent", "write `10%`"),
        ("set keys[16-9] to 1", "dash-range", "`16..9`"),
        ("set keys to segments('1M')", "unshowable-text", "`M`"),
        ("set keys to segments(100) / 2", "unshowable-text", "needs 23 lamps"),
        ("set keys[1..14] to segments('88')", "unshowable-text", "`point: false`"),
    ],
)
def test_likely_slips_get_a_warning(statement, code, words):
    (found,) = findings(f"scene main hold {{ {statement} }}")
    assert (found.severity, found.code) == ("warning", code)
    assert words in f"{found.message} {found.hint}"


@pytest.mark.parametrize(
    "statement",
    [
        "set keys to mix(-1, 2, saw(1s))",
        "set keys to steps(1s, 5, 50) / 100",
        "set keys[16 - 9] to 1",
        "set keys[1..7] to segments('8')",
        "set keys to segments('1.2.  ')",
    ],
)
def test_what_is_meant_gets_none(statement):
    assert not findings(f"scene main hold {{ {statement} }}")


def test_errors_of_all_kinds_come_in_one_run():
    found = findings("""chip extra = hv881(scan)
        scene main {
          set keys to to to
          fade keys[99] to 50 over 2
          repeat 3 times { wait 1 }
        }
        when startup play mian""")
    assert [(each.line, each.code) for each in found] == [
        (1, "wrong-bus"),
        (3, "syntax"),
        (4, "lamp-range"),
        (4, "level-range"),
        (4, "wrong-unit"),
        (5, "syntax"),
        (5, "wrong-unit"),
        (7, "unknown-name"),
    ]


def test_how_a_finding_looks():
    (found,) = findings("scene tap(length) { wait length }\n\tscene 灯 hold { play tap(20) }")
    assert str(found) == (
        "error[wrong-unit]: expected a duration, but `20` is a plain number\n"
        "  --> show.scene:2:26\n"
        " 2 |     scene 灯 hold { play tap(20) }\n"
        "   |                              ^^\n"
        "  --> show.scene:1:26\n"
        " 1 | scene tap(length) { wait length }\n"
        "   |                          ------ used here\n"
        "   = hint: write `20s` or `20ms`\n"
    )


def test_a_finding_cannot_steer_the_terminal():
    (found,) = findings('scene main hold { set keys to "\x1b[2J\u202e" }')
    assert "\\x1b[2J\\u202e" in str(found)
    assert str(found).replace("\n", "").isprintable()


def test_lets_that_multiply_are_refused():
    lets = "\n".join(f"let f{k + 1}(a) = f{k}(a) + f{k}(a)" for k in range(14, -1, -1))
    assert {each.code for each in findings(f"{lets}\nlet f0(a) = a")} == {"too-large"}


@pytest.mark.slow
def test_mangled_files_give_findings_in_the_users_words():
    token_names = {each.name for each in grammar().terminals} - {"NAME", "NUMBER"}
    cases = [bundled("scenes/demo.scene"), *sorted(Path(__file__).parents[1].glob("conformance/*/*.scene"))]
    texts = [re.sub("#.*", "", case.read_text("utf-8")).replace("../rig", "rig") for case in cases]
    pieces = [re.findall(r"\s+|\w+|.", text) for text in texts]
    everything, chance = [piece for each in pieces for piece in each], random.Random(1)
    errors = 0
    for _ in range(600):
        mangled = list(chance.choice(pieces))
        for _ in range(chance.randint(1, 4)):
            place = chance.randrange(len(mangled))
            mangled[place : place + chance.randint(0, 2)] = chance.sample(everything, chance.randint(0, 2))
        for found in findings("".join(mangled), rig=False):
            errors += 1
            own_words = re.sub(r"`[^`]*`|no file .*", "", f"{found.message} {found.hint}")
            assert token_names.isdisjoint(re.findall(r"\w+", own_words)), str(found)
    assert errors > 400
