"""Feeds tokens to lark's parser, and carries on after a syntax error."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from lark import UnexpectedToken

from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.hints import append, edit
from elscene.language.parse import syntax
from elscene.language.parse.grammar import grammar
from elscene.language.parse.lalr_driver import feed
from elscene.language.parse.syntax_errors import DECLARATIONS, STATEMENTS, ParseErrorContext, explain
from elscene.language.parse.tokens import END_OF_FILE, Token, tokenize
from elscene.language.parse.tree_builder import TreeBuilder
from elscene.model.source import SourceFile

_LONG_FILE_CHARS = 2**17
_SAMPLE_CHARS = 2**14
_LINE_BREAKERS = ("END", "LBRACE", "RBRACE", END_OF_FILE)


class Parsed(NamedTuple):
    declarations: tuple[syntax.Declaration, ...]
    """With an `Unreadable` wherever a line has a syntax error."""
    tokens: list[Token]
    """A keyword that was read as a name has the type of one."""


def parse(file: SourceFile, findings: DiagnosticCollector) -> Parsed:
    stop = None
    # A large file of another kind is known by its start, long before all of it could be made into tokens.
    if len(file.text) > _LONG_FILE_CHARS:
        _RecoveringParser(tokenize(grammar(), file, _SAMPLE_CHARS), trial := DiagnosticCollector()).run()
        stop = _SAMPLE_CHARS if trial.is_closed else None
    tokens = tokenize(grammar(), file, stop)
    return Parsed(_RecoveringParser(tokens, findings).run(), tokens)


def expected_after(line: Sequence[Token], *, in_block: bool) -> set[str] | None:
    """The types of token that can come next, or None if the line has gone wrong. Its keywords get their true types."""
    parser: Any = grammar().parse_interactive("")
    prefix = tokenize(grammar(), SourceFile(Path(), "scene a {" if in_block else ""))[:-1]
    try:
        for token in [*prefix, *line]:
            if token.is_word and "NAME" in parser.choices():
                token.type = "NAME"
            parser.feed_token(token)
    except UnexpectedToken:
        return None
    return set(parser.accepts())


@dataclass
class _OpenBlock:
    """The file or an open block, and the line that is being read in it."""

    opener: Token | None
    stack_depth: int
    line: list[Token] = field(default_factory=list)


class _RecoveringParser:
    def __init__(self, tokens: list[Token], findings: DiagnosticCollector) -> None:
        self._remaining = tokens[::-1]
        self._findings = findings
        self._parser: Any = grammar().parse_interactive("")
        self._state = self._parser.parser_state
        self._blocks = [_OpenBlock(None, len(self._state.state_stack))]
        kinds = [token.type for token in tokens]
        self._excess_closers = kinds.count("RBRACE") - kinds.count("LBRACE")
        self._has_given_up = False
        self._misplaced: list[syntax.Unreadable] = []
        """Declarations inside scenes, whose names are in doubt everywhere."""

    def run(self) -> tuple[syntax.Declaration, ...]:
        while True:
            token = self._remaining.pop()
            # Most tokens are in the middle of a line, where no brace can be missing or spare.
            may_need_brace = token.type in _LINE_BREAKERS or not self._blocks[-1].line
            if may_need_brace and self._repair_braces(token):
                continue
            if token.is_word and "NAME" in self._parser.choices():
                token.type = "NAME"
            try:
                if token.type == "STRAY":
                    self._recover(token)
                elif token.type == END_OF_FILE:
                    return (*self._parser.feed_token(token), *self._misplaced)
                else:
                    self._feed(token)
            except UnexpectedToken:
                self._recover(token)

    def _feed(self, token: Token) -> None:
        feed(self._state, token)
        if token.type == "END":
            self._blocks[-1] = _OpenBlock(self._blocks[-1].opener, len(self._state.state_stack))
        elif token.type == "LBRACE":
            self._blocks.append(_OpenBlock(token, len(self._state.state_stack)))
        else:
            if token.type == "RBRACE":
                self._blocks.pop()
            self._blocks[-1].line.append(token)

    def _insert(self, kind: str, before: Token) -> None:
        self._remaining += [before, Token(kind, "", before.span._replace(end=before.span.start))]

    def _repair_braces(self, token: Token) -> bool:
        """Deals with a `}` too many or too few, and says whether it did."""
        block = self._blocks[-1]
        if token.type == "RBRACE" and block.opener is None:
            hint = edit(token.span, "", "remove it, or add its `{`")
            self._findings.error(token.span, "syntax", "this `}` closes nothing", hint)
            self._excess_closers -= 1
            return True
        starts_declaration = not block.line and token.word in DECLARATIONS and self._excess_closers < 0
        if block.opener and (token.type == END_OF_FILE or starts_declaration):
            place = "at the end of the file" if token.type == END_OF_FILE else f"before line {token.span.line}"
            before = token.span.file.text[: token.span.start].rstrip()
            hint = append(token.span._replace(end=len(before)), "\n}", f"add a `}}` {place}")
            self._findings.error(block.opener.span, "syntax", "this `{` is never closed", hint)
            self._excess_closers += 1
            self._insert("END", token)
            self._insert("RBRACE", self._remaining.pop())
            return True
        return False

    def _recover(self, token: Token) -> None:
        block = self._blocks[-1]
        accepted = self._parser.accepts()
        following = self._remaining[-1] if self._remaining else token
        self._findings.add(explain(ParseErrorContext(token, following, block.line, accepted, block.opener is not None)))
        if self._findings.is_closed and not self._has_given_up:
            self._has_given_up = True
            del self._remaining[1:]
        if block.line and block.line[-1].type == "RBRACE":
            if token.word in STATEMENTS | DECLARATIONS:
                self._insert("END", token)
            else:
                self._remaining.append(token)
                self._skip_line(past_blocks=True)
        elif "LBRACE" in accepted and self._excess_closers > 0 and (token.type == "END" or token.word in STATEMENTS):
            self._excess_closers -= 1
            self._insert("LBRACE", token)
        else:
            self._remaining.append(token)
            self._replace_line(block)

    def _replace_line(self, block: _OpenBlock) -> None:
        """Puts a stand-in where the line began. A block that ends the line is read as usual."""
        line = block.line + self._skip_line(past_blocks=False)
        if any(token.unclosed for token in line):
            self._skip_lines_in_brackets()
        del self._state.state_stack[block.stack_depth :]
        del self._state.value_stack[block.stack_depth - 1 :]
        block.line = []
        words = tuple(token for token in line if token.is_word)
        placeholder = Token("STRAY", "", (line or self._remaining[-1:])[0].span, skipped=words)
        if block.opener and words and words[0].word in DECLARATIONS:
            self._misplaced.append(TreeBuilder().unreadable([placeholder]))
        self._feed(placeholder)

    def _skip_line(self, *, past_blocks: bool) -> list[Token]:
        skipped = []
        depth = 0
        while (kind := self._remaining[-1].type) != END_OF_FILE:
            if kind in _LINE_BREAKERS and not (past_blocks and (depth or kind == "LBRACE")):
                break
            if kind == "LBRACE":
                depth += 1
            elif kind == "RBRACE":
                depth -= 1
            skipped.append(self._remaining.pop())
        return skipped

    def _skip_lines_in_brackets(self) -> None:
        """Passes over what are most likely the further lines of a call that lacks its `)`."""
        while self._remaining[-1].text == "\n" and self._remaining[-2].word not in STATEMENTS | DECLARATIONS:
            self._remaining.pop()
            self._skip_line(past_blocks=False)
