"""Makes sound files, and reads back what a signal makes of them."""

from contextlib import suppress
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

import elscene
from elscene.render.renderer import Renderer
from tests.support.shows import save

RATE_HZ = 44_100
SHARED_MEDIA = Path(__file__).parents[3] / "shared/media"
"""Public samples, whose licences keep them out of the project."""
NO_SHARED_MEDIA = "the public samples are not beside the checkout"
needs_shared_media = pytest.mark.skipif(not SHARED_MEDIA.exists(), reason=NO_SHARED_MEDIA)


def tone(frequency_hz, length_s, amplitude=0.5, rate_hz=RATE_HZ):
    return amplitude * np.sin(2 * np.pi * frequency_hz * np.arange(round(length_s * rate_hz)) / rate_hz)


def silence(length_s):
    return np.zeros(round(length_s * RATE_HZ))


def hiss(length_s, decibels, slope=0):
    """White with a slope of 0, pink with 1 and brown with 2."""
    count = round(length_s * RATE_HZ)
    spectrum = np.fft.rfft(np.random.default_rng(count).normal(size=count))
    samples = np.fft.irfft(spectrum / np.maximum(np.fft.rfftfreq(count, 1 / RATE_HZ), 30) ** (slope / 2), count)
    return samples / samples.std() * 10 ** (decibels / 20)


def write(name, samples, rate_hz=RATE_HZ, **options):
    path = Path(name)
    if path.suffix in (".m4a", ".mp4", ".mkv", ".webm", ".flv"):
        _write_by_av(path, np.asarray(samples, np.float32), rate_hz, options)
        return path
    options |= {"format": "OGG", "subtype": "OPUS"} if path.suffix == ".opus" else {}
    with soundfile.SoundFile(
        path, "w", rate_hz, samples.reshape(len(samples), -1).shape[1] if len(samples) else 1, **options
    ) as file:
        # libsndfile's Vorbis encoder overruns its stack on a long write.
        for start in range(0, len(samples), 2**16):
            file.write(samples[start : start + 2**16])
    return path


def black_pictures(count):
    """A bare `av.VideoFrame` holds whatever was in memory, which would make another file each time."""
    return [av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), "rgb24") for _ in range(count)]


def _write_by_av(path, samples, rate_hz, options):
    with av.open(str(path), "w", options=options) as container:
        video = container.add_stream("mpeg4", 10, width=16, height=16) if path.suffix in (".mp4", ".mkv") else None
        audio = container.add_stream("libopus" if path.suffix == ".webm" else "aac", rate_hz, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None, :], format="flt", layout="mono")
        frame.sample_rate, frame.pts = rate_hz, 0
        container.mux([*audio.encode(frame), *audio.encode(None)])
        if video:
            pictures = black_pictures(10 * len(samples) // rate_hz)
            container.mux([packet for picture in [*pictures, None] for packet in video.encode(picture)])


def rendered(text, length_s, *, fps=100, microphone=None):
    """Every channel, a row a frame: `keys` are the first 16, and `sign` is 20 to 51."""
    show = elscene.load_show(save(f"fps {fps}\n{text}"), microphone=microphone)
    return Renderer(show.scene(), show.rig, show.fps).render(0, round(length_s * fps))


def levels(path, signal, length_s, *, live=False, fps=100):
    """Of `song.SIGNAL` on the 16 lamps of `keys`."""
    source = "microphone()" if live else f'"{path}"'
    text = f"audio song = {source}\nscene main hold {{ set keys to song.{signal} }}"
    found = rendered(text, length_s, fps=fps, microphone=path)[:, :16]
    return found if signal.startswith("spectrum") else found[:, 0]


def has_long_draft(cache):
    """Whether a sound is being written to the cache. The parser's tables are too small to count."""
    with suppress(FileNotFoundError):
        return any(path.stat().st_size > 100_000 for path in Path(cache).rglob(".elscene-*.tmp"))
