"""The speaker's clock and voices, with a simulated sound card."""

import random
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pytest

import elscene
from elscene.hardware.sound.card_clock import CardClock
from elscene.hardware.sound.voices import Ramp, Voice, mixed, sample_at
from elscene.media.audio.decoding.reader import decoded
from elscene.media.audio.recording import Recording
from elscene.media.audio.soundtrack import playable
from elscene.model.sound import RATE_HZ, SoundFile, Track
from elscene.model.units import NEVER_NS, SECOND_NS
from tests.support import music
from tests.support.shows import timeline_of
from tests.support.sounds import hiss, silence, tone, write
from tests.support.stage import Stage

BLOCK, MS = 960, 1_000_000


def run_card(ppm, length_s, *, leads, gap_ns=0):
    """For each block: how far the lights are ahead of its sound, where it starts, and the show's drift."""
    card, chance, rows = CardClock(0), random.Random(ppm), []
    for block in range(length_s * RATE_HZ // BLOCK):
        heard_ns = 10**15 + round(block * BLOCK / RATE_HZ / (1 + ppm / 1e6) * SECOND_NS) + gap_ns * (block > 500)
        jitter_ns = round(chance.gauss(0, MS)) + 30 * MS * (chance.random() < 0.02)
        first = card.place(heard_ns + jitter_ns, BLOCK, leads=leads)
        rows.append((heard_ns + card.drift_ns - first * SECOND_NS // RATE_HZ, first, card.drift_ns))
    return np.array(rows[250:]).T


@pytest.mark.parametrize("ppm", [200, -200])
def test_frames_follow_a_card_that_is_fast_or_slow_and_no_sample_is_lost(ppm):
    errors_ns, firsts, drifts_ns = run_card(ppm, 1200, leads=True)
    assert np.abs(errors_ns).max() < 1.5 * MS
    assert set(np.diff(firsts)) == {BLOCK}
    assert drifts_ns[-1] == pytest.approx(ppm * 1200 * 1000, abs=4 * MS)


@pytest.mark.parametrize("ppm", [200, -200])
def test_on_a_node_the_sound_follows_the_system_a_sample_at_a_time(ppm):
    errors_ns, firsts, drifts_ns = run_card(ppm, 600, leads=False)
    assert (np.abs(errors_ns).max() < 1.5 * MS, drifts_ns.any()) == (True, False)
    assert np.abs(np.diff(firsts) - BLOCK).max() == 1


def test_after_an_underrun_the_sound_skips_and_the_lights_do_not():
    errors_ns, _, drifts_ns = run_card(0, 20, leads=True, gap_ns=300 * MS)
    assert np.abs(errors_ns[270:]).max() < 4 * MS
    assert np.abs(np.diff(drifts_ns)).max() < 0.05 * MS


def counting(sound, first, count):
    """Each sample tells its own place."""
    places = np.arange(first, min(first + count, round(sound.length_s * RATE_HZ)), dtype=np.float32)
    return np.column_stack([places, places]) / 2**20


def test_a_loop_has_no_gap_and_does_not_creep_in_a_year():
    length_s = Fraction(44_101, 44_100)
    voice = Voice((Track(SoundFile(Path(), "", length_s), Fraction(0)),), SECOND_NS, length_s)
    for passes in (0, 1, 30_000_000):
        seam = RATE_HZ + round(passes * length_s * RATE_HZ)
        places = (mixed([voice], seam - 2, 5, counting)[:, 0] * 2**20).tolist()
        assert places[2:] == [0, 1, 2]
        assert places[0] in ((47_999, 48_000) if passes else (0,))


def test_voices_add_up_under_their_ramps():
    tracks = (Track(SoundFile(Path(), "", Fraction(9)), Fraction(1)),)
    voices = [Voice(tracks, 0, None, (Ramp(2 * SECOND_NS, SECOND_NS, rises),)) for rises in (True, False)]
    steady = lambda sound, first, count: np.full((count, 2), 0.5, np.float32)  # noqa: E731
    assert mixed(voices[:1], 0, 4 * RATE_HZ, steady)[:: RATE_HZ // 2, 0] == pytest.approx(
        [0] * 5 + [0.25, 0.5, 0.5], abs=1e-4
    )
    assert mixed(voices, RATE_HZ, 3 * RATE_HZ, steady) == pytest.approx(0.5)


@pytest.mark.parametrize(("name", "options"), [("a.wav", {}), ("a.mp3", {"bitrate_mode": "VARIABLE"}), ("a.m4a", {})])
def test_any_place_in_a_file_is_played_to_the_sample(name, options):
    samples = np.concatenate([hiss(3, -15), silence(16), music.clicks([1], 2, 44_100).samples])
    played = np.fromfile(playable(Recording(write(name, samples, **options)).file), "<i2").reshape(-1, 2)
    assert len(played) == 21 * RATE_HZ
    assert np.flatnonzero(np.abs(played[19 * RATE_HZ :, 1]) > 8000)[0] == pytest.approx(RATE_HZ, abs=4)


class Ears:
    """Stands in for both the speaker and the microphones."""

    is_mute, is_opening, is_decoding, lead_ns, voices = False, False, False, 250 * MS, ()
    failure, failures = None, MappingProxyType({})

    def load(self, files):
        pass

    def follow(self, live):
        self.live = live

    def poll(self):
        return NEVER_NS

    def readings(self, signals):
        return {}

    def play(self, voices):
        self.voices = tuple(voices)

    def values(self, due_s):
        return dict.fromkeys(self.live, np.float64(round(due_s * SECOND_NS) // (100 * MS) % 16 / 15))

    def close(self):
        pass

    def sound_at(self, time_ns):
        """The place in the file, in seconds, times the gain."""
        return float(mixed(self.voices, sample_at(time_ns), 1, counting)[0, 0]) * 2**20 / RATE_HZ


SHOW = """audio song = "song.wav"; audio mic = microphone()
scene main loop with song { set keys to t / 1.5s }
scene other with song { set keys to 1 }
scene live hold { set keys to mic.level }
"""


@pytest.fixture
def ears():
    write("song.wav", tone(500, 1.5))
    return Ears()


@pytest.mark.parametrize("start_s", [0, 4])
def test_play_starts_sound_and_light_together_when_the_speaker_can(ears, start_s):
    stage = Stage(timeline_of(SHOW), start_s, 2, sound=ears)
    stage.play()
    writes = [(each.time_ns + 20 * MS, each.data[0] & 15) for each in stage.writes("keys")[1:-1]]
    assert (writes[0][0], len(writes), ears.sound_at(240 * MS), ears.sound_at(2400 * MS)) == (250 * MS, 21, 0, 0)
    assert [ears.sound_at(time_ns + 10 * MS) for time_ns, _ in writes] == pytest.approx(
        [k / 10 + 0.01 for _, k in writes]
    )


def test_a_frame_that_follows_a_microphone_is_made_just_before_its_time(ears):
    stage, ages_ns = Stage(timeline_of(SHOW.replace("main", "a").replace("live", "main")), 0, 1, sound=ears), []
    values = ears.values
    ears.values = lambda due_s: ages_ns.append(round(due_s * SECOND_NS) - stage.clock.now_ns()) or values(due_s)
    assert stage.play().frames_dropped == 0
    assert ([each.data[0] & 15 for each in stage.writes("keys")[1:-1]], set(ages_ns)) == ([*range(2, 13)], {4 * MS})


def test_a_short_stall_drops_no_frame_that_follows_a_microphone(ears):
    stage = Stage(timeline_of(SHOW.replace("main", "a").replace("live", "main")), 0, 1, sound=ears)
    # Frame 3 is to be rendered 546 ms after the start, and shows until 650 ms. Frame 4 is to be rendered at 646 ms.
    stage.clock.at(0.525, lambda: stage.clock.jump(0.102))
    assert stage.play().frames_dropped == 0
    assert [each.data[0] & 15 for each in stage.writes("keys")[1:-1]] == [*range(2, 13)]


def test_the_daemon_keeps_sound_and_light_together_through_a_pause_and_a_crossfade(world, ears):
    world.sound = ears
    host = world.start(SHOW)
    host.send("play", "main")
    both = lambda keys: (keys.codes[0], round(ears.sound_at(world.clock.now_ns()) * 10, 2))  # noqa: E731
    assert host.watch(21, view=both) == [(0, 0)] * 3 + [(k % 15, k % 15) for k in range(18)]
    host.send("pause")
    assert host.watch(5, view=both) == [(3, 0)] * 5
    host.send("resume")
    assert host.watch(2, view=both) == [(3, 3), (4, 4)]
    host.send("stop", {"fade": 0.4})
    assert [sound for _, sound in host.watch(5, view=both)] == pytest.approx([5, 4.5, 3.5, 2, 0], abs=0.01)
    host.send("play", "other")
    host.watch(6)
    host.send("blackout")
    assert not ears.voices


def test_the_daemon_follows_a_microphone_frame_by_frame_and_then_rests(world, ears):
    world.sound = ears
    host = world.start(SHOW)
    host.send("play", "live")
    assert host.watch(20) == [k % 16 for k in range(1, 21)]
    host.send("play", {"scene": "main", "at": world.unix_s - 3})
    assert host.watch(20) == [k % 15 for k in range(1, 21)]


def test_a_daemon_whose_card_drifts_keeps_every_frame_and_stays_near_the_date(world, ears):
    world.sound = ears
    host = world.start(SHOW)
    host.send("play", {"scene": "main", "at": world.unix_s})
    seen = []
    for _ in range(90):
        # Far more than any card does, so that whole frames add up.
        host.clock.drift_ns += 4 * MS
        host.clock.error_s -= 0.004
        seen += host.watch(1, view=lambda keys: (keys.codes[0], round(ears.sound_at(world.clock.now_ns()) * 10, 2)))
    assert seen == [(k % 15, k % 15) for k in range(1, 91)]
    assert abs(host.daemon.time.now_ns() - host.clock.unix_ns()) < 110 * MS


@pytest.mark.parametrize("name", ["song.ogg", "song.mp4"])
def test_a_timeline_carries_its_soundtrack(run, name):
    path = write(name, tone(500, 1.2345))
    with decoded(path) as stream:
        wanted = np.concatenate(list(stream.blocks))[:, 0]
    source = timeline_of(
        f'audio s = "{name}"; scene a with s {{ set keys to s.level }}; scene main {{ repeat 2 {{ play a }} }}'
    )
    elscene.write_timeline(source, "a.eltl")
    path.unlink()
    elscene.write_timeline(elscene.read_timeline("a.eltl"), "b.eltl")
    stored = elscene.read_timeline("b.eltl")
    first, second = stored.tracks()
    assert (first.sound, first.start_s, second.start_s) == (second.sound, 0, first.sound.length_s)
    assert list(stored.commands()) == list(source.commands())
    with decoded(first.sound.path) as stream:
        assert stream.is_portable
        assert np.concatenate(list(stream.blocks))[:, 0] == pytest.approx(wanted, abs=1e-4)


def test_a_loop_of_a_song_that_is_no_whole_number_of_frames_compiles(run):
    write("song.wav", tone(500, 1)[:44_099])
    source = timeline_of("fps 47\n" + SHOW)
    assert ", looping, with sound" in run("compile", "show.scene").err
    assert (source.length_s, elscene.read_timeline("show.eltl").length_s) == (Fraction(44_099, 44_100), 1)
    run("compile", "show.scene", "--for", "2.5s")
    assert [track.start_s / source.length_s for track in elscene.read_timeline("show.eltl").tracks()] == [0, 1, 2]


def test_dump_and_compile_say_that_a_microphone_is_silent_unless_a_file_stands_in(run, ears):
    timeline_of(SHOW)
    for command in ("dump", "compile"):
        assert "counts as silent" in run(command, "show.scene", "-s", "live").err
    heard = run("dump", "show.scene", "-s", "live", "--for", "1s", "--microphone", "song.wav")
    assert (heard.err, "f" * 16 in heard.out) == ("", True)
    assert run("compile", "show.scene", "-s", "live", "--microphone", "song.wav").status == 0
    assert "f" * 16 in run("dump", "show.eltl", "--for", "1s").out
