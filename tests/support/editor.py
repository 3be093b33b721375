"""An editor: pygls's client, talking to the real `elscene lsp` over pipes. In a text, `|` marks the cursor."""

import asyncio
import re
import sys
from pathlib import Path

from lsprotocol import types
from pygls.lsp.client import LanguageClient
from pygls.uris import to_fs_path

_WIDTHS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class _Client(LanguageClient):
    async def server_exit(self, server):
        self.status, self.err = server.returncode, (await server.stderr.read()).decode()


class Editor:
    def __init__(self, workspace=None, encoding="utf-16"):
        self._codec, self._unit_bytes = _WIDTHS[encoding]
        self._runner, self.client = asyncio.Runner(), _Client("test", "1")
        self.texts, self._versions, self._published, self._count = {}, {}, {}, 0

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def note(params):
            self._published[params.uri] = params

        self.messages = []

        @self.client.feature(types.WINDOW_SHOW_MESSAGE)
        def note_message(params):
            self.messages.append(params)

        self._runner.run(self.client.start_io(sys.executable, "-m", "elscene", "lsp", "--stdio"))
        general = types.GeneralClientCapabilities(position_encodings=[encoding])
        root_uri = workspace and Path(workspace).resolve().as_uri()
        self.ask("initialize", types.InitializeParams(types.ClientCapabilities(general=general), root_uri=root_uri))
        self._tell("initialized", types.InitializedParams())

    def quit(self, expects_err=False):
        self.ask("shutdown", None)
        self._tell("exit", None)
        self._runner.run(self.client.stop())
        self._runner.close()
        assert (self.client.status, bool(self.client.err)) == (0, expects_err), self.client.err

    def ask(self, method, params):
        async def request():
            return await asyncio.wait_for(self.client.protocol.send_request_async(method, params), 60)

        return self._runner.run(request())

    def _tell(self, method, params):
        async def notify():
            self.client.protocol.notify(method, params)

        self._runner.run(notify())

    def type(self, text, name="show.scene"):
        """Opens the file or replaces its text, and saves nothing."""
        uri = self.uri(name)
        self._count += 1
        self.texts[uri], is_open, self._versions[uri] = text.replace("|", ""), uri in self._versions, self._count
        self.document, self.cursor = types.TextDocumentIdentifier(uri), self._position(text.partition("|")[0])
        if is_open:
            change = types.TextDocumentContentChangeWholeDocument(self.texts[uri])
            named = types.VersionedTextDocumentIdentifier(self._count, uri)
            self._tell("textDocument/didChange", types.DidChangeTextDocumentParams(named, [change]))
        else:
            item = types.TextDocumentItem(uri, "elscene", self._count, self.texts[uri])
            self._tell("textDocument/didOpen", types.DidOpenTextDocumentParams(item))
        return self

    def close(self, *uris):
        for uri in uris or list(self._versions):
            del self._versions[uri], self.texts[uri]
            self._tell("textDocument/didClose", types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(uri)))

    def uri(self, name):
        return name if ":" in name else Path(name).resolve().as_uri()

    def diagnostics(self, name="show.scene", until=lambda found: True):
        """Waits for those of the latest text."""

        async def arrival():
            while (
                not (last := self._published.get(uri))
                or last.version != self._versions.get(uri)
                or not until(last.diagnostics)
            ):
                await asyncio.sleep(0.01)
            return list(last.diagnostics)

        uri = self.uri(name)
        return self._runner.run(asyncio.wait_for(arrival(), 60))

    def at_cursor(self, method, kind, **more):
        return self.ask(f"textDocument/{method}", kind(text_document=self.document, position=self.cursor, **more))

    def of_document(self, method, kind, **more):
        return self.ask(f"textDocument/{method}", kind(text_document=self.document, **more))

    def text_of(self, uri):
        return self.texts[uri] if uri in self.texts else Path(to_fs_path(uri)).read_bytes().decode("utf-8")

    def covered(self, place, uri=None):
        text = self.text_of(uri or self.document.uri)
        return text[self._offset(text, place.start) : self._offset(text, place.end)]

    def applied(self, edits, uri=None):
        text = self.text_of(uri or self.document.uri)
        for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
            start, end = self._offset(text, edit.range.start), self._offset(text, edit.range.end)
            text = text[:start] + edit.new_text + text[end:]
        return text

    def _position(self, before):
        *lines, last = re.split("\r\n?|\n", before)
        return types.Position(len(lines), len(last.encode(self._codec)) // self._unit_bytes)

    def _offset(self, text, position):
        start = [0, *(each.end() for each in re.finditer("\r\n?|\n", text))][position.line]
        return start + len(
            text[start:].encode(self._codec)[: position.character * self._unit_bytes].decode(self._codec)
        )
