"""Steps lark's parser through its own tables, in about half the time that lark takes.

Lark looks up each rule's callback anew, and calls one even for a rule that only hands its one part on. Every name and
number in an expression goes through three or four such rules.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from lark.parsers.lalr_analysis import Shift

from elscene.language.parse.grammar import grammar
from elscene.language.parse.tokens import Token


class _Reduction(NamedTuple):
    symbol: str
    child_count: int
    build: Callable[[list[Any]], Any] | None
    """None for a rule that hands its one part on."""


@cache
def _actions() -> dict[int, dict[str, Any]]:
    """For each state and symbol, the next state or a `_Reduction`."""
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
    """Takes any token but the end of the file. Raises lark's `UnexpectedToken` for one that does not fit."""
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
