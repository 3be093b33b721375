"""Builds the syntax tree as the parser completes each rule of the grammar."""

from dataclasses import replace
from typing import Any

from lark import Transformer

from elscene.language.parse import syntax
from elscene.language.parse.tokens import Token
from elscene.model.show import name_key
from elscene.model.source import Span

Parts = list[Any]
"""The tokens and nodes of one rule, in order."""


def _span(parts: Parts) -> Span:
    span: Span = parts[0].span.through(parts[-1].span)
    return span


def _nodes(parts: Parts, kind: type = syntax.Node) -> tuple[Any, ...]:
    return tuple(part for part in parts if isinstance(part, kind))


def _items(parts: Parts, kind: type) -> Any:
    return next((node.items for node in _nodes(parts, kind)), None)


def _optional(parts: Parts, position: int) -> Any:
    return parts[position] if position < len(parts) else None


def _name(token: Token) -> syntax.Name:
    return syntax.Name(token.span, name_key(token.text))


def _operator(token: Token) -> str:
    return "-" if token.type == "MINUS" else token.text


class TreeBuilder(Transformer[Any, Any]):
    """A method a rule."""

    def start(self, parts: Parts) -> tuple[syntax.Declaration, ...]:
        return _nodes(parts)

    def use(self, parts: Parts) -> syntax.Use:
        return syntax.Use(_span(parts), self.string(parts[1:]))

    def fps(self, parts: Parts) -> syntax.Option:
        return syntax.Option(_span(parts), parts[0].word, (self.argument(parts[1:]),))

    tempo = fps

    def location(self, parts: Parts) -> syntax.Option:
        return syntax.Option(_span(parts), parts[0].word, parts[1].items)

    def let(self, parts: Parts) -> syntax.Definition:
        parameters = _items(parts, syntax.Parameters)
        return syntax.Definition(_span(parts), parts[0].word, _name(parts[1]), parts[-1], parameters)

    bus = chip = group = audio = let

    def input(self, parts: Parts) -> syntax.Definition:
        return syntax.Definition(_span(parts), "input", _name(parts[1]), parts[3], feed=_optional(parts, 5))

    def scene(self, parts: Parts) -> syntax.Scene:
        parameters = _items(parts, syntax.Parameters) or ()
        return syntax.Scene(_span(parts), _name(parts[1]), parameters, _nodes(parts, syntax.Clause), parts[-1])

    def when(self, parts: Parts) -> syntax.When:
        clauses = _nodes(parts, syntax.Clause)
        scene = self.play(parts[2 : len(parts) - len(clauses)])
        return syntax.When(_span(parts), parts[1], scene, parts[2].word == "stop", clauses)

    def place(self, parts: Parts) -> syntax.Place:
        return syntax.Place(_span(parts), parts[1], parts[3])

    def backdrop(self, parts: Parts) -> syntax.Backdrop:
        return syntax.Backdrop(_span(parts), parts[1])

    def clause(self, parts: Parts) -> syntax.Clause:
        return syntax.Clause(_span(parts), parts[0].word, _optional(parts, 1))

    def parameters(self, parts: Parts) -> syntax.Parameters:
        return syntax.Parameters(_span(parts), _nodes(parts))

    def parameter(self, parts: Parts) -> syntax.Parameter:
        return syntax.Parameter(_span(parts), _name(parts[0]), _optional(parts, 2))

    def block(self, parts: Parts) -> syntax.Block:
        return syntax.Block(_span(parts), _nodes(parts))

    def set(self, parts: Parts) -> syntax.Set:
        return syntax.Set(_span(parts), parts[1], parts[3], _optional(parts, 5))

    def fade(self, parts: Parts) -> syntax.Fade:
        return syntax.Fade(_span(parts), parts[1], parts[3], tuple(parts[4:]))

    def release(self, parts: Parts) -> syntax.Release:
        return syntax.Release(_span(parts), parts[1], _optional(parts, 3))

    def wait(self, parts: Parts) -> syntax.Wait:
        return syntax.Wait(_span(parts), parts[1])

    def at(self, parts: Parts) -> syntax.At:
        return syntax.At(_span(parts), parts[1], parts[2])

    def sequence(self, parts: Parts) -> syntax.Block:
        block: syntax.Block = replace(parts[1], span=_span(parts), together=parts[0].word == "together")
        return block

    together = sequence

    def repeat(self, parts: Parts) -> syntax.Repeat:
        return syntax.Repeat(_span(parts), parts[1], parts[2])

    def for_each(self, parts: Parts) -> syntax.For:
        return syntax.For(_span(parts), _name(parts[1]), parts[3], parts[4])

    def on(self, parts: Parts) -> syntax.On:
        return syntax.On(_span(parts), parts[1], _optional(parts, 3), parts[-1])

    def play(self, parts: Parts) -> syntax.Play:
        return syntax.Play(_span(parts), _name(parts[1]), _items(parts, syntax.Arguments) or ())

    def layer(self, parts: Parts) -> syntax.Layer:
        return syntax.Layer(_span(parts), _name(parts[1]) if len(parts) == 3 else None, parts[-1])

    def unreadable(self, parts: Parts) -> syntax.Unreadable:
        return syntax.Unreadable(parts[0].span, tuple(map(_name, parts[0].skipped)), _optional(parts, 1))

    def binary(self, parts: Parts) -> syntax.Binary:
        return syntax.Binary(_span(parts), _operator(parts[1]), parts[0], parts[2])

    def unary(self, parts: Parts) -> syntax.Unary:
        return syntax.Unary(_span(parts), _operator(parts[0]), parts[1])

    def call(self, parts: Parts) -> syntax.Call:
        return syntax.Call(_span(parts), parts[0], parts[1].items)

    def member(self, parts: Parts) -> syntax.Member:
        return syntax.Member(_span(parts), parts[0], _name(parts[2]))

    def index(self, parts: Parts) -> syntax.Index:
        return syntax.Index(_span(parts), parts[0], _nodes(parts, syntax.Pick))

    def number(self, parts: Parts) -> syntax.Number:
        return syntax.Number(parts[0].span)

    def string(self, parts: Parts) -> syntax.String:
        return syntax.String(parts[0].span, parts[0].text[1:-1])

    def name(self, parts: Parts) -> syntax.Name:
        return _name(parts[0])

    def bracketed(self, parts: Parts) -> syntax.Bracketed:
        return syntax.Bracketed(_span(parts), parts[1])

    def marks(self, parts: Parts) -> syntax.MarkList:
        return syntax.MarkList(_span(parts), _nodes(parts))

    def pick(self, parts: Parts) -> syntax.Pick:
        return syntax.Pick(_span(parts), parts[0], _optional(parts, 2))

    def arguments(self, parts: Parts) -> syntax.Arguments:
        return syntax.Arguments(_span(parts), _nodes(parts))

    def argument(self, parts: Parts) -> syntax.Argument:
        return syntax.Argument(_span(parts), _name(parts[0]) if len(parts) > 1 else None, parts[-1])
