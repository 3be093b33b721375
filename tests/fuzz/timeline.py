"""Timeline files. An input is the chunks, with the frames unpacked; the harness packs them and mends the checksum."""

import io
import json
import zlib
from pathlib import Path

import numpy as np
import soundfile

import elscene
from elscene.errors import ElsceneError
from elscene.timeline.file_chunks import FRAMES, SIGNATURE, ChunkWriter, verified_chunks
from elscene.timeline.stored import StoredTimeline
from tests.fuzz.target import Target, refused

_PATH = Path("show.eltl")
_JOINT = b"\n--\n"
_SHOW = """
fps 5
bus wire = i2c(1, clock: 400kHz, node: "a")
bus scan = serial("pico")
chip keys = hv881(wire, gamma: 2.2, budget: 50%)
chip glow = max14521e(wire)
chip sign = hv623(scan, columns: 3, rows: 2, line: 1ms)
audio song = "song.wav"
group pair = keys[1..2]
scene main ENDING { fade all to x over 1s; set glow.slope to fast }
"""
_KEYS = "soundtrack sound start_s mux channel enable address budget gamma max node line load frequency voltage"
_VALUES = ("null", "true", "[]", "{}", "-1", "1e400", '"1/0"', '"1e99"', '"nan"', "9" * 30, '"\\ud800"', '"hold"')


def _unpacked(data):
    chunks = [(tag, data[offset : offset + size]) for tag, offset, size in verified_chunks(io.BytesIO(data), _PATH)]
    return _JOINT.join(tag + (body[:4] + zlib.decompress(body[4:]) if tag == FRAMES else body) for tag, body in chunks)


def packed(data):
    writer = ChunkWriter(stream := io.BytesIO())
    for piece in data.split(_JOINT):
        tag, body = piece[:4].ljust(4), piece[4:]
        # With no room for a count and a frame, it stays as it is, which is no zlib stream.
        writer.add(tag, body[:4] + zlib.compress(body[4:]) if tag == FRAMES and len(body) > 8 else body)
    writer.finish()
    return stream.getvalue()


class Harness(Target):
    words = (_JOINT, b"HEAD", FRAMES, b"snd ", b"END ", *map(str.encode, (*_VALUES, *map(json.dumps, _KEYS.split()))))

    def seeds(self):
        files = []
        soundfile.write("song.wav", np.zeros(40), 8000)
        for ending in ("", "with song", "hold", "loop"):
            Path("show.scene").write_text(_SHOW.replace("ENDING", ending))
            elscene.write_timeline(elscene.compile_scene(elscene.load_show("show.scene")), _PATH)
            files.append(_PATH.read_bytes())
        return [files[-1], *map(_unpacked, files)]

    def attempt(self, data):
        try:
            timeline = StoredTimeline(io.BytesIO(data if data.startswith(SIGNATURE) else packed(data)), _PATH)
            chips = {instance.name: instance.chip for instance in timeline.outline.rig.instances}
            emulators = {name: chip.emulator() for name, chip in chips.items()}
            frames = timeline.own_frames()
            for stretch in (frames[:6], frames[-2:]):
                for command in timeline.commands_for(stretch):
                    chips[command.chip].describe(command.data)
                    emulators[command.chip].transfer(command.data, 0, 0.0)
            timeline.tracks()
        except ElsceneError as error:
            return refused(error, error.hint)
        return True
