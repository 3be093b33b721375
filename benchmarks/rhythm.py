"""Beat and onset F-measure (mir_eval) beside librosa's at its defaults, on labelled clips and synthesised pieces.

It then scores a microphone's beats on the same music.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import librosa
import mir_eval
import numpy as np
import soundfile

from benchmarks import live_rhythm
from benchmarks.verdicts import Verdicts
from elscene.media.audio.beats import find_beats
from elscene.media.audio.decoding.reader import decoded
from elscene.media.audio.onsets import find_onsets
from elscene.media.audio.spectrogram import Spectrogram, write_spectrogram
from elscene.model.sound import HOPS_A_SECOND
from tests.support import music

CLIPS = Path(__file__).resolve().parents[2] / "shared" / "media" / "music"
BEAT_WINDOW_S, ONSET_WINDOW_S = 0.07, 0.05


class Scores(NamedTuple):
    beats: float
    librosa_beats: float
    onsets: float
    librosa_onsets: float


def labelled_clips():
    """Their onsets are the drum hits only, so the other instruments' notes count against both detectors."""
    for path in sorted(CLIPS.glob("MusicDelta_*_MIX.wav")):
        hits_s = np.loadtxt(path.with_name(path.name.replace("MIX.wav", "class.txt")), usecols=0)
        yield path.stem.split("_")[1], path, np.loadtxt(path.with_suffix(".beats"), usecols=0), music.merged(hits_s)


def synthesised_pieces(folder):
    for name in music.PIECES:
        piece, path = music.render(name), folder / f"{name}.wav"
        soundfile.write(path, piece.samples, piece.rate_hz)
        yield name, path, piece.beats_s, piece.onsets_s


def other_tracks(folder):
    """They have no labels, so the file's own beats stand in. Those can be wrong too, so no aim is set."""
    for path in sorted(CLIPS.glob("*.ogg")):
        yield path.stem, path, find_beats(analysed(path, folder), None) / HOPS_A_SECOND


def analysed(path, folder):
    with decoded(path) as stream, (folder / "bands").open("wb") as target:
        write_spectrogram(stream, target, lambda *_: None)
    return Spectrogram(folder / "bands")


def score(path, beats_s, onsets_s, folder):
    spectrogram = analysed(path, folder)
    samples, rate_hz = librosa.load(path)
    _, their_beats_s = librosa.beat.beat_track(y=samples, sr=rate_hz, units="time")
    their_onsets_s = librosa.onset.onset_detect(y=samples, sr=rate_hz, units="time")
    return Scores(
        mir_eval.beat.f_measure(beats_s, find_beats(spectrogram, None) / HOPS_A_SECOND, BEAT_WINDOW_S),
        mir_eval.beat.f_measure(beats_s, their_beats_s, BEAT_WINDOW_S),
        mir_eval.onset.f_measure(onsets_s, find_onsets(spectrogram) / HOPS_A_SECOND, ONSET_WINDOW_S)[0],
        mir_eval.onset.f_measure(onsets_s, their_onsets_s, ONSET_WINDOW_S)[0],
    )


def print_row(label, scores):
    print(f"{label:20}", *(f"{value:8.3f}" for value in scores))


def judge(verdicts, title, cases, folder):
    print(f"{title:20}    beats  librosa   onsets  librosa")
    rows = []
    for name, *case in cases:
        rows.append(score(*case, folder))
        print_row(name, rows[-1])
    mean = Scores(*np.mean(rows, axis=0))
    print_row("average", mean)
    pairs = {"beat": (mean.beats, mean.librosa_beats), "onset": (mean.onsets, mean.librosa_onsets)}
    for kind, (ours, theirs) in pairs.items():
        verdicts.judge(f"{kind} F-measure on the {title} {ours:.3f}, librosa's {theirs:.3f}", ours >= theirs)
    print()


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    verdicts = Verdicts()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if clips := list(labelled_clips()):
            judge(verdicts, "labelled clips", clips, folder)
        else:
            print(f"skipped: there are no labelled clips in {CLIPS}\n")
        pieces = list(synthesised_pieces(folder))
        judge(verdicts, "synthesised pieces", pieces, folder)
        live_rhythm.judge_music(verdicts, "synthesised pieces", pieces)
        if clips:
            live_rhythm.judge_music(verdicts, "labelled clips", clips)
        if tracks := list(other_tracks(folder)):
            live_rhythm.report_music("other tracks", tracks)
    live_rhythm.judge_beatless(verdicts)
    return verdicts.is_missed


if __name__ == "__main__":
    sys.exit(main())
