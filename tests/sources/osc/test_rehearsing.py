"""What OSC's messages do to a show, as `rehearse` tells it."""

import subprocess
import sys

import pytest

from tests.sources.osc.running_show import published, rehearse
from tests.support.shows import save


def test_a_press_fires_and_its_release_is_passed_over_without_a_warning(run):
    events = [f"osc /go {each}" for each in ("1", "0", "", "0.0", "0.5", "false", "true", "-0.0", "word")]
    said, warnings = published(run, 'when osc("/go") publish("go", "x")', *events)
    assert ([second for second, *_ in said], warnings) == ([1, 3, 5, 7, 9], "")


def test_a_rule_that_reads_the_payload_gets_every_value(run):
    values = {"0": "0", "0.4": "0.4", "3.0": "3", "": "1", "false": "false", '"two words" 3': "two words", "'7'": "7"}
    said, _ = published(run, 'when osc("/v") publish("v", payload)', *(f"osc /v {each}" for each in values))
    assert [payload for *_, payload in said] == list(values.values())


@pytest.mark.parametrize(
    ("wanted", "fitting", "others"),
    [
        ("1", ["1", "1.0", ""], ["0", "2"]),
        ("0", ["0", "0.0"], ["1", ""]),
        ("0.4", ["0.4"], ["0.41"]),
        ("false", ["false"], ["true"]),
        ('"Act One"', ['"act one" 2'], ["act one", "null"]),
    ],
)
def test_is_picks_one_value(run, wanted, fitting, others):
    show = f'when osc("/v", is: {wanted}) publish("v", "x")'
    said, _ = published(run, show, *(f"osc /v {each}" for each in fitting + others))
    assert [second for second, *_ in said] == list(range(1, len(fitting) + 1))


def test_later_arguments_are_fields(run):
    show = 'when osc("/say") publish("v", payload("2"))\nwhen osc("/json") publish("v", payload("name"))'
    said, warnings = published(run, show, 'osc /say "two words" 3', "osc /say 1", "osc /say 1 nan", "osc /json 1")
    assert said == [(1, "v", "3")]
    assert warnings.count("this was refused") == 2
    assert "the message has 1 argument, not 2" in warnings
    assert "no field 'name'; its arguments have numbers" in warnings


def test_every_kind_of_input_is_fed_and_no_value_changes_none(run):
    show = """
    input level = 10% from osc("/level")
    input size = number(5, low: 0, high: 50) from osc("/size")
    input armed = false from osc("/armed")
    input title = "none" from osc("/title")
    when osc("/ask") { publish("v", level); publish("v", size); publish("v", armed); publish("v", title) }
    """
    fed = ["osc /level 0.4", "osc /size 99", "osc /armed 1.0", 'osc /title "Act 2"']
    unfed = ["osc /level nan", "osc /level 64", "osc /size -inf", "osc /armed null", "osc /title nan"]
    said, warnings = published(run, show, *fed, "osc /ask", *unfed, "osc /ask")
    assert [payload for *_, payload in said] == ["0.4", "50", "1", "Act 2"] * 2
    assert "goes from 0 to 1" in warnings
    assert "its first argument is NaN, which changes nothing" in warnings


def test_a_pattern_reaches_each_address_that_it_fits_on_any_port(run):
    show = "".join(f'when osc("/cue/{n}", port: 900{n}, senders: "10.0.0.1") publish("v", "{n}")\n' for n in (1, 2, 3))
    said, _ = published(run, show, "osc /cue/[!2]", "osc /*/{2,4}", "osc /*")
    assert said == [(1, "v", "1"), (1, "v", "3"), (2, "v", "2")]


@pytest.mark.parametrize(
    ("event", "hint"),
    [
        ("osc /cue/og 1", "did you mean `/cue/go`?"),
        ("osc /elscene/show/blackout", "choose `/cue/go`"),
        ("osc /cue/go 3", 'it does not fit `osc("/cue/go", is: 2)`, since its payload is 3'),
    ],
)
def test_an_unused_message_gets_a_hint(run, event, hint):
    said, warnings = published(run, 'when osc("/cue/go", is: 2) publish("v", "x")', event)
    assert (said, "no trigger or input takes this event" in warnings, hint in warnings) == ([], True, True)


@pytest.mark.parametrize(
    ("event", "cause"), [("osc", "needs an address"), ("osc go 1", "starts with a slash"), ('osc /a "b', "a quote")]
)
def test_a_bad_line_is_an_error(run, event, cause):
    outcome = rehearse(run, "", event)
    assert (outcome.status, cause in outcome.err, "write one such as `osc /go`" in outcome.err) == (1, True, True)


@pytest.mark.slow
def test_checking_imports_nothing_that_only_listening_needs():
    save('when osc("/go") blackout\nwhen midi(note: 60) blackout')
    program = "import sys, elscene.cli as c\n"
    program += "print(c.run(['check', 'show.scene']), {'asyncio', 'pythonosc'} & {*sys.modules})"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "0 set()"
