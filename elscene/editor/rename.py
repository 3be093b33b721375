"""Finds and renames a symbol in every show that shares it."""

from pathlib import Path

from elscene.editor.name_resolution import NameUse, name_uses_in
from elscene.editor.symbols import Symbol, SymbolTable
from elscene.editor.workspace import Workspace
from elscene.errors import ElsceneError
from elscene.language.eval.trace import Anchor, anchor_of
from elscene.language.parse.grammar import grammar
from elscene.language.parse.tokens import tokenize
from elscene.language.scene_files import source_of
from elscene.model.source_text import Span


def references(workspace: Workspace, span: Span) -> list[Span]:
    """Returns every occurrence of the symbol at `span`, with its declaration.

    A file can be used by several shows, in each of which its names may mean other declarations. They all count.
    """
    found: dict[Anchor, Span] = {anchor_of(span): span}
    shows: dict[Path, list[NameUse]] = {}
    paths = set[Path]()
    count = 0
    while count < len(found):
        count = len(found)
        for path in {path for path, _ in found} - paths:
            paths.add(path)
            shows |= {root: _name_uses(workspace, root) for root in workspace.roots(path) if root not in shows}
        for name_uses in shows.values():
            meant = {
                each.subject for each in name_uses if isinstance(each.subject, Symbol) and anchor_of(each.span) in found
            }
            found |= {anchor_of(each.span): each.span for each in name_uses if each.subject in meant}
    return [found[place] for place in sorted(found)]


def renamed(workspace: Workspace, span: Span, name: str) -> list[Span]:
    """Returns the spans to replace with the new name.

    Raises `ElsceneError` if any name would then change its meaning.
    """
    tokens = tokenize(grammar(), source_of(Path(), name))
    if len(tokens) != 2 or not tokens[0].is_word or tokens[0].text != name:
        raise ElsceneError(f"`{name}` cannot be a name", "use letters, digits and `_`, and start with a letter")
    spans = references(workspace, span)
    texts = {each.file.path: each.file.text for each in spans}
    for file, start, end in reversed(spans):
        texts[file.path] = texts[file.path][:start] + name + texts[file.path][end:]
    after = workspace.edited(texts)
    for root in {root for path in texts for root in workspace.roots(path)}:
        was, now = _meanings(workspace, root), _meanings(after, root)
        is_twice = len(SymbolTable(after.show(root)).declared) < len(SymbolTable(workspace.show(root)).declared)
        if is_twice or any(now.get(place) != meaning for place, meaning in was.items()):
            raise ElsceneError(f"`{name}` already means something else in {root.name}", "choose another name")
    return spans


def _name_uses(workspace: Workspace, root: Path) -> list[NameUse]:
    symbols = SymbolTable(workspace.show(root))
    return [each for document in symbols.documents for each in name_uses_in(document, symbols)]


def _meanings(workspace: Workspace, root: Path) -> dict[object, object]:
    """Returns what each name of a show refers to. Places are counted in tokens, so that a new name moves none."""
    documents = workspace.show(root)
    places = {token.span: (each.path, number) for each in documents for number, token in enumerate(each.parsed.tokens)}
    return {
        places[span]: places[subject.span] if isinstance(subject, Symbol) else subject
        for span, subject, _ in _name_uses(workspace, root)
        if subject
    }
