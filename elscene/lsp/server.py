"""The language server's state, and what turns places and findings into the protocol's terms."""

import asyncio
import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from elscene.editor.background_checker import BackgroundChecker
from elscene.editor.cursor import Cursor
from elscene.editor.name_resolution import NameUse, name_uses_in
from elscene.editor.symbols import Symbol, SymbolTable
from elscene.editor.workspace import Document, Workspace
from elscene.lsp.positions import PositionConverter
from elscene.model.diagnostic import Diagnostic
from elscene.model.source_text import Span
from elscene.version import VERSION

_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_SEVERITIES = {"error": types.DiagnosticSeverity.Error, "warning": types.DiagnosticSeverity.Warning}


class SceneLanguageServer(LanguageServer):
    """The state of one editor's session: its files, their checks, and the findings that it has been sent."""

    def __init__(self) -> None:
        super().__init__("elscene", VERSION, types.TextDocumentSyncKind.Full)
        self.scene_files = Workspace()
        self.positions = PositionConverter("utf-16")
        self.checker = BackgroundChecker(self.scene_files, self.publish)
        self.checking: asyncio.Task[None] | None = None
        self.uris: dict[Path, str] = {}
        self._published: dict[Path, types.PublishDiagnosticsParams] = {}
        self.was_shut_down = False

    def path_of(self, uri: str) -> Path:
        """Returns a document's resolved path. A text that was never saved counts as lying in the workspace."""
        home = self.scene_files.folders[0] if self.scene_files.folders else Path()
        return Path(to_fs_path(uri) or home / quote(uri, safe="")).resolve()

    def uri_of(self, path: Path) -> str:
        return self.uris.get(path) or path.as_uri()

    def location(self, span: Span) -> types.Location:
        return types.Location(self.uri_of(span.file.resolved_path), self.positions.range(span))

    def document(self, named: types.TextDocumentIdentifier) -> Document:
        return self.scene_files.document(self.path_of(named.uri))

    def symbols(self, document: Document) -> SymbolTable:
        return SymbolTable(self.scene_files.show(self.checker.roots(document.path)[0]))

    def name_uses(self, document: Document) -> list[NameUse]:
        return name_uses_in(document, self.symbols(document))

    def symbol_at(self, named: types.TextDocumentIdentifier, position: types.Position) -> tuple[Span, Symbol] | None:
        document = self.document(named)
        offset = self.positions.offset(document.file, position)
        for span, subject, _ in self.name_uses(document):
            if span.start <= offset <= span.end and isinstance(subject, Symbol):
                return span, subject
        return None

    def cursor(self, named: types.TextDocumentIdentifier, position: types.Position) -> Cursor:
        document = self.document(named)
        return Cursor(document, self.positions.offset(document.file, position), self.symbols(document))

    def edit(self, changes: Iterable[tuple[Span, str]]) -> types.WorkspaceEdit:
        edits: dict[str, list[types.TextEdit]] = {}
        for span, text in changes:
            location = self.location(span)
            edits.setdefault(location.uri, []).append(types.TextEdit(location.range, text))
        return types.WorkspaceEdit(edits)

    def diagnostic(self, found: Diagnostic) -> types.Diagnostic:
        note = found.note
        return types.Diagnostic(
            self.positions.range(found.span),
            f"{found.message}\nhint: {found.hint}" if found.hint else found.message,
            _SEVERITIES[found.severity],
            found.code,
            source="elscene",
            related_information=note and [types.DiagnosticRelatedInformation(self.location(note.span), note.message)],
        )

    def publish(self) -> None:
        """Sends the findings of each file whose check is done, if they have changed."""
        found = self.checker.diagnostics()
        waiting = self.checker.undecided()
        for path in (found.keys() | self._published.keys()) - waiting:
            uri = self.uri_of(path)
            version = self.workspace.get_text_document(uri).version if path in self.scene_files.unsaved else None
            params = types.PublishDiagnosticsParams(uri, list(map(self.diagnostic, found.get(path, ()))), version)
            if self._published.get(path) != params:
                self.text_document_publish_diagnostics(params)
            self._published[path] = params

    def update_text(self, uri: str) -> None:
        """Takes in the editor's latest text of a document, and asks for a new check."""
        path = self.path_of(uri)
        used = self.scene_files.document(path).used_paths() if path in self.scene_files.unsaved else None
        text = _LONE_SURROGATE.sub("\ufffd", self.workspace.get_text_document(uri).source)
        self.uris[path] = uri
        self.scene_files.unsaved[path] = text
        self.checker.note_edit(moves_uses=used != self.scene_files.document(path).used_paths())
