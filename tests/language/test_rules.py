"""What `check` says of rules, playlists, numbers and the clock."""

import pytest

from tests.support.shows import findings, save

DECLARED = """
location(52, 13)
zone window = keys[1]
input lux = number(0)
input knob = 50%
scene a hold { set keys to 20% }
scene b { set keys to 100% for 2s }
scene key(which) hold { set keys[which] to 100% }
"""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("input temp = 21.37", "`number(21.37)`"),
        ("input delay = 5s", "number(5"),
        ("input n = number(0, low: 5, high: 1)", "more than `low`"),
        ("input n = number(50, high: 10)", "starts at 10"),
        ('when mqtt("x") play key(payload.a.b)', '`payload("a.b")`'),
        ("when startup play key(payload)", "no message"),
        ('when mqtt("x") play payload', "`play` topic"),
        ('when mqtt("x") and dark play a', "if payload > 5"),
        ('while mqtt("x") play a', "from mqtt"),
        ("while sunset play a", "`dark`"),
        ('when "18:00" play a', '`daily("18:00")`'),
        ('when at("18:00") play a', '`daily("18:00")`'),
        ("when b.ended play a", "`when ended(b)`"),
        ("when ended(a) play b", "never ends"),
        ("when 1 > 2 play a", "never fires"),
        ("when t > 2s play a", "a rule can read"),
        ("when 1 < lux < 5 play a", "`1 < lux and lux < ...`"),
        ("when lux > 5s play a", "`lux * 1s`"),
        ("when lux % 2 play a", "`mod(a, b)`"),
        ('when mqtt("x") set master to master - 10%', "in an input"),
        ('when mqtt("x") set window to not(window)', "in an input"),
        ('when mqtt("x") set keys to 50%', "`zone NAME = keys`"),
        ('when mqtt("x") set lux to 5 fade 1s', "cannot fade"),
        ('when mqtt("x") next a', "no playlist"),
        ('when mqtt("x") publish("a/#", 1)', "#"),
        ('when mqtt("x") { set lux to lux + 1; publish("n", lux) }', "as it was before"),
        ("while dark set master to 30%", "`sunset` and `sunrise`"),
        ("while dark play b", "only once"),
        ("while dark play a; while true play key(1)", "move it below"),
        ('while now > "18:00" play a', "`between("),
        ("while now.hour > 18:00 play a", "`between("),
        ('while now.weekday == "mon" play a', "days:"),
        ("while now.weekday == 0 play a", "from 1 to 7"),
        ('while between(8, "18:00") play a', '"8:00"'),
        ('while between("25:00") play a', "24:00"),
        ('while between(dates: "12/01") play a', "dec"),
        ('while between(dates: "feb 30") play a', "29 days"),
        ("scene c hold { set keys to a.playing }", "rule"),
        ("scene c hold speed 17 { set keys to 1 }", "16"),
        ("scene c hold { set keys to chase(mix(8s, 4s, knob)) }", "speed"),
        ('scene c hold { set sign to text("at " + knob) }', "`format(knob)`"),
        ("playlist p { }", "play"),
        ("playlist p { play a }; playlist q { play p }", "is a playlist"),
    ],
)
def test_a_mistake_gets_one_finding_on_its_line_with_the_cure(line, words):
    (found,) = findings(line + DECLARED)
    assert found.line == 1
    assert words in f"{found.message} {found.hint}"


def test_compile_warns_of_a_scene_that_reads_the_clock_unless_it_is_told_the_time(run):
    show = save("scene main { set keys to now.second / 60 for 2s }")
    assert "--now" in run("compile", show).err
    assert "--now" not in run("compile", show, "--now", "2026-12-24T21:59:59").err
    stored = run("dump", "show.eltl", "--json").out
    assert stored == run("dump", show, "--now", "2026-12-24T21:59:59", "--json").out
    assert stored != run("dump", show, "--now", "2026-12-24T21:59:30", "--json").out
