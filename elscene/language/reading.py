"""Finds scene files and decodes them, however they were saved."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from elscene.errors import ElsceneError
from elscene.language.findings import Findings, Problem
from elscene.model.show import name_key
from elscene.model.source import SourceFile, Span
from elscene.wording import did_you_mean

_LARGEST_FILE_BYTES = 16 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_STRING_COMMENT_OR_WORD = re.compile(r""""[^"\n]*"|'[^'\n]*'|#.*|[\w\udc80-\udcff]+""")


def locate(typed: str, folder: Path) -> Path:
    """The file that a path in a scene means. As on Windows, `\\` parts folders and letter case is free."""
    path = folder / typed.replace("\\", "/")
    if path.exists():
        return path
    found = Path(path.anchor)
    for part in path.parts[bool(path.anchor) :]:
        alike = [name for name in _names_in(found) if name_key(name) == name_key(part)]
        found /= alike[0] if len(alike) == 1 else part
    return found if found.exists() else path


def unreadable(path: Path, error: OSError) -> ElsceneError:
    """Why a file that the user named cannot be opened."""
    if isinstance(error, FileNotFoundError):
        names = _names_in(path.parent)
        hint = did_you_mean(f"{path.name}.scene" if f"{path.name}.scene" in names else path.name, names)
        return ElsceneError(f"there is no file {path}", hint or "check its name and its folder")
    if path.is_dir():
        scenes = [name for name in _names_in(path) if name.endswith(".scene")]
        name = "show.scene" if "show.scene" in scenes or not scenes else scenes[0]
        return ElsceneError(f"{path} is a folder", f"name a file in it, such as {path / name}")
    return ElsceneError(f"cannot read {path}: {error.strerror}", "check its name and its permissions")


@contextmanager
def blaming(span: Span, path: Path) -> Iterator[None]:
    """What is wrong with a file becomes an error at the place that names it."""
    try:
        try:
            yield
        except OSError as error:
            raise unreadable(Path(error.filename or path), error) from None
    except ElsceneError as error:
        raise Problem(span, "unreadable-file", error.message, error.hint or "check the file") from None


def read_text(path: Path, kind: str) -> str:
    """Each byte that is not UTF-8 comes out as a lone surrogate. `kind` is for messages: "a scene file"."""
    try:
        with path.open("rb") as stream:
            data = stream.read(_LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > _LARGEST_FILE_BYTES:
        raise ElsceneError(f"{path} is over {_LARGEST_FILE_BYTES >> 20} MiB", f"is it {kind}?")
    text = _decode(data)
    if re.search("[\0-\x08]", text) or text.startswith("{\\rtf"):
        raise ElsceneError(f"{path} is not {kind}: it is not plain text", "save it as plain text, in UTF-8")
    return text.rstrip("\x1a")


def read_source(path: Path, findings: Findings) -> SourceFile:
    findings.depend_on(path)
    marked = re.sub("\r\n?|[\x85\u2028\u2029]", "\n", read_text(path, "a scene file"))
    file = SourceFile(path, _NOT_UTF8.sub(_as_windows_1252, marked))
    # Outside comments, a wrong guess at the code page would change a name or a text.
    for piece in _STRING_COMMENT_OR_WORD.finditer(marked) if file.text != marked else ():
        if _NOT_UTF8.search(piece[0]) and not piece[0].startswith("#"):
            span = Span(file, *piece.span())
            message = f"this is not UTF-8; read as Windows-1252, it says {span.text}"
            findings.warning(span, "encoding", message, "save the file in UTF-8")
            break
    return file


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    return data.decode(encoding, "replace") if encoding else data.decode("utf-8-sig", "surrogateescape")


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(child.name for child in folder.iterdir())
    except OSError:
        return []
