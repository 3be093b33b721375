"""Scene files: parsed, checked, and rendered at their first and last frames."""

import re
from pathlib import Path

import numpy as np
import soundfile
from PIL import Image

import elscene
from elscene.files import bundled
from elscene.language.scene_files import read_text
from elscene.signals import SIGNALS
from tests.fuzz.bdf import FONT
from tests.fuzz.target import Target
from tests.support.shows import RIG

_USE = 'use "rig.scene"\n'
_SEEDS = [
    'fps 29.97\ntempo 90bpm\nbus b = i2c(1, clock: 400kHz)\nbus s = serial("pico")\n'
    "chip g = max14521e(b, gamma: 2.2)\n"
    "chip k = hv881(b, budget: 50%, max: 80%)\nchip p = hv623(s, columns: 4, rows: 2)\n"
    "scene a { set all to 1 for 1 bar }",
    _USE + "group g = keys[8..1, 12] + glow - keys[2]\nlet f(a, b: a * 2) = mix(a, b, pulse(1s))\n"
    "scene main loop { fade g to f(0.2) over 1s ease smooth stagger 1s / g.count; release g over 2 frames }",
    _USE + "scene tap(l) { set l to 1 for 200ms }\nscene main { layer add { on [1s, 0:02].every(1) for 3s {\n"
    "play tap(keys.cycle(pass)) } }\nrepeat 2 { for l in glow { at 1s together { set l to t / 2s; wait 1 beat } } } }",
    _USE + 'input s = "Café" from mqtt("a/b", field: "c")\nlet m = text("Hi", scroll: 12, font: small)\n'
    'scene a hold { set sign to text(s, "x", font: "font.bdf", size: 4, align: left)\n'
    "set sign to m for m.length(sign) }",
    _USE + 'let a = animation("move.gif", speed: 2, loop: false)\nscene main hold flashing {\n'
    'set sign.area(x: 2, width: 4) to image("still.png", fit: stretch).opacity; set grid(keys, 4) to a for a.length }',
    _USE + 'backdrop "still.png"\nplace keys[1..4] as wire(0, 0, 5, 9, 10, 0, smooth: true, size: 2, color: "#f80")\n'
    "place sign as panel(1, 2, 30)\nplace glow as dot(1, 1, 9, 9, colour: pink)\nplace keys[5] as hidden",
    _USE + 'audio a = "song.wav"\naudio m = microphone()\nscene main with a { set keys to a.spectrum * m.beat(1s)\n'
    "set glow to a.band(50Hz, 1kHz, release: 1s)\n"
    'on labels("marks.txt", "a").between(0s, 2s) { set keys to a.level } }',
    _USE + "location(52.5, 13.4)\ninput k = 50%\nscene a(v: 1) hold { set keys to v * k }\nwhen startup play a\n"
    'when sunset(offset: -1h) play a(0.5) priority 2 fade 1s\nwhen mqtt("x/#", is: 1) stop a fade 1s',
    _USE + 'scene a hold { set glow.slope to fast; fade glow.frequency to 90Hz over 1s; set keys to segments("1.2")\n'
    "set sign to max(chase(1s, 2, 3), steps(1s, 0, 1), clamp(sqrt(x) - sin(i / n)), plasma, twinkle(seed: 3), rain) }",
    _USE + 'timecode d = mtc("x", coast: 2s)\ninput k = 50% from encoder(5, 6, step: 0.1)\nscene a { wait 2s }\n'
    "follow d play a at 1:00:00 priority 2\nwhen button(17, held: 1s, pull: down) stop a\nwhen d.position > 3s auto\n"
    "when midi(cc: 7, channel: 1) set k to payload",
]
_WORDS = "0x7f 1:00:00 999999999 0.000001 0s 100% 1e9 Hz kHz ms min frames bars bpm nF pi “ ” … – \u00a0 e\u0301 \\ #"  # noqa: RUF001
_NUMBERS = "0 -1 1 2 3 0.5 16 17 100 4097 65536 999999999 0.000001 0.0000000000000001 99999999999999999999999".split()  # noqa: SIM905
_LEVELS = ["t / 1s", "1 / (x - x)", "sqrt(-y)", "i * n", "-saw(1ms)", "noise", "max(rain, 0.5)", "pulse(1s + t)"]
# Changed bytes hardly ever leave a show that parses. Each of these puts a word in the place of another of its kind.
_SWAPS = {
    r"(?<![\w.])\d+(\.\d+)?": _NUMBERS,
    r"(?<=\d)(ms|s|h| frames| beat| bar)\b": ["ms", "s", "min", "h", " frames", " beats", " bars"],
    r"(?<= to )[^;}\n]+?(?= over | for |[;}\n])": _LEVELS + [f"{name}(1s)" for name in SIGNALS] + list(SIGNALS),
    r"(?<=[(, ])(keys|glow|sign|all)\b": ["keys", "glow", "sign", "all", "keys[3]", "grid(keys, 2)", "(keys - keys)"],
    r"\b(loop|hold)(?= \{)": ["loop", "hold", "flashing", ""],
    r"(?<= )[-+*/](?= )": list("-+*/"),
    r"(?<=; )|(?<=\{ )": [
        "wait 1ms; ",
        "release all; ",
        "fade all to 1 over 1s stagger 1ms; ",
        "layer max { wait 1s }; ",
    ],
}
# A path that could lead out of the harness's folder.
_ESCAPE = re.compile(r"""["'“”„‘’‚«»]\s*[/\\~]|\.\.\s*[/\\"'“”‘’«»]|file:""", re.I)  # noqa: RUF001


class Harness(Target):
    longest_bytes = 700

    def __init__(self):
        Path("rig.scene").write_text(RIG)
        Path("font.bdf").write_text(FONT)
        Path("marks.txt").write_text("0.5\t0.5\ta\n1\t1\tb\n")
        soundfile.write("song.wav", np.sin(np.arange(8000)) / 2, 8000)
        (still := Image.linear_gradient("L").resize((8, 8))).save("still.png")
        still.save("move.gif", save_all=True, append_images=[still.rotate(90)], duration=100)
        keywords = re.findall(r'"(\w+)"i', bundled("grammar/elscene.lark").read_text("utf-8"))
        in_seeds = re.findall(r"\.?[a-z_]{3,}[(:]?", " ".join(_SEEDS))
        words = {*(f" {each} " for each in keywords), *(f"{each}(" for each in SIGNALS), *in_seeds, *_WORDS.split(" ")}
        self.words = sorted(map(str.encode, words))

    def seeds(self):
        return [*map(str.encode, _SEEDS), _SEEDS[1].replace("\n", "\r\n").encode("utf-16")]

    def vary(self, data, rng):
        if rng.random() < 0.1:
            return None
        # The corpus is mostly broken shows, so half of the changes start afresh.
        text = rng.choice(_SEEDS) if rng.random() < 0.5 else data.decode(errors="replace")
        for pattern in rng.choices(list(_SWAPS), k=rng.randint(1, 4)):
            if places := list(re.finditer(pattern, text)):
                start, end = rng.choice(places).span()
                text = text[:start] + rng.choice(_SWAPS[pattern]) + text[end:]
        return text.encode()

    def attempt(self, data):
        path = Path("show.scene")
        path.write_bytes(data)
        try:
            if _ESCAPE.search(read_text(path, "a scene file")):
                return False
            show = elscene.load_show(path)
            "".join(map(str, show.warnings)).encode()
            for scene in show.playable_scenes if show.rig.instances else ():
                timeline = elscene.compile_scene(show, scene.name)
                for frame in (0, timeline.own_frames()[-1]):
                    timeline.states(frame, 1)
        except elscene.ElsceneError as error:
            str(error).encode()
            return False
        return True
