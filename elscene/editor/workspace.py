"""The scene files that an editor has open or nearby, and which of them use which."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from elscene.errors import ElsceneError
from elscene.files import scene_files_under, stamp
from elscene.language.diagnostics import DiagnosticCollector, Problem
from elscene.language.parse import syntax
from elscene.language.parse.parser import Parsed, parse
from elscene.language.scene_files import locate, read_text, refuse_endless, source_of
from elscene.model.source_text import SourceFile

# An editor may have been opened on a whole home folder.
_MAX_FOLDERS = 2000
_MAX_FOLDERS_NEARBY = 50
_LINE_WITH_USE = re.compile(r"(?im)^[^#\n]*\buse\b.*")


class Document:
    """One version of a scene file's text, which is parsed when that is first needed."""

    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.path = file.path

    @cached_property
    def parsed(self) -> Parsed:
        return parse(self.file, DiagnosticCollector())

    @cached_property
    def _uses(self) -> list[syntax.Use]:
        """The file's `use` declarations. Only their lines are parsed, since every file nearby is asked."""
        lines = source_of(self.path, "\n".join(_LINE_WITH_USE.findall(self.file.text)))
        return [each for each in parse(lines, DiagnosticCollector()).declarations if isinstance(each, syntax.Use)]

    def used_paths(self) -> list[Path]:
        return [path for use in self._uses if (path := file_named(use.path))]


def file_named(name: syntax.String) -> Path | None:
    """Returns the resolved path that a text in a scene file names, or None if it is not valid."""
    with suppress(Problem, ValueError, OSError, RuntimeError):
        return locate(name.value, name.span, DiagnosticCollector()).resolve()
    return None


class Workspace:
    """The scene files that an editor can see. `unsaved` has the texts of the open ones, and all paths are resolved."""

    def __init__(self) -> None:
        self.unsaved: dict[Path, str] = {}
        self.folders: Sequence[Path] = ()
        self._documents: dict[Path, tuple[object, Document]] = {}

    def edited(self, texts: Mapping[Path, str]) -> "Workspace":
        """Returns a copy in which these files have these texts."""
        other = Workspace()
        other.unsaved = self.unsaved | dict(texts)
        other.folders = self.folders
        other._documents = dict(self._documents)
        return other

    def document(self, path: Path) -> Document:
        """Returns the file's current text, open or saved. A file that cannot be read is empty."""
        version = self.unsaved[path] if path in self.unsaved else stamp(path)
        if path not in self._documents or self._documents[path][0] != version:
            text = version if isinstance(version, str) else _saved_text(path)
            self._documents[path] = version, Document(source_of(path, text))
        return self._documents[path][1]

    def show(self, root: Path) -> list[Document]:
        """Returns the file, and all the files that it uses."""
        found: dict[Path, Document] = {}
        pending = [root]
        while pending:
            if (path := pending.pop()) not in found:
                found[path] = self.document(path)
                pending += reversed(found[path].used_paths())
        return list(found.values())

    def roots(self, path: Path) -> list[Path]:
        """Returns the outermost files that use this one, with the open ones first, or else the file itself."""
        users: dict[Path, set[Path]] = {}
        for each in dict.fromkeys([*self.unsaved, *self._nearby(path)]):
            for used in self.document(each).used_paths():
                users.setdefault(used, set()).add(each)
        reached = {path}
        pending = [path]
        while pending:
            fresh = users.get(pending.pop(), set()) - reached
            reached |= fresh
            pending += fresh
        outermost = [each for each in reached if not users.get(each, set()) - {each}]
        return sorted(outermost, key=lambda each: (each not in self.unsaved, each)) or [path]

    def _nearby(self, path: Path) -> Iterator[Path]:
        searched = [(folder, _MAX_FOLDERS) for folder in self.folders if path.is_relative_to(folder)]
        for folder, maximum in [(path.parent.parent, 1), (path.parent, _MAX_FOLDERS_NEARBY), *searched]:
            for each in scene_files_under(folder, maximum):
                with suppress(OSError, RuntimeError):
                    yield each.resolve()


def _saved_text(path: Path) -> str:
    with suppress(ElsceneError, OSError):
        refuse_endless(path)
        return read_text(path, "a scene file")
    return ""
