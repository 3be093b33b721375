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
zone door = keys[1..2]
input lux = number(0)
playlist day { play tap(keys) }
group halb = keys[
"""


def offers(editor, text):
    items = editor.type(text).at_cursor("completion", types.CompletionParams).items
    return {item.label: item for item in sorted(items, key=lambda item: item.sort_text)}


@pytest.mark.parametrize(
    ("typed", "wanted", "unwanted"),
    [
        ("|", "scene group when use zone playlist while", "set keys next"),
        ("bus b = |", "i2c serial", "hv881 keys"),
        ("chip c = hv|", "hv881 max14521e hv623", "i2c pulse"),
        ("chip c = hv881(|", "wire scan gamma: mux:", "slope:"),
        ("chip c = hv623(scan, |", "invert: count_clock:", "slope:"),
        ("chip c = hv623(scan, invert: |", "true false", "ascending"),
        ("chip c = max14521e(wire, slope: fast, |)", "address: boost:", "slope: bus:"),
        ("chip c = max14521e(\n  wire,\n  slope: |\n)", "sine square", "keys boost:"),
        ("dmx d = |", "sacn artnet ddp fseq", "i2c keys"),
        ("dmx d = sacn(universe: 1, |", "universes: listen: senders:", "host: priority:"),
        ("bus b = sacn(|", "host: priority:", "listen:"),
        ("dmx d = ddp()\nscene a { set keys to d.| }", "channels pixels channel present", "level"),
        ("when |", "startup mqtt daily sunset button encoder osc midi", "keys mtc"),
        ("when button(17, |", "held: pull: invert: node:", "line:"),
        ("when button(17, pull: |", "up down none", "keys"),
        ("input a = 1 from |", "mqtt button encoder osc midi", "daily"),
        ("input a = 1 from encoder(5, 6, |", "step: resolution:", "held:"),
        ("timecode d = |", "mtc ltc artnet", "sacn keys"),
        ("timecode d = artnet(|", "port: senders: coast:", "universe:"),
        ("timecode d = mtc()\nfollow |", "d", "keys tap"),
        ("timecode d = mtc()\nfollow d play |", "tap", "d keys"),
        ("timecode d = mtc()\nfollow d play tap(keys) |", "at priority", "fade for"),
        ("timecode d = mtc()\nwhen d.|", "position playing", "present"),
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
        ("scene a { on (song.beats - 1s).|", "every between", "level"),
        ("scene a { play tap(keys) | }", "for speed", "priority over"),
        ("scene a { on [1s] { play tap(keys) for |", "span label pass", "wire"),
        ("scene a { repeat 2 { set keys to |", "pass stage keyframes", "span label"),
        ("scene a { set keys to stage.|", "x y", "cycle"),
        ("scene a { set glow.reverse.|", "cycle reverse slope", "x"),
        ("scene a { set keys to keyframes(0s, 0, 1s, 1, ease: |", "smooth linear", "keys"),
        ("scene a { set sign to cup.|", "opacity length", "cycle"),
        ("scene a { set keys to 1 # p|", "", "pulse for"),
        ("scene a { set sign to text('p|') }", "", "pulse rig.scene"),
        ("zone z = |", "keys door all grid", "pulse lux day"),
        ("zone z = keys |", "", "and or"),
        ("input a = |", "number true false", "day payload"),
        ("input a = number(0, |", "low: high: step: unit:", "value:"),
        ("let number = 1\ninput a = number(|", "", "low:"),
        ("input a = '' from mqtt('a', json: |", "true false", "keys"),
        ("let a = |", "now between dark format if not mod round scale payload day", "number ended master"),
        ("let a = now.|", "hour minute second weekday day month", "playing count"),
        ("let now = keys\nlet a = now.|", "count", "hour"),
        ("let a = format(lux, |", "decimals: digits: pattern:", "value:"),
        ("scene a hold |", "speed hidden", "shuffle fade"),
        ("scene a speed |", "lux", "day"),
        ("scene a speed 2|", "", "ms Hz"),
        ("scene a { set |", "door", "lux master"),
        ("scene a { set door.|", "cycle count", "playing"),
        ("scene a { set keys to |", "now between", "payload day off"),
        ("scene a { play |", "tap", "day"),
        ("playlist |", "", "tap day loop"),
        ("playlist p |", "loop shuffle fade flashing hidden", "hold speed"),
        ("playlist p fade 2|", "s ms", "Hz %"),
        ("playlist p { | }", "play", "set stop wait tap"),
        ("playlist p {\n  play tap(keys)\n  play |", "tap", "day all keys"),
        ("playlist p { play tap(keys, |", "level:", "lamps:"),
        ("playlist p { play tap(keys) | }", "for speed fade", "priority over"),
        ("playlist p { play tap(keys)\nwhen startup |", "stop next", "for"),
        ("when |", "every ended lux tap day dark between now not", "payload pulse t door song"),
        ("input every = 1\nwhen every(|", "", "period:"),
        ("when every(|", "period:", "days:"),
        ("when daily('7:00', |", "dates:", "changed:"),
        ("when mqtt('a', |", "changed:", "json: payload"),
        ("when between('8:00', |", "end: days: dates:", "start:"),
        ("when ended(|", "tap day", "lux keys now"),
        ("when day.|", "playing position", "length hour"),
        ("when lux < 50 |", "and or if play set publish blackout auto", "wait fade"),
        ("when lux < 50 and |", "lux dark", "mqtt startup"),
        ("when mqtt('a') |", "if next previous pause resume seek", "and or"),
        ("when mqtt('a') if |", "payload lux day", "mqtt t"),
        ("when mqtt('a') if (|", "payload", "condition:"),
        ("when mqtt('a') if if(|", "condition:", ""),
        ("when startup if |", "lux", "payload"),
        ("when startup { | }", "play stop next seek set publish blackout auto", "wait fade if scene"),
        ("when startup {\n  auto\n  play |", "tap day", "all lux"),
        ("when startup { play day | }", "priority fade for", "speed over"),
        ("when startup play tap(|", "lamps: keys pulse t", "payload pass"),
        ("when startup stop |", "tap day all", "master keys"),
        ("when startup stop day fade 1|", "s ms", "Hz %"),
        ("when startup { pause | }", "tap day all", "lux"),
        ("when startup next |", "day", "tap all"),
        ("when startup { previous |", "day", "tap all"),
        ("when startup seek |", "tap day", "all"),
        ("when startup seek day |", "to by", "fade"),
        ("when startup seek day by -10|", "s min", "Hz %"),
        ("when startup set |", "lux door master", "keys all tap breathe"),
        ("when mqtt('a') { set door to | }", "on off payload lux scale", "pulse keys pass"),
        ("when startup set door to on |", "fade", "for"),
        ("when startup publish('a', |", "value: retain:", "topic:"),
        ("when startup { publish('a', retain: |", "true false", "lux"),
        ("while |", "dark between lux day", "startup mqtt ended payload"),
        ("while dark |", "and or play", "stop set if"),
        ("while dark play |", "tap day", "all"),
        ("while dark play day |", "priority fade", "for"),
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


@pytest.mark.parametrize(
    ("typed", "form", "active"),
    [
        ("input a = number(0, unit: |", "number(value: 0, low:, high:, step:, unit:)", "unit:"),
        ("when dark(|", "dark(margin: 0min)", "margin: 0min"),
        ("while between('8:00', |", 'between(start: "00:00", end: "24:00", days:, dates:)', 'end: "24:00"'),
        ("when ended(|", "ended(scene)", "scene"),
        ("when startup { publish('a', |", "publish(topic, value:, retain: false)", "value:"),
        ("when mqtt('a') if payload(|", "payload(field:)", "field:"),
        ("when startup if if(lux, 1, |", "if(condition, a, b)", "b"),
        ("playlist p { play tap(keys, |", "tap(lamps, level: 100%)", "level: 100%"),
    ],
)
def test_signature_help_in_inputs_playlists_and_rules(editor, typed, form, active):
    shown = editor.type(HEAD + typed).at_cursor("signatureHelp", types.SignatureHelpParams)
    (signature,) = shown.signatures
    assert (signature.label, form[slice(*signature.parameters[shown.active_parameter].label)]) == (form, active)


def test_a_keyword_is_offered_with_the_form_that_it_has_there(editor):
    assert offers(editor, "when startup { |")["set"].detail == "set NAME to VALUE [fade DURATION]"
    assert offers(editor, "scene a { at 1s |")["set"].detail == "set LAMPS to SIGNAL [for DURATION]"
