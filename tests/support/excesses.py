"""Files that are past a limit. Each is made in the working folder, beside `rig.scene`."""

import os
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import elscene
from elscene.timeline.file_chunks import FRAMES, HEADER, ChunkWriter, verified_chunks
from tests.support.shows import save, timeline_of


class Excess(NamedTuple):
    make: Callable[[], Path]
    words: str
    """Of the refusal."""


def _scene(text, words, files=dict):
    """`files` gives each one's bytes, or a size for a file of zeros that takes no room, or None for a pipe."""

    def make():
        for name, content in files().items():
            if content is None:
                os.mkfifo(name)
            else:
                Path(name).write_bytes(b"" if isinstance(content, int) else content)
                os.truncate(name, content if isinstance(content, int) else len(content))
        return save(text)

    return Excess(make, words)


def _timeline(tag, change, words):
    def make():
        elscene.write_timeline(timeline_of("scene main { wait 1s }"), path := Path("show.eltl"))
        data = path.read_bytes()
        with path.open("rb") as stream:
            chunks = [(own, data[offset : offset + size]) for own, offset, size in verified_chunks(stream, path)]
        with path.open("wb") as stream:
            writer = ChunkWriter(stream)
            for own, body in chunks:
                writer.add(own, change(body) if own == tag else body)
            writer.finish()
        return path

    return Excess(make, words)


def _lines(pattern, count):
    return "".join(pattern.format(k=k, next=k + 1) + "\n" for k in range(count))


def _sum(pattern, sign="+"):
    return f" {sign} ".join(pattern.format(k=k) for k in range(30_000, 0, -1))


def _shown(signal):
    return f"scene main hold {{ set sign to {signal} }}"


def _png(width, height):
    header = struct.pack(">IIBBBBB", width, height, 1, 0, 0, 0, 0)
    chunks = [(b"IHDR", header), (b"IDAT", zlib.compress(bytes((width // 8 + 2) * height))), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)) for kind, body in chunks
    )


def _gif(side, frame_count):
    frame = b"\x2c" + struct.pack("<HHHHB", 0, 0, 1, 1, 0) + b"\x02\x02\x44\x01\0"
    return b"GIF89a" + struct.pack("<HHBBB", side, side, 0x87, 0, 0) + bytes(768) + frame * frame_count + b"\x3b"


def _wav(rate_hz, sample_count):
    form = struct.pack("<IHHIIHH", 16, 1, 1, rate_hz, rate_hz, 1, 8)
    sizes = [struct.pack("<I", size) for size in (36 + sample_count, sample_count)]
    return b"RIFF" + sizes[0] + b"WAVEfmt " + form + b"data" + sizes[1] + bytes(sample_count)


def _zeros(size_mib):
    packer = zlib.compressobj()
    piece = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)
    return piece + piece[2:] * (size_mib - 1)


_STATEMENTS, _DEEP, _PIPE = "1,000,000 statements", "100 deep", "a pipe or a device"
_MARKS = f"let marks = [{', '.join(f'{k}s' for k in range(200))}]\n"
_WALL = 'bus far = serial("wall")\nchip wall = hv623(far, columns: 1024, rows: 512)\n'
_WIDE_FONT = (
    b"STARTFONT 2.1\nFONTBOUNDINGBOX 1 1 0 0\n"
    b"STARTCHAR a\nENCODING 97\nDWIDTH 1024 0\nBBX 1 1 0 0\nBITMAP\n80\nENDCHAR\nENDFONT\n"
)

EXCESSES = {
    "a scene file of 1 GiB": _scene('use "big"', "over 16 MiB", lambda: {"big": 2**30}),
    "15 MiB of a table as a scene": _scene('use "t.csv"', "100 errors", lambda: {"t.csv": b"1,2.5,on\n" * 1_700_000}),
    "an error on every line": _scene(f"scene main {{\n{_lines('set no{k} to 1', 1000)}}}", "100 errors"),
    "files that use one another": _scene(
        'use "0"', "200 scene files", lambda: {str(k): f'use "{k + 1}"'.encode() for k in range(1000)}
    ),
    "brackets in brackets": _scene(_shown("(" * 5000 + "1" + ")" * 5000), _DEEP),
    "signs upon signs": _scene(_shown("-" * 5000 + "1"), _DEEP),
    "blocks in blocks": _scene("scene main {" + "sequence {" * 2000 + "}" * 2001, _DEEP),
    "a chain of names": _scene(_lines("let a{k} = a{next}", 1000), _DEEP),
    "a chain of calls": _scene(_lines("let f{k}(a) = f{next}(a)", 1000), _DEEP),
    "a chain of plays": _scene(_lines("scene s{k} {{ play s{next} }}", 1000), _DEEP),
    "a signal that doubles": _scene("let a0 = t\n" + _lines("let a{next} = a{k} + a{k}", 200), "150 operations deep"),
    "a number that squares": _scene("let a0 = 2\n" + _lines("let a{next} = a{k} * a{k}", 200), "24 digits"),
    "a wide signal": _scene(_shown(f"max({', '.join(f'x * {k}' for k in range(1001))})"), "1,000 operations"),
    "a long sum of signals": _scene(_shown(_sum("x * {k}")), "150 operations deep"),
    "a long sum of calls in a let": _scene(f"let a = {_sum('pulse({k}s)')}", "150 operations deep"),
    "a long sum in a loop": _scene(f"scene main {{ repeat 100 {{ set keys to {_sum('pass')} }} }}", "0% to 100%"),
    "a long sum of times": _scene(f"scene main {{ wait {_sum('{k}h')} }}", "10,000 hours"),
    "a long product": _scene(_shown(_sum("{k}", "*")), "24 digits"),
    "a long sum of unknown names": _scene(_shown(_sum("no{k}")), "100 errors"),
    "a long sum of lamps": _scene(f"{_WALL}group g = {_sum('wall[{k}]')} + 1", "expected lamps"),
    "lets that double": _scene("let f0(a) = a\n" + _lines("let f{next}(a) = f{k}(a) + f{k}(a)", 60), "100,000 terms"),
    "lets that all use each other": _scene(
        _lines("let f{k}(a) = " + " + ".join(f"f{k}(a)" for k in range(10)), 10), "uses itself"
    ),
    "a large let on every pass": _scene(
        "let f0(a) = a\n"
        + _lines("let f{next}(a) = f{k}(a) + f{k}(a)", 12)
        + "scene main { repeat 5000 { wait f12(pass * 1ms) } }",
        _STATEMENTS,
    ),
    "repeats in repeats": _scene("scene main {" + "repeat 2 {" * 40 + "wait 1s" + "}" * 41, _STATEMENTS),
    "a repeat that grows": _scene("scene main { repeat 2000 { repeat pass { wait 1s } } }", _STATEMENTS),
    "marks in marks": _scene(_MARKS + "scene main { on marks { on marks { on marks { wait 1s } } } }", _STATEMENTS),
    "lamps in lamps": _scene("scene main {" + "for lamp in all {" * 4 + "wait 1s" + "}" * 5, _STATEMENTS),
    "plays that double": _scene(
        "scene s0(a) { wait 1s }\n" + _lines("scene s{next}(a) {{ play s{k}(2 * a); play s{k}(2 * a + 1) }}", 40),
        _STATEMENTS,
    ),
    "a count in an argument": _scene(
        "scene s(a) { repeat a { repeat a { wait 1s } } }\nwhen startup play s(900)", _STATEMENTS
    ),
    "many large scenes": _scene(_lines("scene s{k} {{ repeat 100000 {{ wait 1s }} }}", 100), _STATEMENTS),
    "many large lists": _scene(
        _WALL + "scene main { repeat 9000 { set wall[pass..500000] to 1 } }", "20,000,000 lamps"
    ),
    "a scene of ages": _scene("scene main { wait 99999999999999h }", "10,000 hours"),
    "marks for ages": _scene("scene main { on [] for 1000000000000000000h { } }", "10,000 hours"),
    "too many chips": _scene(_lines("chip c{k} = hv881(wire)", 1025), "1,024 chips"),
    "too many buses": _scene(_lines("bus b{k} = i2c({k})", 1025), "1,024 buses"),
    "too many lamps": _scene(_WALL + "chip more = hv623(far, columns: 1024, rows: 512)", "1,000,000 lamps"),
    "too many labels": _scene('let a = labels("l")', "200,000 lines", lambda: {"l": b"1\n" * 8_000_000}),
    "a long line of text": _scene(_shown(f"text('{'a' * 2001}')"), "2,000 characters"),
    "many lines of text": _scene(_shown(f"text({'1, ' * 101})"), "100 lines"),
    "a huge text": _scene(_shown("text('aaaa', font: 'f', size: 512)"), "50 million pixels", lambda: {"f": _WIDE_FONT}),
    "a font of 1 GiB": _scene(_shown("text('a', font: 'f')"), "over 64 MiB", lambda: {"f": 2**30}),
    "a huge still": _scene(_shown("image('p')"), "80 million pixels", lambda: {"p": _png(10_000, 10_000)}),
    "a thread of a still": _scene(_shown("image('p')"), "pixels a side", lambda: {"p": _png(4, 16_000_000)}),
    "a huge backdrop": _scene("backdrop 'p'", "80 million pixels", lambda: {"p": _png(20_000, 20_000)}),
    "a huge GIF": _scene(_shown("animation('p')"), "16 million pixels", lambda: {"p": _gif(5000, 2)}),
    "a long GIF": _scene(_shown("animation('p')"), "20,000 frames", lambda: {"p": _gif(1, 1_000_000)}),
    "a large and long GIF": _scene(_shown("animation('p')"), "too much", lambda: {"p": _gif(3000, 1000)}),
    "a long sound": _scene("audio a = 's'", "24 hours", lambda: {"s": _wav(1000, 25 * 3_600_000)}),
    "a slow sound": _scene("audio a = 's'", "samples a second", lambda: {"s": _wav(2, 100_000)}),
    "a fast sound": _scene("audio a = 's'", "samples a second", lambda: {"s": _wav(2 * 10**9, 100)}),
    "a pipe as a scene": _scene("use 'pipe'", _PIPE, lambda: {"pipe": None}),
    "a pipe in a folder": _scene(_shown("animation('.')"), _PIPE, lambda: {"1.png": None}),
    "a device as a sound": _scene("audio a = '/dev/zero'", _PIPE),
    "a pipe as a timeline": Excess(lambda: os.mkfifo("show.eltl") or Path("show.eltl"), _PIPE),
    "frames that unpack to 4 GiB": _timeline(FRAMES, lambda body: body[:4] + _zeros(4096), "frames cannot be read"),
    "a large header": _timeline(HEADER, lambda body: body + b" " * 2**23, "over 8 MiB"),
    "a header of empty groups": _timeline(
        HEADER, lambda body: body.replace(b'"groups":[', b'"groups":[' + b"{}," * 2_000_000 + b"{}"), "makes no sense"
    ),
    "a header with a huge number": _timeline(
        HEADER, lambda body: body.replace(b'"fps":"10"', b'"fps":"1e999999999"'), "makes no sense"
    ),
}
