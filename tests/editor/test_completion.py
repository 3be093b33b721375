from pathlib import Path

import pytest
from lsprotocol import types

HEAD = """\
use "rig.scene"
group Küche = keys[1..4] + glow
audio song = "lost.ogg"
let breathe(period, low: 10%) = mix(low, 100%, pulse(period))
let cup = image("cup.png")
scene tap(lamps, level: 100%) { set lamps to level for 1s }
group halb = keys[
"""


def offers(editor, text):
    items = editor.type(text).at_cursor("completion", types.CompletionParams).items
    return {item.label: item for item in sorted(items, key=lambda item: item.sort_text)}


@pytest.mark.parametrize(
    ("typed", "wanted", "unwanted"),
    [
        ("|", "scene group when use", "set keys"),
        ("bus b = |", "i2c serial", "hv881 keys"),
        ("chip c = hv|", "hv881 max14521e hv623", "i2c pulse"),
        ("chip c = hv881(|", "wire scan gamma: mux:", "slope:"),
        ("chip c = hv623(scan, |", "invert: count_clock:", "slope:"),
        ("chip c = hv623(scan, invert: |", "true false", "ascending"),
        ("chip c = max14521e(wire, slope: fast, |)", "address: boost:", "slope: bus:"),
        ("chip c = max14521e(\n  wire,\n  slope: |\n)", "sine square", "keys boost:"),
        ("when |", "startup mqtt daily sunset", "keys"),
        ("when daily('7:00', |", "days:", "time:"),
        ("when startup |", "play stop", "priority"),
        ("when startup play |", "tap", "keys"),
        ("when startup play tap(keys) |", "priority fade", "over"),
        ("input a = 1 from mqtt('a', |", "field:", "is:"),
        ("place keys as |", "wire dot panel", "keys"),
        ("place keys as wire(1, 2, color: |", "pink aqua", "keys"),
        ("group |", "", "keys pulse scene"),
        ("let f(ä, b: 1) = mix(|", "ä b a: pulse", "lamps"),
        ("scene a |", "loop hold with flashing", "keys"),
        ("scene a with |", "song", "keys"),
        ("scene a { |", "set fade wait layer", "scene keys"),
        ("scene a { wait 1s\nscene b {}\n|", "scene", "wait"),
        ("scene a { at 1s | }", "set fade", "keys"),
        ("scene a { set K| }", "keys Küche halb all grid", "pulse song wire tap"),
        ("scene a { set keys | }", "to", "over keys"),
        ("scene a { set keys to | }", "pulse breathe image song t pi", "pass wire tap"),
        ("scene a(größe) { for l in keys { set l to |", "größe l pass", "lamps"),
        ("scene a { for l in keys { wait 1s }\n set |", "keys", "l"),
        ("scene a { fade keys to 1 over 1s | }", "ease stagger", "to ms"),
        ("scene a { fade keys to 1 ease | }", "smooth linear", "keys"),
        ("scene a { layer | }", "add max multiply over", "keys"),
        ("scene a { set keys to chase(1s, w|) }", "width: tail:", "period:"),
        ("scene a { set keys to breathe(|", "period: low:", "width:"),
        ("scene a { play tap(keys, |", "level:", "lamps:"),
        ("scene a { set sign to image('a', fit: |", "cover contain", "pulse"),
        ("scene a { wait 2| }", "ms s min beats frames", "Hz % keys"),
        ("scene a { wait 1.5 b| }", "beats bars", "Hz keys"),
        ("scene a { set glow.frequency to 2k|", "kHz Hz", "keys"),
        ("scene a { set keys[1|", "", "ms %"),
        ("scene a { set glow.| }", "frequency slope ramp aux cycle", "level"),
        ("scene a { set keys.| }", "cycle area count", "slope"),
        ("scene a { set (Küche - keys)[1..2].r|", "ramp aux", "level"),
        ("scene a { set glow.slope to | }", "sine square", "pulse"),
        ("scene a { set glow[1].ramp to | }", "62.5ms 2s", "pulse"),
        ("scene a { set keys to 1 - song.|", "level bass beat spectrum", "cycle"),
        ("scene a { set keys to song.level(|", "attack: release:", "decay:"),
        ("scene a { on song.beats.every(2).|", "every between", "level"),
        ("scene a { set sign to cup.|", "opacity length", "cycle"),
        ("scene a { set keys to 1 # p|", "", "pulse for"),
        ("scene a { set sign to text('p|') }", "", "pulse rig.scene"),
    ],
)
def test_offers_fit_the_place_in_a_file_that_is_half_typed(editor, typed, wanted, unwanted):
    labels = set(offers(editor, HEAD + typed))
    assert set(wanted.split()) - labels == set()
    assert labels & set(unwanted.split()) == set()


@pytest.mark.parametrize(
    ("typed", "label", "result"),
    [
        ("group 𠮷 = Kü|x", "Küche", "group 𠮷 = Küche"),
        ("let a = 2m|", "ms", "let a = 2ms"),
        ("let a = 2|s + 1s", "min", "let a = 2min + 1s"),
        ("let a = chase(1s, ta|)", "tail:", "let a = chase(1s, tail: )"),
        ('use "ri|"', "rig.scene", 'use "rig.scene"'),
        ('let a = image("media/l|', "logo.png", 'let a = image("media/logo.png'),
    ],
)
def test_an_offer_replaces_what_was_begun(editor, typed, label, result):
    Path("media").mkdir()
    Path("media/logo.png").touch()
    assert editor.applied([offers(editor, HEAD + typed)[label].text_edit]) == HEAD + result


def test_a_users_name_hides_the_built_in_one_and_comes_first(editor):
    found = offers(editor, "let pulse(a) = a\nlet b = |")
    assert (next(iter(found)), found["pulse"].detail) == ("pulse", "let pulse(a)")
    assert found["chase"].detail == "chase(period, width: 1, tail: 0)"


@pytest.mark.parametrize(
    ("typed", "active"),
    [
        ("chase(|", "period"),
        ("chase(max(1s, 2s), |", "width: 1"),
        ("chase(1s, tail: |", "tail: 0"),
        ("breathe(1s, |", "low: 10%"),
    ],
)
def test_signature_help(editor, typed, active):
    shown = editor.type(f"{HEAD}let a = {typed}").at_cursor("signatureHelp", types.SignatureHelpParams)
    (signature,) = shown.signatures
    assert signature.label[slice(*signature.parameters[shown.active_parameter].label)] == active
