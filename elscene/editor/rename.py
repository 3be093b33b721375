"""Finds and renames a symbol in every show that shares it."""

from pathlib import Path

from elscene.editor.name_resolution import Mention, mentions_in
from elscene.editor.symbols import Symbol, Symbols
from elscene.editor.workspace import Library
from elscene.errors import ElsceneError
from elscene.language.eval.trace import Anchor, anchor_of
from elscene.language.parse.grammar import grammar
from elscene.language.parse.tokens import tokenize
from elscene.language.scene_files import source_of
from elscene.model.source import Span


def references(library: Library, span: Span) -> list[Span]:
    """A file can be used by several shows, in each of which its names may mean other declarations."""
    found: dict[Anchor, Span] = {anchor_of(span): span}
    shows: dict[Path, list[Mention]] = {}
    paths, count = set[Path](), 0
    while count < len(found):
        count = len(found)
        for path in {path for path, _ in found} - paths:
            paths.add(path)
            shows |= {root: _mentions(library, root) for root in library.roots(path) if root not in shows}
        for mentions in shows.values():
            meant = {
                each.subject for each in mentions if isinstance(each.subject, Symbol) and anchor_of(each.span) in found
            }
            found |= {anchor_of(each.span): each.span for each in mentions if each.subject in meant}
    return [found[place] for place in sorted(found)]


def renamed(library: Library, span: Span, name: str) -> list[Span]:
    """Raises `ElsceneError` if any name would then mean something else."""
    tokens = tokenize(grammar(), source_of(Path(), name))
    if len(tokens) != 2 or not tokens[0].is_word or tokens[0].text != name:
        raise ElsceneError(f"`{name}` cannot be a name", "use letters, digits and `_`, and start with a letter")
    spans = references(library, span)
    texts = {each.file.path: each.file.text for each in spans}
    for file, start, end in reversed(spans):
        texts[file.path] = texts[file.path][:start] + name + texts[file.path][end:]
    after = library.edited(texts)
    for root in {root for path in texts for root in library.roots(path)}:
        was, now = _meanings(library, root), _meanings(after, root)
        is_twice = len(Symbols(after.show(root)).declared) < len(Symbols(library.show(root)).declared)
        if is_twice or any(now.get(place) != meaning for place, meaning in was.items()):
            raise ElsceneError(f"`{name}` already means something else in {root.name}", "choose another name")
    return spans


def _mentions(library: Library, root: Path) -> list[Mention]:
    symbols = Symbols(library.show(root))
    return [each for document in symbols.documents for each in mentions_in(document, symbols)]


def _meanings(library: Library, root: Path) -> dict[object, object]:
    """Places count in tokens, which a new name does not move."""
    documents = library.show(root)
    places = {token.span: (each.path, number) for each in documents for number, token in enumerate(each.parsed.tokens)}
    return {
        places[span]: places[subject.span] if isinstance(subject, Symbol) else subject
        for span, subject, _ in _mentions(library, root)
        if subject
    }
