"""Label files, from their bytes on."""

from pathlib import Path

from elscene.errors import ElsceneError
from elscene.language.scene_files import read_text
from elscene.media.label_files import label_times_s
from tests.fuzz.target import Target, refused

_TEXT = '0.500000\t1.250000\tdrop\n\\\t100.0\t800.0\n2,5\t2,5\tCafé\r\n"3e0"\t"4"\t"drop"\r-1 0\n.5\n'


class Harness(Target):
    words = (
        b"\t",
        b"\r\n",
        b"\\",
        b'"',
        b"e-9",
        b"-->",
        b"drop",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"\xc2\xa0",
        b"\x81\x40",
    )

    def seeds(self):
        return [_TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")]

    def attempt(self, data):
        path = Path("labels.txt")
        path.write_bytes(data)
        try:
            text = read_text(path, "a label file")
            every_s, named_s = label_times_s(text, path, None), label_times_s(text, path, "café")
        except ElsceneError as error:
            return refused(error, error.hint)
        assert every_s == sorted(every_s)
        assert set(named_s) <= set(every_s)
        return True
