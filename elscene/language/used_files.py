"""Parses a scene file and every file that it brings in with `use`."""

import zlib
from collections.abc import Mapping
from pathlib import Path

from elscene.language.diagnostics import DiagnosticCollector, Problem
from elscene.language.parse import syntax
from elscene.language.parse.parser import parse
from elscene.language.scene_files import checked_plain, file_errors_at, locate, read_text, source_of, warn_of_encoding
from elscene.model.source_text import SourceFile, Span

_MAX_FILES = 200
_KIND = "a scene file"


class UsedFiles:
    """The declarations of a scene file and of all the files that it uses, directly or not."""

    def __init__(self, path: Path, findings: DiagnosticCollector, unsaved: Mapping[Path, str]) -> None:
        """Reads the files.

        Raises `ElsceneError` if `path` itself cannot be read. `unsaved` maps resolved paths to an editor's texts, which
        take the place of the files on disk.
        """
        self.declarations: list[syntax.Declaration] = []
        """All declarations in order. Those of a used file take the place of its first `use`."""
        self.failed_uses: list[Span] = []
        """Each `use` whose file could not be read."""
        self.checksum = 0
        """A checksum of the tokens of all the files, so spacing and comments do not affect it."""
        self._findings = findings
        self._unsaved = unsaved
        self._by_path: dict[Path, SourceFile] = {}
        self._uses: dict[SourceFile, list[SourceFile]] = {}
        self.root = self._read(path)

    @property
    def are_complete(self) -> bool:
        """Whether every used file could be read. If not, any unknown name may be declared in a missing file."""
        return not self.failed_uses

    @property
    def texts(self) -> dict[Path, str]:
        """Each file's text by its resolved path, in the form that `unsaved` takes."""
        return {path: file.typed for path, file in self._by_path.items()}

    def overrides(self, file: SourceFile, other: SourceFile) -> bool:
        """Returns whether the options of `file` override those of `other`.

        A file overrides the files that it uses. Among files that use each other, only the root overrides.
        """
        if file is other or other is self.root:
            return False
        return file is self.root or (other in self._used_by(file) and file not in self._used_by(other))

    def _used_by(self, file: SourceFile) -> set[SourceFile]:
        """Returns the files that `file` uses, directly or not."""
        reached: set[SourceFile] = set()
        pending = list(self._uses[file])
        while pending:
            if (used := pending.pop()) not in reached:
                reached.add(used)
                pending += self._uses[used]
        return reached

    def _read(self, path: Path) -> SourceFile:
        self._findings.depend_on(path)
        text = self._unsaved.get(path.resolve()) if self._unsaved else None
        file = source_of(path, read_text(path, _KIND) if text is None else checked_plain(text, path, _KIND))
        warn_of_encoding(file, self._findings)
        self._by_path[file.resolved_path] = file
        self._uses[file] = []
        parsed = parse(file, self._findings)
        words = " ".join([token.text for token in parsed.tokens if token.type != "END"])
        self.checksum = zlib.crc32(words.encode(errors="replace"), self.checksum)
        for declaration in parsed.declarations:
            if isinstance(declaration, syntax.Use):
                self._follow(declaration, file)
            else:
                self.declarations.append(declaration)
            if isinstance(declaration, syntax.Unreadable) and declaration.span.text.lower() == "use":
                self.failed_uses.append(declaration.span)
        return file

    def _follow(self, use: syntax.Use, using_file: SourceFile) -> None:
        try:
            path = locate(use.path.value, use.path.span, self._findings)
            with file_errors_at(use.path.span, path):
                known = self._by_path.get(path.resolve())
                if not known and len(self._by_path) >= _MAX_FILES:
                    message = f"this show has more than {_MAX_FILES} scene files"
                    raise Problem(use.span, "too-large", message, "put several into one")
                self._uses[using_file].append(known or self._read(path))
        except Problem as problem:
            self.failed_uses.append(use.span)
            self._findings.add(problem)
