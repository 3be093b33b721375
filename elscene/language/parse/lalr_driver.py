"""Runs lark's LALR parser from lark's own tables, in about half the time that lark takes.

Lark looks up each rule's callback every time, and calls one even for a rule that only passes its single child on. Every
name and number in an expression goes through three or four such rules.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from lark.parsers.lalr_analysis import Shift

from elscene.language.parse.grammar import grammar
from elscene.language.parse.tokens import Token


class _Reduction(NamedTuple):
    """The parser's action when a rule is complete: it replaces the rule's children with one value."""

    symbol: str
    child_count: int
    build: Callable[[list[Any]], Any] | None
    """The function that builds the value, or None for a rule that passes its single child on."""


@cache
def _actions() -> dict[int, dict[str, Any]]:
    """Returns the parse table, which maps a state and a symbol to the next state or to a `_Reduction`."""
    tables = grammar().parse_interactive("").parser_state.parse_conf

    @cache
    def reduction(rule: Any) -> _Reduction:
        is_pass_through = rule.options.expand1 and len(rule.expansion) == 1 and not rule.alias
        return _Reduction(
            str(rule.origin.name), len(rule.expansion), None if is_pass_through else tables.callbacks[rule]
        )

    return {
        state: {
            str(symbol): target if action is Shift else reduction(target) for symbol, (action, target) in row.items()
        }
        for state, row in tables.states.items()
    }


def feed(parser_state: Any, token: Token) -> None:
    """Advances the parser by one token, which must not be the end of the file.

    Raises lark's `UnexpectedToken` if the grammar does not allow the token here.
    """
    actions = _actions()
    states = parser_state.state_stack
    values = parser_state.value_stack
    while type(action := actions[states[-1]].get(token.type)) is _Reduction:
        symbol, child_count, build = action
        if build is None:
            states[-1] = actions[states[-2]][symbol]
            continue
        start = len(values) - child_count
        values[start:] = [build(values[start:])]
        del states[start + 1 :]
        states.append(actions[states[-1]][symbol])
    if action is None:
        parser_state.feed_token(token)
    else:
        states.append(action)
        values.append(token)
