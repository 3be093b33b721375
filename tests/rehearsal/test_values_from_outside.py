"""Payloads as devices send them, arguments from outside, and zones."""

import json
from pathlib import Path

import pytest
from PIL import Image

from tests.support.rehearsals import Rehearsed
from tests.support.shows import first_frame


@pytest.fixture
def fed(shown):
    """Returns what an input holds after some messages, and what was refused."""

    def feed(declared, options, *payloads):
        show = f'input v = {declared} from mqtt("t"{options})\nscene main hold {{}}\nwhen mqtt("ask") publish("v", v)'
        frames = shown(show, "".join(f"0s mqtt t {each}\n" for each in payloads) + "0s mqtt ask", length="1s")
        return frames.published[0][2], frames.refused

    return feed


@pytest.mark.parametrize(
    ("declared", "options", "payload", "value"),
    [
        ("number(1)", "", "21.37", "21.37"),
        ("number(1)", "", '"-3e2"', "-300"),
        ("number(1, low: 0, high: 10)", "", "99", "10"),
        ("number(1, low: 0, high: 10)", "", "-99", "0"),
        ("number(1)", ', field: "probe.PM2.5"', '{"probe": {"PM2.5": 12}}', "12"),
        ("number(1)", ', field: "a..b"', '{"a": {"": {"b": 5}}}', "5"),
        ("number(1)", ', field: "t"', '{"h": nan, "t": 4, "p": -inf}', "4"),
        ("number(1)", ', field: "t"', '{"t": "4.5"}', "4.5"),
        *[("number(1)", "", absent, "1") for absent in ("unknown", "unavailable", "null", '"unknown"')],
        *[("false", "", word, "1") for word in ("on", "ON", "true", "1")],
        *[("true", "", word, "0") for word in ("off", "False", "0")],
        ("true", ', field: "contact"', '{"contact": false}', "0"),
        ('"a"', ", json: true", r'"Caf\u00e9 \"Z\""', 'Café "Z"'),
        ('"a"', "", '"quoted"', '"quoted"'),
    ],
)
def test_a_payload_is_taken(fed, declared, options, payload, value):
    assert fed(declared, options, payload) == (value, "")


@pytest.mark.parametrize(
    ("declared", "options", "payload", "cause"),
    [
        ("number(1)", "", "warm", "warm"),
        ("number(1)", "", "1e999", "1e999"),
        ("number(1)", ', field: "t"', '{"t": nan}', "nan"),
        ("number(1)", ', field: "t"', '{"temp": 4}', '{"temp": 4}'),
        ("number(1)", ', field: "t"', '{"t": null}', "is null"),
        ("true", "", "maybe", "maybe"),
        ("100%", "", "254", "number("),
    ],
)
def test_a_payload_that_does_not_fit_changes_nothing_and_is_told(fed, declared, options, payload, cause):
    value, refused = fed(declared, options, payload)
    assert (value, cause in refused) == ("1", True), refused


KEYS = """
scene key(which, level: 100%) hold { set keys[which] to level }
scene say(words) hold { set sign to text(words) }
scene picture(name) hold { set sign to image(name) }
scene many(count) hold { repeat count { set keys[1] to 100% } }
when mqtt("key") play key(payload)
when mqtt("both") play key(payload("n"), level: payload("level"))
when mqtt("say") play say(payload)
when mqtt("picture") play picture(payload)
when mqtt("many") play many(payload)
"""


@pytest.mark.parametrize(
    ("event", "codes"),
    [
        ("mqtt key 2", [0, 15]),
        ('mqtt key "2"', [0, 15]),
        ('mqtt both {"n": 1, "level": "40%"}', [6, 0]),
        ('send play {"scene": "key", "arguments": {"which": 2, "level": 0.2}}', [0, 3]),
        ('send play {"scene": "key", "arguments": {"WHICH": "1"}}', [15, 0]),
    ],
)
def test_an_argument_reaches_its_scene_on_the_events_frame(shown, event, codes):
    frames = shown(KEYS, f"1s {event}")
    assert (frames.codes(9)[:2], frames.codes(10)[:2], frames.refused) == ([0, 0], codes, "")


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("mqtt key 99", "99"),
        ("mqtt key 2.5", "whole"),
        ("mqtt key three", "three"),
        ("mqtt key 1 + 1", "1 + 1"),
        ("mqtt key 1..4", "1..4"),
        ("mqtt key 1] to 0; set keys[2", "set keys"),
        ("mqtt key", "number"),
        ('mqtt both {"n": 1}', "level"),
        ("mqtt many 1000000", "20,000"),
        ("mqtt say " + "x" * 1001, "1,000"),
        ("send play key", "which"),
        ('send play {"scene": "key", "arguments": {"which": 1, "levle": 1}}', "level"),
        ('send play {"scene": "key", "arguments": {"which": [1]}}', "which"),
    ],
    ids=lambda text: text[:30],
)
def test_an_argument_that_does_not_fit_is_refused_and_changes_nothing(shown, event, cause):
    frames = shown(KEYS, f"0s mqtt key 3\n1s {event}", length="2s")
    assert frames.codes(19) == frames.codes(0) == [0, 0, 15] + [0] * 13
    assert cause in frames.refused


@pytest.mark.parametrize("words", ["7", "007", "1.50", "now", "on", "1 + 1"])
def test_a_text_from_outside_shows_as_it_was_sent(shown, words):
    wanted = first_frame(f"set sign to text({json.dumps(words)})", "sign")
    assert shown(KEYS, f"0s mqtt say {words}", length="1s").codes(0, "sign") == wanted


@pytest.mark.parametrize(
    ("name", "is_shown"), [("in.png", True), ("../out.png", False), ("link.png", False), ("{}/out.png", False)]
)
def test_a_file_that_an_argument_names_is_inside_the_shows_folder(shown, monkeypatch, name, is_shown):
    outside = Path.cwd()
    Path("show").mkdir()
    Path("rig.scene").rename("show/rig.scene")
    for path in ("out.png", "show/in.png"):
        Image.new("L", (8, 4), 255).save(path)
    Path("show/link.png").symlink_to("../out.png")
    monkeypatch.chdir("show")
    frames = shown(KEYS, f"0s mqtt picture {name.format(outside)}", length="1s")
    assert (any(frames.codes(0, "sign")), "folder" in frames.refused) == (is_shown, not is_shown)


def test_an_input_as_an_argument_goes_on_changing(shown):
    show = KEYS + "input dim = 20%\nwhile true play key(1, level: dim)"
    assert shown(show, "1s send input/dim 60%").changes() == {0: 3, 10: 9}


ZONES = """
zone left = keys[1..2]
zone right = keys[2..3]
scene main hold { set keys to 100% }
when startup play main
when mqtt("dim") set left to payload fade 500ms
when mqtt("off") set left to off
"""


@pytest.mark.parametrize(
    ("events", "codes"),
    [
        ("", [15, 15, 15, 15]),
        ("0s send zone/left 40% | 0s send zone/RIGHT 0.5", [6, 3, 8, 15]),
        ("0s send zone/left 40% | 0s send master 50%", [3, 3, 8, 8]),
        ("0s send zone/left 40% | 0s send zone/left OFF", [0, 0, 15, 15]),
        ("0s send zone/left 40% | 0s send zone/left 0 | 0s send zone/left ON", [6, 6, 15, 15]),
        ('0s send zone/left {"state": "ON", "brightness": 102}', [6, 6, 15, 15]),
        ('0s send zone/left {"state": "ON", "brightness": 1}', [1, 1, 15, 15]),
        ('0s send light/set {"state": "ON", "brightness": 1}', [1, 1, 1, 1]),
        ('0s send zone/left {"value": "20%", "fade": 2}', [9, 9, 15, 15]),
        ("0.8s mqtt dim 0", [9, 9, 15, 15]),
        ("0s mqtt off | 0.5s send stop | 0.6s send play main", [0, 0, 15, 15]),
    ],
)
def test_zones_scale_their_lamps_after_mixing(shown, events, codes):
    frames = shown(ZONES, events, length="2s")
    assert (frames.codes(10)[:4], frames.refused) == (codes, "")


@pytest.mark.parametrize(
    ("event", "cause"), [("send zone/lfet ON", "left"), ("send zone/left 254", "254"), ("mqtt dim x", "x")]
)
def test_a_bad_level_or_name_leaves_a_zone_as_it_is(shown, event, cause):
    frames = shown(ZONES, f"0s {event}", length="2s")
    assert (frames.changes(), cause in frames.refused) == ({0: 15}, True)


@pytest.mark.parametrize(
    "signal",
    [
        "t / 1.5s",
        "saw(1.5s)",
        "mix(0, 1, pulse(1s))",
        'text("HH", scroll: 9)',
        'text(format(t * 10, "%S"))',
        "now.second / 4",
    ],
)
def test_no_scene_that_moves_is_taken_for_a_still_one(shown, run, signal):
    show = f"scene main hold {{ set sign to {signal}; fade keys to 1 over 1s }}\nwhen startup play main"
    played = shown(show, "1.5s send master 1 | 2s send pause | 2s send resume", length="3s")
    dumped = Rehearsed(run("dump", "show.scene", "--for", "3s", "--now", "2026-06-10T12:00", "--json"))
    frames = [(played.codes(frame, "sign"), dumped.codes(frame, "sign")) for frame in range(30)]
    assert all(own == wanted for own, wanted in frames)
    assert any(own != frames[10][0] for own, _ in frames[10:])
