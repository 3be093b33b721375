"""Decoding and analysing a song with no cache, beside warm librosa, and at ten times the length."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.verdicts import Verdicts

RUNS, RATE_HZ, SONG_S = 5, 44_100, 180
MOST_MIB = 150
SHOW = """bus scan = serial("none"); chip sign = hv623(scan, columns: 32, rows: 8)
audio song = "{}"
scene main with song {{
  set sign to song.spectrum * song.level * song.bass * song.mid * song.treble * song.beat * song.onset
}}
"""


def write_song(path, length_s):
    """The synthesised pieces one after another, in stereo."""
    import numpy as np
    import soundfile

    from tests.support import music

    pieces = [music.render(name, rate_hz=RATE_HZ).samples for name in list(music.PIECES)[:8]]
    samples = np.concatenate(pieces)[: SONG_S * RATE_HZ]
    stereo = np.column_stack([samples, np.roll(samples, 40)])
    with soundfile.SoundFile(path, "w", RATE_HZ, 2) as file:
        for _ in range(length_s // SONG_S):
            for start in range(0, len(stereo), 2**16):
                file.write(stereo[start : start + 2**16])


def ours(path):
    """All that a show can ask of a file. Imports and the parser are warmed on an empty show."""
    import elscene
    import elscene.media.audio.recording

    show = path.with_suffix(".scene")
    show.write_text("")
    elscene.load_show(show)
    show.write_text(SHOW.format(path.name))

    def once():
        with tempfile.TemporaryDirectory() as os.environ["ELSCENE_CACHE"]:
            elscene.load_show(show)

    return once


def peer(path):
    import librosa

    def once():
        samples, rate_hz = librosa.load(path)
        librosa.beat.beat_track(y=samples, sr=rate_hz)
        librosa.onset.onset_detect(y=samples, sr=rate_hz)

    once()
    return once


def measure_here(name, path):
    once, times_s = {"ours": ours, "peer": peer}[name](Path(path)), []
    for _ in range(RUNS):
        start_s = time.perf_counter()
        once()
        times_s.append(time.perf_counter() - start_s)
    peak_kib = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line).split()[1]
    print(json.dumps([median(times_s), int(peak_kib) / 1024]))


def measure(name, path):
    """In a process of its own. Gives seconds and MiB."""
    command = [sys.executable, "-m", __spec__.name, name, path]
    time_s, peak_mib = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(
        f"{'librosa' if name == 'peer' else 'elscene':8} {path.name:10} {time_s:6.2f} s {peak_mib:6.0f} MiB", flush=True
    )
    return time_s, peak_mib


def main():
    verdicts = Verdicts()
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("wav", "mp3", "ogg"):
            write_song(song := Path(folder, f"song.{ending}"), SONG_S)
            (peer_s, _), (own_s, own_mib) = measure("peer", song), measure("ours", song)
            verdicts.judge(f"{ending}: {peer_s / own_s:.1f} times as fast as librosa", own_s < peer_s)
            verdicts.judge(f"{ending}: {own_mib:.0f} MiB", own_mib < MOST_MIB)
        write_song(long := Path(folder, "long.ogg"), 10 * SONG_S)
        long_s, long_mib = measure("ours", long)
    claim = f"ten times the length: {long_s / own_s:.1f} times the time, {long_mib / own_mib:.2f} times the memory"
    verdicts.judge(claim, long_s < 12 * own_s and long_mib < 2 * own_mib)
    return verdicts.is_missed


if __name__ == "__main__":
    sys.exit(measure_here(*sys.argv[1:]) if sys.argv[1:] else main())
