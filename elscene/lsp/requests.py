"""The handlers of the messages that an editor can send, a function each."""

import asyncio
from contextlib import suppress

from lsprotocol import types
from pygls.exceptions import JsonRpcException

from elscene.editor.completion import CompletionKind, completions_at
from elscene.editor.hover import hover_at
from elscene.editor.quick_fixes import fixes_for
from elscene.editor.rename import references, renamed
from elscene.editor.workspace import file_named
from elscene.errors import ElsceneError
from elscene.language.format.formatter import formatted, line_end_of
from elscene.language.parse import syntax
from elscene.lsp import semantic_tokens
from elscene.lsp.outline import outline_of
from elscene.lsp.positions import PositionConverter
from elscene.lsp.server import SceneLanguageServer
from elscene.model.source_text import Span
from elscene.plugins import load_plugins

_ITEM_KINDS = {kind: types.CompletionItemKind[kind.name.title().replace("_", "")] for kind in CompletionKind}

server = SceneLanguageServer()


@server.feature(types.INITIALIZE)
def _initialize(params: types.InitializeParams) -> None:
    server.positions = PositionConverter(server.workspace.position_encoding or "utf-16")
    server.checking = asyncio.create_task(server.checker.run())
    _note_folders(None)


@server.feature(types.INITIALIZED)
def _show_plugin_warnings(params: types.InitializedParams) -> None:
    for warning in load_plugins():
        server.window_show_message(types.ShowMessageParams(types.MessageType.Warning, f"elscene: {warning}"))


@server.feature(types.WORKSPACE_DID_CHANGE_WORKSPACE_FOLDERS)
def _note_folders(params: types.DidChangeWorkspaceFoldersParams | None) -> None:
    uris = [*server.workspace.folders, server.workspace.root_uri]
    server.scene_files.folders = list(dict.fromkeys(server.path_of(uri) for uri in uris if uri))


@server.feature(types.SHUTDOWN)
def _shut_down(params: None) -> None:
    server.was_shut_down = True


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def _opened(params: types.DidOpenTextDocumentParams) -> None:
    server.update_text(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _changed(params: types.DidChangeTextDocumentParams) -> None:
    server.update_text(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    server.scene_files.unsaved.pop(server.path_of(params.text_document.uri), None)
    server.checker.note_edit(moves_uses=True)


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=[".", "(", '"', "/"]))
def _complete(params: types.CompletionParams) -> types.CompletionList:
    cursor = server.cursor(params.text_document, params.position)
    items = [
        types.CompletionItem(
            completion.label,
            kind=_ITEM_KINDS[completion.kind],
            detail=completion.detail or None,
            documentation=_markdown(completion.entry.description) if completion.entry else None,
            sort_text=f"{rank:05}",
            text_edit=types.TextEdit(
                server.positions.range(completion.replaces or cursor.word), completion.label + completion.after
            ),
        )
        for rank, completion in enumerate(completions_at(cursor))
    ]
    return types.CompletionList(False, items)


@server.feature(types.TEXT_DOCUMENT_SIGNATURE_HELP, types.SignatureHelpOptions(["(", ","], [":"]))
def _help_with_call(params: types.SignatureHelpParams) -> types.SignatureHelp | None:
    if not (call := server.cursor(params.text_document, params.position).call) or not call.entry.arguments:
        return None
    entry = call.entry
    parameters = []
    start = call.entry.form.index("(")
    for argument in entry.arguments:
        start = entry.form.index(str(argument), start)
        place = (
            server.positions.units(entry.form[:start]),
            server.positions.units(entry.form[: start + len(str(argument))]),
        )
        parameters.append(types.ParameterInformation(place, _markdown(argument.description)))
        start += len(str(argument))
    active = entry.arguments.index(call.argument) if call.argument else len(parameters)
    return types.SignatureHelp(
        [types.SignatureInformation(entry.form, _markdown(entry.description), parameters)], 0, active
    )


@server.feature(types.TEXT_DOCUMENT_HOVER)
async def _hover(params: types.HoverParams) -> types.Hover | None:
    analysis = await server.checker.analysis(server.path_of(params.text_document.uri))
    document = server.document(params.text_document)
    offset = server.positions.offset(document.file, params.position)
    found = hover_at(document, offset, server.name_uses(document), analysis)
    return types.Hover(_markdown(found[1]), server.positions.range(found[0])) if found else None


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _go_to_definition(params: types.DefinitionParams) -> types.Location | None:
    if found := server.symbol_at(params.text_document, params.position):
        return server.location(found[1].span)
    document = server.document(params.text_document)
    offset = server.positions.offset(document.file, params.position)
    for node in document.parsed.declarations:
        if (
            isinstance(node, syntax.Use)
            and node.span.start <= offset <= node.span.end
            and (path := file_named(node.path))
        ):
            used = server.scene_files.document(path).file
            return server.location(Span(used, 0, 0)) if used.text else None
    return None


@server.feature(types.TEXT_DOCUMENT_REFERENCES)
def _find_references(params: types.ReferenceParams) -> list[types.Location] | None:
    if not (found := server.symbol_at(params.text_document, params.position)):
        return None
    spans = references(server.scene_files, found[0])
    return [server.location(span) for span in spans if params.context.include_declaration or span != found[1].span]


@server.feature(types.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(params: types.PrepareRenameParams) -> types.Range | None:
    found = server.symbol_at(params.text_document, params.position)
    return server.positions.range(found[0]) if found else None


@server.feature(types.TEXT_DOCUMENT_RENAME)
def _rename(params: types.RenameParams) -> types.WorkspaceEdit | None:
    if not (found := server.symbol_at(params.text_document, params.position)):
        return None
    try:
        return server.edit((span, params.new_name) for span in renamed(server.scene_files, found[0], params.new_name))
    except ElsceneError as error:
        raise JsonRpcException(f"{error.message}; {error.hint}", types.LSPErrorCodes.RequestFailed) from None


@server.feature(types.TEXT_DOCUMENT_CODE_ACTION, types.CodeActionOptions([types.CodeActionKind.QuickFix]))
async def _quick_fixes(params: types.CodeActionParams) -> list[types.CodeAction]:
    path = server.path_of(params.text_document.uri)
    lines = range(params.range.start.line, params.range.end.line + 1)
    await server.checker.analysis(path, finished=True)
    actions = []
    for found in server.checker.diagnostics().get(path, ()):
        shown = server.diagnostic(found)
        if shown.range.start.line <= lines[-1] and lines[0] <= shown.range.end.line:
            actions += [
                types.CodeAction(
                    title,
                    types.CodeActionKind.QuickFix,
                    [shown],
                    is_preferred=found.fixes == (fix,),
                    edit=server.edit([fix]),
                )
                for title, fix in fixes_for(found)
            ]
    return sorted(actions, key=lambda action: not _is_at(action, params.range.start))


def _is_at(action: types.CodeAction, position: types.Position) -> bool:
    return any(each.range.start <= position <= each.range.end for each in action.diagnostics or ())


@server.feature(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _outline(params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    return list(outline_of(server.document(params.text_document).parsed.declarations, server.positions))


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _format(params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    file = (document := server.document(params.text_document)).file
    with suppress(ElsceneError):
        text = formatted(file)
        whole = server.positions.range(Span(file, 0, len(file.text)))
        line_end = line_end_of(server.scene_files.unsaved.get(document.path, ""))
        return [] if text == file.typed else [types.TextEdit(whole, text.replace("\n", line_end))]
    return None


@server.feature(types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, types.SemanticTokensLegend(semantic_tokens.TYPES, []))
def _colour(params: types.SemanticTokensParams) -> types.SemanticTokens:
    document = server.document(params.text_document)
    return types.SemanticTokens(semantic_tokens.encoded(document, server.name_uses(document), server.positions))


def _markdown(text: str) -> types.MarkupContent:
    return types.MarkupContent(types.MarkupKind.Markdown, text)
