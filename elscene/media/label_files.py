"""Reads the label files that Audacity exports."""

import re
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from elscene.errors import ElsceneError
from elscene.wording import did_you_mean, loose_key, quoted

_TIME = r"[-+]?(?:[0-9]{1,9}(?:[.,][0-9]{0,20})?|[.,][0-9]{1,20})(?:[eE][-+]?[0-9]{1,2})?"
_LINE = re.compile(rf'"?(?P<start>{_TIME})"?(?:\s+"?(?P<end>{_TIME})"?(?=\s|$))?(?:\s(?P<name>.*))?')
# Audacity once wrote in the system's code page, which a file does not name.
_CODE_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950")
_MAX_LINES = 200_000
_EXPORT = "in Audacity, choose File, Export, Export Labels, as a text file"


class _Label(NamedTuple):
    start_s: Fraction
    name: str


def label_times_s(text: str, path: Path, name: str | None) -> list[Fraction]:
    """Returns the start times of all the labels, or of those with one name, in order.

    Bytes that were not UTF-8 must be surrogates in `text`. Raises `ElsceneError` for a bad file, or if no label has the
    name.
    """
    labels = _read(text, path)
    if name is not None:
        wanted = loose_key(name)
        chosen = [label for label in labels if wanted in map(loose_key, _possible_names(label.name))]
        if not chosen:
            names = list(dict.fromkeys(_possible_names(label.name)[0] for label in labels if label.name))
            hint = did_you_mean(name, names) or (f"choose {quoted(names)}" if names else "they have no names")
            raise ElsceneError(f"{path} has no label `{name}`", hint)
        labels = chosen
    return sorted(label.start_s for label in labels if label.start_s >= 0)


def _read(text: str, path: Path) -> list[_Label]:
    labels = []
    lines = re.split("\r\n?|\n", text.rstrip(), maxsplit=_MAX_LINES)
    if len(lines) > _MAX_LINES:
        raise ElsceneError(f"{path} has over {_MAX_LINES:,} lines", "check that it is a label file; if so, split it")
    is_subtitles = "-->" in text[:200]
    for number, typed in enumerate(lines, 1):
        line = typed.replace("\ufeff", "").strip()
        # A line that starts with a backslash holds the frequencies of the label above.
        if line and not line.lstrip('"').startswith("\\"):
            if not (match := _LINE.fullmatch(line)) or is_subtitles:
                cause = "a start, an end and a name, with tabs between them"
                raise ElsceneError(f"line {number} of {path} is not a label: {cause}", _EXPORT)
            if typed.startswith("\t") and not match["end"]:
                raise ElsceneError(
                    f"line {number} of {path} has no start", "write one, or remove the tab that leads it"
                )
            labels.append(_Label(Fraction(match["start"].replace(",", ".")), (match["name"] or "").strip()))
    if not labels:
        raise ElsceneError(f"{path} holds no labels", _EXPORT)
    return labels


def _possible_names(name: str) -> list[str]:
    """Returns the name with and without quotes or, if it was not UTF-8, its text in each code page."""
    if not re.search("[\udc80-\udcff]", name):
        return [name, name.strip('"')]
    candidates = []
    stored = name.encode(errors="surrogateescape")
    for code_page in _CODE_PAGES:
        with suppress(UnicodeError):
            candidates.append(stored.decode(code_page))
    return candidates
