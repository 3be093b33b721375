"""Playlists and `speed` under commands, at 10 fps. tests/oracle holds their frames to a naive interpreter."""

import pytest

from tests.support.rehearsals import Rehearsed

SHOW = """
scene level(code) hold { set keys to code / 15 }
scene ramp hold { set keys to t / 1.5s }
playlist cues { play level(1); play level(2) for 1s; play level(3) }
playlist looks loop { play level(4); play level(5) }
playlist timed { play level(6) for 1s; play level(7) for 1s; play level(8) for 1s }
when ended(cues) publish("ended", "cues")
when ended(timed) publish("ended", "timed")
"""


@pytest.mark.parametrize(
    ("events", "changes", "ends"),
    [
        ("1s send next cues | 2s send next | 4s send next", {10: 1, 20: 2, 30: 3, 40: 0}, [40]),
        ("1s send play looks | 2s send next | 3s send next | 4s send previous", {10: 4, 20: 5, 30: 4, 40: 5}, []),
        ("0s send play timed", {0: 6, 10: 7, 20: 8, 30: 0}, [30]),
        ("0s send play timed | 0.5s send next", {0: 6, 5: 7, 15: 8, 25: 0}, [25]),
        ("0s send play timed | 1.5s send previous", {0: 6, 10: 7, 15: 6, 25: 7, 35: 8, 45: 0}, [45]),
        ("0s send play timed | 0.5s send pause | 1.5s send resume", {0: 6, 20: 7, 30: 8, 40: 0}, [40]),
        ('0s send play timed | 0.5s send seek {"scene": "timed", "to": 2.5}', {0: 6, 5: 8, 10: 0}, [10]),
        (
            '0s send play timed | 2.5s send seek {"scene": "timed", "by": -2}',
            {0: 6, 10: 7, 20: 8, 25: 6, 30: 7, 40: 8, 50: 0},
            [50],
        ),
        ("0s send play timed | 0.5s send stop timed", {0: 6, 5: 0}, []),
        (
            '0s send play cues | 0s send play {"scene": "looks", "priority": 1} | 1s send next | 2s send stop looks',
            {0: 4, 10: 5, 20: 1},
            [],
        ),
    ],
)
def test_commands_move_through_the_entries(shown, events, changes, ends):
    frames = shown(SHOW, events)
    assert (frames.changes(), [frame for frame, *_ in frames.published], frames.refused) == (changes, ends, "")


@pytest.mark.parametrize("command", ["next", "next ramp", "next cuse", "previous cues", "seek 3"])
def test_a_command_with_nothing_to_move_is_refused(shown, command):
    frames = shown(SHOW, f"1s send {command}")
    assert (frames.changes(), "events.txt:1" in frames.refused) == ({}, True)


def test_a_cue_list_under_a_while_ends_in_the_same_way_each_time(shown):
    show = SHOW + "playlist two { play level(1); play level(2) }\nwhile true play two"
    frames = shown(show, " | ".join(f"{at_s}s send next two" for at_s in range(1, 7)), length="7s")
    assert frames.changes() == {0: 1, 10: 2, 20: 0, 30: 1, 40: 2, 50: 0, 60: 1}


def test_a_cue_lists_position_counts_from_the_last_entry_that_waited(shown):
    show = SHOW + 'when mqtt("ask") publish("at", cues.position)'
    events = "0s send play cues | 1s send next | 3s mqtt ask | 3s send seek 0.5 | 4s mqtt ask"
    frames = shown(show, events)
    assert frames.changes() == {0: 1, 10: 2, 20: 3, 30: 2, 35: 3}
    assert [payload for *_, payload in frames.published] == ["2", "1.5"]


def test_next_crossfades_exactly_as_one_scene_replaces_another(shown):
    show = """
    scene up hold { set keys[1..2] to t / 3s }
    scene down hold { set keys[2..3] to 1 - t / 2s }
    scene flat hold { set keys[1, 3] to 60% }
    playlist cues fade 1s { play up; play down; play flat }
    """
    listed = shown(show, "0s send play cues | 1s send next | 1.5s send next")
    replaced = shown(
        show,
        '0s send play up | 1s send play {"scene": "down", "fade": 1} | 1.5s send play {"scene": "flat", "fade": 1}',
    )
    assert [listed.codes(frame) for frame in range(30)] == [replaced.codes(frame) for frame in range(30)]
    assert len(listed.changes(3)) > 5


def test_the_daemon_plays_a_shuffled_loop_as_dump_does(shown, run):
    show = SHOW + "playlist main loop shuffle fade 300ms { play ramp for 750ms; play level(9) for 420ms\n"
    played = shown(show + "play ramp for 1s speed 0.5 }\nwhen startup play main", length="12s")
    dumped = Rehearsed(run("dump", "show.scene", "--for", "12s", "--json"))
    assert played.changes() == dumped.changes()
    assert len(played.changes()) > 50


def test_a_speed_that_changes_never_makes_the_scene_jump(shown):
    show = "input knob = number(1)\nscene main hold speed knob { set keys to t / 1.5s }\nwhen startup play main"
    events = "0.3s send input/knob 0 | 0.5s send input/knob 2 | 0.7s send input/knob -4 | 0.9s send input/knob 1"
    assert shown(show, events).lamp(range(12)) == [0, 1, 2, 3, 3, 3, 5, 7, 7, 7, 8, 9]


def test_a_plain_scene_ends_when_its_own_clock_reaches_its_length(shown):
    show = 'input knob = number(1)\nscene main speed knob { set keys to 1 for 3s }\nwhen ended(main) publish("t", 1)'
    frames = shown(show, "0s send play main | 1s send input/knob 4")
    assert (frames.changes(), frames.published) == ({0: 15, 15: 0}, [(15, "t", "1")])
