"""Plug-ins that fail, clash or misbehave. They are loaded once a process, so each test starts one."""

import json
import textwrap
from pathlib import Path

import pytest

from elscene.editor import builtin_help
from elscene.language.eval.names import choice_words
from tests.support.plugins import command, lay_out, python
from tests.support.shows import save

CHIP = """
class Latch(I2cChip):
    kind = "{}"
    top_code = 255
    address: int = 0x20
    lamp_count = property(lambda self: 8)
    def emulator(self): return self
    def transfer(self, data, read_count, now_s): return b""
    def levels(self, now_s): return [0.0] * 8
"""
PROLOGUE = """
import json, logging, sys
import elscene
from elscene import plugins
from elscene.hardware.chips import CHIP_KINDS
from elscene.signals import SIGNALS
"""


def signal(name, result="0.5", decorator="@register_signal\n"):
    return f"{decorator}def {name}(place: Place, period: Period): return {result}\n"


def answer_of(program):
    """Runs a program beside the plug-ins in `site`, and returns the value that it names `answer`."""
    ended = python("-c", f"{PROLOGUE}{textwrap.dedent(program)}\nprint(json.dumps(answer))", folder="site")
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


def test_an_entry_point_may_name_a_module_a_function_a_signal_or_a_chip():
    lay_out("site", "module", signal("one"))
    lay_out("site", "function", signal("two", decorator="") + "def go(): register_signal(two)", "a = function:go")
    lay_out("site", "plain", signal("three", decorator=""), "a = plain:three")
    lay_out("site", "decorated", signal("four") + signal("five"), "a = decorated:four\nb = decorated:five")
    lay_out("site", "chip", CHIP.format("six"), "a = chip:Latch")
    lay_out("site", "known", CHIP.format("seven") + "register_chip(Latch)", "a = known:Latch\nb = known:Latch")
    warnings, names, is_programs = answer_of(
        "answer = plugins.load_plugins(), [*SIGNALS, *CHIP_KINDS], plugins.has_program_registrations()"
    )
    assert (warnings, is_programs) == ([], False)
    assert {"one", "two", "three", "four", "five", "six", "seven"} <= set(names)


def test_each_failure_is_logged_once_with_its_cause_and_leaves_nothing_behind(monkeypatch):
    # As the command line does. Pydantic's search for plug-ins of its own raises on any broken entry_points.txt.
    monkeypatch.setenv("PYDANTIC_DISABLE_PLUGINS", "1")
    half = signal("half") + signal("pulse") + CHIP.format("half") + "register_chip(Latch)\n"
    lay_out("site", "a_raises", f"import works\n{half}raise RuntimeError('no\\nluck')")
    lay_out("site", "b_exits", "raise SystemExit(3)")
    lay_out("site", "c_syntax", "def (")
    lay_out("site", "d_missing", "", "lost = d_missing:nothing")
    lay_out("site", "e_number", "count = 3", "count = e_number:count")
    lay_out("site", "f_value", "", "odd = not a module!")
    lay_out("site", "g_metadata", "", "a line with no equals sign")
    lay_out("site", "works", signal("fine"))
    Path("site/other-1.0.dist-info").mkdir()
    Path("site/other-1.0.dist-info/entry_points.txt").write_bytes(b"[console_scripts]\n\xff no plug-in, and broken")
    logged, names, has_pulse = answer_of("""
        logged, handler, pulse = [], logging.Handler(), SIGNALS["pulse"]
        handler.emit = lambda record: logged.append(record.getMessage())
        logging.getLogger("elscene").addHandler(handler)
        elscene.load_show("rig.scene"), elscene.load_show("rig.scene")
        answer = logged, [*SIGNALS, *CHIP_KINDS], SIGNALS["pulse"] is pulse
    """)
    causes = {
        "g-metadata": "entry_points.txt cannot be read",
        "a-raises": "the plug-in `a_raises` of the package `a-raises` failed to load",
        "b-exits": "(SystemExit: 3)",
        "c-syntax": "SyntaxError",
        "d-missing": "has no attribute 'nothing'",
        "e-number": "no module, function, signal or chip",
        "f-value": "`not a module!`",
    }
    for message, (package, cause) in zip(logged, causes.items(), strict=True):
        assert cause in message
        assert f"`pip uninstall {package}`" in message
    assert "(RuntimeError: no luck)" in logged[1]
    assert ("fine" in names, "half" in names, has_pulse) == (True, False, True)


@pytest.mark.parametrize("arguments", [["check", "--json"], ["fmt", "--check"], ["play", "--sim", "--for", "0s"]])
@pytest.mark.slow
def test_a_command_warns_once_and_goes_on(arguments):
    lay_out("site", "broken", "print('noise')\n1 / 0")
    Path("show.scene").write_text("bus wire = i2c(1)\nchip keys = hv881(wire)\nscene main hold { set keys to 50% }\n")
    ended = command(*arguments, "show.scene", folder="site")
    assert (ended.returncode, ended.stderr.count("broken` failed"), "noise" in ended.stdout) == (0, 1, False)
    assert "warning: the plug-in `broken`" in ended.stderr


def test_the_first_to_have_a_name_keeps_it_and_the_program_comes_before_plugins():
    lay_out("site", "first", signal("pulse") + signal("shared") + signal("mine") + signal("later"))
    lay_out("site", "second", signal("Shared") + signal("own") + CHIP.format("HV881") + "register_chip(Latch)")
    warnings, homes, chip, is_programs = answer_of("""
        @elscene.register_signal
        def mine(v: elscene.Number): return v
        warnings = plugins.load_plugins()
        @elscene.register_signal
        def later(v: elscene.Number): return v
        homes = [SIGNALS[name].compute.__module__ for name in ("pulse", "shared", "own", "mine", "later")]
        answer = warnings, homes, CHIP_KINDS["hv881"].__name__, plugins.has_program_registrations()
    """)
    assert homes == ["elscene.signals.patterns", "first", "second", "__main__", "__main__"]
    assert (chip, is_programs) == ("Hv881", True)
    wanted = ["`pulse`, which is left out", "the package `first` has that name already", "a chip `hv881`"]
    assert all(part in warning for part, warning in zip(wanted, warnings, strict=True))


def test_no_word_of_the_language_can_be_taken():
    known = {*builtin_help.CALLS, *builtin_help.VALUES, *builtin_help.KINDS["input"], *choice_words()}
    words = sorted(each for each in known if each.isidentifier())
    lay_out("site", "greedy", "".join(signal(f"{word}_") for word in words))
    warnings = answer_of("answer = plugins.load_plugins()")
    assert [each.split("`")[5] for each in sorted(warnings)] == words


def test_a_choice_of_a_plugins_chip_does_not_hide_a_built_in_call():
    choice = "    mode: __import__('typing').Literal['text', 'image'] = 'image'\n"
    lay_out("site", "display", CHIP.format("display") + choice + "register_chip(Latch)")
    show = save('chip d = display(wire, mode: text)\nscene main hold { set sign to text("1") }')
    ended = python("-c", f"import elscene; elscene.load_show('{show}')", folder="site")
    assert (ended.returncode, ended.stderr) == (0, "")


def test_threads_wait_for_one_loading_and_a_plugin_may_load_a_show():
    lay_out("site", "slow", "import time\nload_show('rig.scene')\ntime.sleep(0.2)\n" + signal("slow"))
    assert (
        answer_of("""
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(4) as pool:
            answer = list(pool.map(lambda _: (plugins.load_plugins(), "slow" in SIGNALS), range(4)))
    """)
        == [[[], True]] * 4
    )


def test_a_child_would_not_know_a_plugin_in_a_folder_that_the_program_has_added():
    lay_out("added", "hidden", signal("hidden"))
    program = "sys.path.append('added')\nanswer = plugins.has_program_registrations(), 'hidden' in SIGNALS"
    assert answer_of(program) == [True, True]


def test_a_faulty_signal_is_an_error_at_the_line_that_uses_it():
    faults = {
        "raises": ("1 / 0", "raised ZeroDivisionError"),
        "exits": ("__import__('sys').exit()", "raised SystemExit"),
        "nothing": ("None", "returned NoneType, not numbers"),
        "short": ("np.zeros(5)", "returned the shape (5,)"),
        "swapped": ("(place.x * period.phase).T", "returned the shape (16, 2)"),
        "whole": ("np.zeros(place.count)", "returned the shape (16,)"),
    }
    source = "".join(signal(name, result) for name, (result, _) in faults.items())
    lay_out("site", "faulty", source + "@register_signal\ndef folded(v: Number): return v.nothing")
    lines = "".join(f"scene of_{name} hold {{ set keys to 50% * {name}(1s) }}\n" for name in faults)
    ended = command("check", save(lines + "let a = folded(1)"), "--json", folder="site")
    wanted = [(name, cause) for name, (_, cause) in faults.items()] + [("folded", "raised AttributeError")]
    findings = map(json.loads, ended.stdout.splitlines())
    for line, (finding, (name, cause)) in enumerate(zip(findings, wanted, strict=True), 1):
        assert (finding["code"], finding["line"]) == ("signal-failed", line)
        assert f"the signal `{name}`, of the package `faulty`, {cause}" in finding["message"]
    assert (ended.returncode, ended.stderr) == (1, "")


def test_a_signal_that_fails_only_later_is_found_by_check_and_named_while_playing():
    lay_out("site", "faulty", signal("late", "place.x if period.phase.max() < 0.5 else None"))
    show = save("scene main {\nset keys to late(1s) for 1s }")
    (finding,) = map(json.loads, command("check", show, "--json", folder="site").stdout.splitlines())
    assert (finding["code"], finding["line"]) == ("signal-failed", 2)
    ended = command("play", show, "--sim", folder="site")
    assert (ended.returncode, "error: the signal `late`" in ended.stderr) == (1, True)


WORKING_CHIP = """
class Emulator:
    def transfer(self, data, read_count, now_s): return b""
    def levels(self, now_s): return [0.0] * 8

@register_chip
class Latch(I2cChip):
    kind = "latch"
    top_code = 255
    address: int = 0x20
    @property
    def lamp_count(self): return 8
    def commands(self, before, state): return [state]
    def emulator(self): return Emulator()
"""


def test_a_faulty_chip_is_an_error_at_the_line_that_declares_it():
    mistakes = {
        ("    @property\n", ""): "`lamp_count` is not a whole number of 1 or more; put @property above it",
        ("return [state]", "return state"): "`commands` does not give a list of `bytes`",
        ('return b""', "return dta"): "it raised NameError: name 'dta' is not defined (at ",
        ("[0.0] * 8", "[0.0] * 2"): "`levels` gives 2 levels for 8 lamps",
        ("    def emulator", "    state_size = property(lambda self: 4)\n    def emulator"): "`state_size` is 4",
    }
    for number, mistake in enumerate([*mistakes, ("", "")]):
        lay_out("site", f"p{number}", WORKING_CHIP.replace(*mistake).replace("latch", f"latch{number}"))
    save("".join(f"chip c{number} = latch{number}(wire, address: {0x20 + number})\n" for number in range(6)))
    findings = [
        json.loads(line) for line in command("check", "show.scene", "--json", folder="site").stdout.splitlines()
    ]
    assert [(each["code"], each["line"]) for each in findings] == [("chip-failed", line) for line in range(1, 6)]
    for number, (finding, words) in enumerate(zip(findings, mistakes.values(), strict=True)):
        assert f"of the package `p{number}`" in finding["message"]
        assert words in finding["message"]


def test_a_chip_that_fails_only_later_is_not_taken_for_a_fault_in_elscene(monkeypatch):
    monkeypatch.delenv("ELSCENE_DEBUG")
    lay_out("site", "later", WORKING_CHIP.replace("return [state]", "return [state] * (1 // (state[0] != 51))"))
    save("chip c = latch(wire)\nscene main hold { set c to 20% }")
    assert "this is a fault in the plug-in package `later`" in command("dump", "show.scene", folder="site").stderr
