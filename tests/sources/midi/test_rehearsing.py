"""What MIDI's messages do to a show, as `rehearse` tells it."""

import pytest

from tests.sources.osc.running_show import published, rehearse

ASK = 'when osc("/ask") publish("v", value)'


def values(run, declaration, *events):
    """Gives an input's value after each event."""
    lines = (line for each in events for line in (f"midi {each}", "osc /ask"))
    return [payload for *_, payload in published(run, f"input value = {declaration}\n{ASK}", *lines)[0]]


def test_a_note_fires_as_it_goes_down_and_its_release_gets_no_warning(run):
    events = ["90 3c 7f", "80 3c 40", "9f 3c 7f 3c 00 3c 7f", "note 60 off", "NOTE 60", "0x90, 0x3C, 0xF8, 0x7F"]
    said, warnings = published(run, 'when midi(note: 60) publish("v", payload)', *(f"midi {each}" for each in events))
    assert (said, warnings) == ([(second, "v", "1") for second in (1, 3, 3, 5, 6)], "")


def test_running_status_goes_on_from_line_to_line(run):
    said, _ = published(run, 'when midi(note: 62) publish("v", "x")', "midi 3e 7f", "midi 90 3c 7f", "midi 3e 7f")
    assert said == [(3, "v", "x")]


def test_a_control_change_of_0_fires_only_a_rule_that_reads_it(run):
    show = 'when midi(cc: 7) publish("plain", "x")\nwhen midi(cc: 7) publish("read", payload)'
    said, warnings = published(run, show, "midi b0 07 00", "midi cc 7 64")
    assert (said, warnings) == ([(1, "read", "0"), (2, "plain", "x"), (2, "read", str(64 / 127))], "")


def test_programs_count_from_0_and_channels_from_1(run):
    show = 'when midi(program: 0, channel: 13, device: "any", baud: 38400) publish("v", payload)'
    said, _ = published(run, show, "midi 0xcc 00", "midi cd 00", "midi program 0 channel 13", "midi program 1")
    assert said == [(1, "v", "1"), (3, "v", "1")]


@pytest.mark.parametrize(
    ("declaration", "events", "wanted"),
    [
        ("50% from midi(note: 60)", ["note 60 127", "note 61 0", "80 3c 7f"], ["1", "1", "0"]),
        ("false from midi(note: 60)", ["note 60 1", "note 60 0"], ["1", "0"]),
        ("false from midi(cc: 64)", ["cc 64 64", "cc 64 63"], ["1", "0"]),
        ("50% from midi(cc: 7, channel: 2)", ["cc 7 0", "cc 7 0 channel 2"], ["0.5", "0"]),
        ("number(5) from midi(cc: 7)", ["cc 7 127"], ["1"]),
        ("number(5, high: 9) from midi(cc: 7)", ["cc 7 127"], ["1"]),
        ("number(5, low: 0, high: 127) from midi(cc: 7)", ["cc 7 29"], ["29"]),
        ("number(5, low: -10, high: 60) from midi(cc: 7)", ["cc 7 0", "cc 7 127"], ["-10", "60"]),
        ("false from midi(program: 3, channel: 1)", ["c0 03", "c1 04", "c0 04"], ["1", "1", "0"]),
        ("50% from midi(program: 3)", ["program 3", "program 0"], ["1", "0"]),
    ],
)
def test_an_input_follows_its_control(run, declaration, events, wanted):
    assert values(run, declaration, *events) == wanted


def test_a_payload_has_no_fields(run):
    said, warnings = published(run, 'when midi(note: 60) publish("v", payload("2"))', "midi note 60")
    assert (said, "a MIDI message has no field '2'" in warnings) == ([], True)


@pytest.mark.parametrize(
    ("event", "hint"),
    [
        ("90 3d 7f", "it is `note 61`, and the show takes `note 60`"),
        ("90 3c 7f", "it is on channel 1, and the show takes `note 60` only on `channel 2`"),
        ("3c 7f", "it has no whole note"),
        ("e0 00 40", "it has no whole note"),
        ("f1 00", "declare `timecode NAME = mtc()`"),
    ],
)
def test_an_unused_message_gets_a_hint(run, event, hint):
    said, warnings = published(run, 'when midi(note: 60, channel: 2) publish("v", "x")', f"midi {event}")
    assert (said, "no trigger or input takes this event" in warnings, hint in warnings) == ([], True, True)


def test_mtc_moves_a_timecode_with_no_warning_unless_it_is_noise(run):
    show = 'timecode deck = mtc("desk")\nwhen osc("/ask") publish("v", deck.position)'
    events = ["midi f0 7f 7f 01 01 21 00 02 00 f7", "osc /ask", "midi f1 00", "midi f0 7f 7f 01 01 21 7f 02 00 f7"]
    said, warnings = published(run, show, *events)
    assert said == [(2, "v", "3602")]
    assert (warnings.count("no trigger or input"), "it is not valid MTC" in warnings) == (1, True)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("", "this is no MIDI message"),
        ("90 3c 7", "this is no MIDI message"),
        ("cc 10 20 30", "this is no MIDI message"),
        ("note 128", "MIDI has no number 128"),
        ("note 60 channel 0", "MIDI has no channel 0"),
        ("cc 10", "a control change needs a value"),
        ("program 1 2", "a program change has no value"),
    ],
)
def test_a_bad_line_is_an_error(run, event, cause):
    outcome = rehearse(run, "", f"midi {event}")
    assert (outcome.status, cause in outcome.err) == (1, True)
