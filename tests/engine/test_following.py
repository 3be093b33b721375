"""Scenes that `follow` a timecode."""

import json
import random
from fractions import Fraction
from itertools import pairwise

import pytest

from elscene import load_show
from elscene.engine.mixer import Mixer
from elscene.engine.time_base import FrameGrid
from elscene.protocols.timecode import FrameRate, Label, TimecodeReading, drop_frame_time_s
from elscene.rehearsal.events_file import read_events
from elscene.rehearsal.rehearsal import Rehearsal
from elscene.sources.timecode.events import timecode_event
from tests.support.rehearsals import rehearsed
from tests.support.shows import save
from tests.support.sounds import tone, write

SCENES = """
let shown = round(t / 1 frame)
let digit(place) = mod((shown - mod(shown, place)) / place, 16) / 15
scene count(length: 5s) {
  together {
    set keys[1] to digit(1) for length
    set keys[2] to digit(16) for length
    set keys[3] to digit(256) for length
    set keys[4] to 100% for length
  }
}
scene other hold { set keys[5] to 100% }
"""
SHOW = f"{SCENES}timecode deck = mtc()\nfollow deck play count at 1:00:00 priority 10\n"


def frame_shown(codes):
    return codes[0] + 16 * codes[1] + 256 * codes[2] if codes[3] else None


def frames(run, events, show=SHOW, length_s=12):
    """The frame of `count` that shows on each frame of a rehearsal."""
    result = rehearsed(run, save(show), events, "--for", f"{length_s}s")
    assert not result.refused
    return [frame_shown(result.codes(frame)) for frame in range(10 * length_s)]


def test_the_scene_plays_while_the_timecode_lies_within_it(run):
    assert frames(run, "1s timecode deck 0:59:59") == [*[None] * 20, *range(50), *[None] * 50]


def test_it_joins_in_the_middle_and_follows_locates(run):
    events = (
        "1s timecode deck 1:00:03 | 2s timecode deck 1:00:00.5 | 3s timecode deck 2:00:00 | 4s timecode deck 1:00:04"
    )
    assert frames(run, events, length_s=6) == [
        *[None] * 10, *range(30, 40), *range(5, 15), *[None] * 10, *range(40, 50), *[None] * 10,
    ]  # fmt: skip


@pytest.mark.parametrize(("coast", "count"), [("", 10), ("coast: 2s", 20), ("coast: 0s", 0)])
def test_it_coasts_and_then_stands_still(run, coast, count):
    shown = frames(run, "0s timecode deck 1:00:00 | 1s timecode deck stop", SHOW.replace("mtc()", f"mtc({coast})"), 5)
    assert shown == [*range(10 + count), *[10 + count] * (40 - count)]


def test_it_stands_at_a_locate_even_one_frame_back(run):
    events = "0s timecode deck locate 01:00:02:10 | 1s timecode deck locate 1:00:02.3 | 2s timecode deck 1:00:02.3"
    assert frames(run, events, length_s=3) == [*[24] * 10, *[23] * 10, *range(23, 33)]


def test_a_small_step_back_is_waited_out(run):
    shown = frames(run, "0s timecode deck 1:00:00 | 1s timecode deck 1:00:00.8", length_s=2)
    assert shown == [*range(11), 10, 10, *range(11, 18)]


@pytest.mark.parametrize("hour", [1, 10, 23])
def test_at_means_the_label_in_drop_frame_too(run, hour):
    show = SHOW.replace("1:00:00", f"{hour}:09:30")
    assert frames(run, f"0s timecode deck locate {hour}:09:31;00", show, 1)[0] == 10


def test_drop_frame_labels_name_every_frame_once():
    labels = (Label(1, m, s, f, FrameRate.DROP_FRAME) for m in range(11) for s in range(60) for f in range(30))
    numbers = [label.frame_number for label in labels if label.is_valid]
    assert numbers == list(range(107_892, 107_892 + 17_982 + 1800))
    assert drop_frame_time_s(Fraction(60)) == Label(0, 1, 0, 2, FrameRate.DROP_FRAME).time_s


def test_timecode_that_is_said_to_be_slow_plays_the_scene_in_real_seconds(run):
    show = SHOW.replace("mtc()", "mtc(fps: 29.97)").replace("play count", "play count(400s)")
    assert frames(run, "0s timecode deck locate 1:05:00", show, 1)[0] == 3003


def test_a_loop_goes_round_and_a_later_act_takes_over(run):
    show = f"""{SCENES}timecode deck = artnet()
playlist turns loop {{ play count(2s) }}
follow deck play turns
follow deck play other at 0:09"""
    assert frames(run, "0s timecode deck 0:05", show, 5) == [*range(10, 20), *range(20), *range(10), *[None] * 10]


def test_a_while_at_its_priority_comes_back_after_it(run):
    result = rehearsed(
        run, save(f"while true play other priority 10\n{SHOW}"), "1s timecode deck 1:00:04", "--for", "3s"
    )
    assert result.changes(5) == {0: 15, 10: 0, 20: 15}


@pytest.mark.parametrize("command", ["stop", "stop count", "blackout", 'play {"scene": "other", "priority": 10}'])
@pytest.mark.parametrize(("then", "frame"), [("send auto", 30), ("timecode deck 1:00:01", 10)])
def test_a_command_overrides_it_until_auto_or_a_locate(run, command, then, frame):
    shown = frames(run, f"0s timecode deck 1:00:00 | 1s send {command} | 3s {then}", length_s=4)
    assert shown == [*range(10), *[None] * 20, *range(frame, frame + 10)]


def test_a_rule_can_stop_it_for_as_long_as_the_timecode_stands(run):
    events = "0s timecode deck 1:00:00 | 1s timecode deck locate 1:00:01 | 2s timecode deck 1:00:01"
    shown = frames(run, events, f"{SHOW}when not(deck.playing) stop count", 3)
    assert shown == [*range(10), *[None] * 10, *range(10, 20)]


@pytest.mark.parametrize(
    "command", ["pause count", "resume count", 'seek {"to": 1}', 'seek {"scene": "count", "by": 1}']
)
def test_only_the_timecode_moves_it(run, command):
    result = rehearsed(run, save(SHOW), f"0s timecode deck 1:00:00 | 1s send {command} | 2s send pause", "--for", "4s")
    assert "'count' follows the timecode 'deck'" in result.refused
    assert [frame_shown(result.codes(frame)) for frame in range(40)] == list(range(40))


def test_rules_read_a_timecode_and_hear_of_the_end_once(run):
    show = f"""{SHOW}when deck.position >= 1:00:02 publish("cue", deck.position)
when deck.playing publish("rolls")
when not(deck.playing) publish("stands")
when ended(count) publish("ended")"""
    events = "1s timecode deck 1:00:01 | 2s timecode deck 1:00:01.9 | 7s timecode deck stop"
    events += " | 9s timecode deck locate 1:00:01 | 10s timecode deck locate 3:00:00"
    assert rehearsed(run, save(show), events, "--for", "12s").published == [
        (10, "rolls", ""), (20, "cue", "3602"), (51, "ended", ""), (80, "stands", ""), (100, "cue", "10800"),
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(25))
def test_whatever_has_happened_a_locate_puts_it_in_step(run, seed):
    rng = random.Random(seed)
    commands = ["stop", "blackout", "auto", "pause", "resume", 'stop {"fade": 3}', 'seek {"by": 1}', "light/set ON"]
    commands += ['play {"scene": "count", "priority": 10}', 'play {"scene": "other", "priority": 10, "for": 0.5}']

    def happening():
        position = f"{3600 + rng.choice([-1, 0, 0.05, 2, 4.9, 4.95, 5, 5.05, 6])}s"
        moves = [f"timecode deck {each}" for each in (position, position, f"locate {position}", "stop")]
        return rng.choice([*moves, f"send {rng.choice(commands)}", f"send {rng.choice(commands)}"])

    events = [f"{rng.randrange(100) / 20}s {happening()}" for _ in range(25)]
    events += ["6s timecode deck locate 0:00", "7s timecode deck 1:00:01"]
    result = rehearsed(run, save(f"while true play other priority 10\n{SHOW}"), " | ".join(events), "--for", "12s")
    assert [frame_shown(result.codes(frame)) for frame in range(70, 120)] == [*range(10, 50), *[None] * 10]


@pytest.mark.parametrize("below", ["", "scene idle hold { }\nwhile true play idle priority 10\n"])
def test_what_its_end_plays_at_its_priority_stays(run, below):
    show = f"{below}{SHOW}when ended(count) play other priority 10"
    assert rehearsed(run, save(show), "0s timecode deck 1:00:04", "--for", "3s").changes(5) == {10: 15}


def test_its_end_does_not_stop_a_scene_that_has_taken_its_place(run):
    events = '0s timecode deck 1:00:04 | 0.5s send play {"scene": "other", "priority": 10}'
    assert rehearsed(run, save(SHOW), events, "--for", "3s").changes(5) == {5: 15}


@pytest.mark.parametrize("part", range(0, 100, 7))
def test_acts_that_are_back_to_back_leave_no_gap_wherever_the_timecode_falls(run, part):
    show = f"{SHOW}follow deck play count(1s) at 1:00:05 priority 10"
    events = f"0s timecode deck 1:00:04.0{part:02} | 0.5s timecode deck {3604.513 + part / 1000:.3f}s"
    assert None not in frames(run, events, show, 2)[:18]


def test_a_later_while_keeps_it_dark_wherever_the_timecode_is_parked(run):
    show = f"{SHOW}scene nothing hold hidden {{}}\nwhile not(deck.playing) play nothing priority 10"
    events = (
        "0s timecode deck 1:00:00 | 1s timecode deck stop | 3s timecode deck locate 1:00:00 | 4s timecode deck 1:00:00"
    )
    assert frames(run, events, show, 5) == [*range(20), *[None] * 20, *range(10)]


def test_at_can_be_before_zero(run):
    assert frames(run, "0s timecode deck 00:00:00;00", SHOW.replace("1:00:00", "0:00 - 200ms"), 1)[0] == 2


def test_its_sound_is_muted(run, tmp_path):
    write("song.wav", tone(440, 2))
    save(
        'audio song = "song.wav"\nscene act with song { set keys to 100% }\ntimecode deck = mtc()\nfollow deck play act'
    )

    def voice_count(line):
        (tmp_path / "events.txt").write_text(line)
        engine = Rehearsal(show := load_show("show.scene"), "show", 0, Fraction(1))
        list(engine.run(read_events(tmp_path / "events.txt", show, "show", 0)))
        assert [each.scene for each in engine.playing] == ["act"]
        return len(list(Mixer(engine.prepared).voices(engine.playback, FrameGrid(show.fps), range(10))))

    assert (voice_count("0s send play act"), voice_count("0s timecode deck 0:00")) == (1, 0)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("timecode 1:00:00", "needs a timecode's name"),
        ("timecode deck soon", "is no position of a timecode"),
        ("timecode deck 01:00:00:25", "has no frame 01:00:00:25"),
        ("timecode deck 01:01:00;00", "has no frame 01:01:00;00"),
        ("timecode deck 01:00:00:00 50fps", "no timecode at 50 fps"),
        ("timecode decks 1:00:00", "did you mean `deck`"),
    ],
)
def test_a_rehearsal_explains_a_wrong_line(run, tmp_path, line, words):
    (tmp_path / "events.txt").write_text(f"1s {line}")
    assert words in run("rehearse", save(SHOW), tmp_path / "events.txt", "--for", "2s").err


def send_timecode(world, hosts, from_s, length_s, *, speed=1, jitter_s=0, look=lambda position_s: None):
    """Sends 25 readings a second, and calls `look` with the true position before each."""
    rng, start_s = random.Random(1), world.unix_s
    for count in range(round(25 * length_s)):
        world.wait(max(0, start_s + count / 25 / speed + rng.gauss(0, jitter_s) - world.unix_s))
        look(from_s + (world.unix_s - start_s) * speed)
        for host in hosts:
            host.hear(timecode_event("MTC", TimecodeReading(from_s + count / 25, FrameRate.FPS_25), None))


RIG = "fps 50\nbus wire = i2c(1, clock: 400kHz)\nchip keys = hv881(wire)\n"
LONG_SHOW = SHOW.replace("play count", "play count(80s)")


@pytest.mark.parametrize("speed", [1.001, 0.999, 1.02, 0.98])
def test_a_daemon_stays_within_a_frame_and_never_steps_back(world, speed):
    host = world.start(RIG + LONG_SHOW, rig=False)
    start_ns = world.clock.now_ns()
    send_timecode(world, [host], 3600, 30 if abs(speed - 1) < 0.01 else 8, speed=speed, jitter_s=0.005)
    writes = [
        (time_ns, int.from_bytes(data[:2], "little")) for time_ns, data in host.writes("keys") if data[1:2] >= b"\xf0"
    ]
    shown = [((time_ns - start_ns) / 1e9, number & 0xFFF) for time_ns, number in writes]
    shown = [each for each in shown if each[0] > 1.5]
    assert len(shown) > 300
    assert {later[1] - earlier[1] for earlier, later in pairwise(shown)} <= {1, 2}
    assert max(abs(frame - time_s * speed * 50) for time_s, frame in shown) < 1


def test_the_state_has_the_timecode_and_a_restart_does_not_resume_its_scene(world):
    host = world.start(SHOW.replace("play count", "play other"))
    assert host.state["timecodes"] == {"deck": {"playing": False, "position": None}}
    send_timecode(world, [host], 3601, 1)
    assert (host.playing, host.state["timecodes"]["deck"]["playing"]) == (["other"], True)
    world.wait(5)
    assert host.state["timecodes"] == {"deck": {"playing": False, "position": pytest.approx(3602.96, abs=0.15)}}
    host.stop()
    assert "other" not in json.dumps(json.loads(host.store.path.read_text()).get("look", {}).get("runs"))
    assert world.start().playing == []


def test_a_restart_does_not_fire_the_cues_again_that_the_timecode_has_passed(world):
    host = world.start(f"{SHOW}input cues = number(0)\nwhen deck.position >= 1:00:01 set cues to cues + 1")
    send_timecode(world, [host], 3602, 1)
    host.stop()
    send_timecode(world, [host := world.start()], 3603, 1)
    assert (host.playing, host.state["inputs"]) == (["count"], {"cues": 1})


def test_a_reload_keeps_its_place_and_takes_a_new_at(world):
    host = world.start(LONG_SHOW)
    send_timecode(world, [host], 3610, 1)
    world.wait(2)
    standing = frame_shown(host.codes())
    assert host.edit(LONG_SHOW.replace("1:00:00", "1:00:05").replace("deck", "Deck")) is None
    world.wait(0.3)
    assert frame_shown(host.codes()) == standing - 50
    assert host.edit(SCENES) is None
    world.wait(0.3)
    assert (host.playing, host.state["timecodes"]) == ([], {})


NODES = f"""fps 50
bus one = i2c(1, node: "a", clock: 400kHz); bus two = i2c(1, node: "b", clock: 400kHz)
bus three = i2c(1, node: "c", clock: 400kHz)
chip a = hv881(one); chip b = hv881(two); chip c = hv881(three)
{SCENES[: SCENES.index("scene count")]}
scene count hold {{ set a[1] + b[1] + c[1] to digit(1); set a[2] + b[2] + c[2] to digit(16)
  set a[3] + b[3] + c[3] to digit(256); set a[4] + b[4] + c[4] to 100% }}
timecode deck = mtc()
follow deck play count at 1:00:00
input cues = number(0)
when deck.position >= 1:00:01 {{ set cues to cues + 1; publish("cue") }}
"""


def start_nodes(world, names="abc"):
    save(NODES, rig=False)
    hosts = [world.start(node=name) for name in names]
    world.wait(2)
    return hosts


def shown_on(hosts):
    return [frame_shown(host.codes(next(iter(host.state["chips"])))) for host in hosts]


@pytest.mark.parametrize("hearing", [[0], [2], [0, 1, 2]])
def test_all_nodes_follow_what_one_hears(world, hearing):
    hosts = start_nodes(world)
    for from_s in (3600, 3630):
        seen = []
        look = lambda position_s: seen.append((position_s, shown_on(hosts)))  # noqa: B023, E731
        send_timecode(world, [hosts[each] for each in hearing], from_s, 3, speed=1.01, jitter_s=0.003, look=look)
        for position_s, shown in seen[10:]:
            assert all(-2 < each - (position_s - 3600) * 50 < 1 for each in shown), (position_s, shown)
        assert all(min(b - a for a, b in zip(one[1], two[1], strict=True)) >= 0 for one, two in pairwise(seen[10:]))
    world.wait(2)
    standing = shown_on(hosts)
    world.wait(15)
    assert shown_on(hosts) == standing
    assert max(standing) - min(standing) <= 1
    assert ([host.state["inputs"]["cues"] for host in hosts], world.published) == ([1] * 3, [("cue", b"")])


def test_a_node_that_joins_or_loses_its_own_signal_follows_the_others(world):
    hosts = start_nodes(world, "ab")
    send_timecode(world, hosts, 3600, 1)
    hosts.append(world.start(node="c"))
    send_timecode(world, hosts[:1], 3601, 3)
    assert shown_on(hosts) == [pytest.approx(196, abs=2)] * 3


@pytest.mark.parametrize("place", [0, 1])
def test_a_node_that_restarts_fires_no_cue_again_and_ends_no_blackout(world, place):
    hosts = start_nodes(world)
    start_s = world.unix_s
    send_timecode(world, hosts[:1], 3600, 2)
    hosts[2].send("blackout")
    hosts[place].stop()
    hosts[place] = world.start(node="ab"[place])
    seen = set()
    look = lambda position_s: seen.add((hosts[2].state["timecodes"]["deck"]["playing"], *shown_on(hosts[2:])))  # noqa: E731
    send_timecode(world, hosts[:1], 3600 + world.unix_s - start_s, 6, look=look)
    assert (seen, shown_on(hosts), world.published) == ({(True, None)}, [None] * 3, [("cue", b"")])


def test_the_others_stand_still_once_the_node_that_hears_it_is_gone(world):
    first, second = start_nodes(world, "ab")
    send_timecode(world, [first], 3600, 1)
    first.stop()
    world.wait(27)
    assert second.state["timecodes"]["deck"]["playing"] is False
