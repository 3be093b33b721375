"""How much there is to work out in an expression, from its text alone."""

from collections.abc import Mapping

from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.eval.resource_limits import ResourceLimits
from elscene.language.parse import syntax

_MOST_IN_A_LET = 100_000
_NOT_LOOKED_INTO = syntax.Number | syntax.Statement


class Terms:
    """A term is a number, a name, an operator or a call. A `let` with parameters counts anew at each use."""

    def __init__(
        self, declared: Mapping[str, object], allowance: ResourceLimits, findings: DiagnosticCollector
    ) -> None:
        self._functions = {
            key: each
            for key, each in declared.items()
            if isinstance(each, syntax.Definition) and each.parameters is not None
        }
        self._allowance, self._findings = allowance, findings
        self._in_lets: dict[syntax.Definition, int] = {}

    def count(self, root: syntax.Node, hidden: frozenset[str] = frozenset()) -> int:
        """Without those of the statements inside it. `hidden` has the keys of parameters."""
        count, pending = 0, syntax.children_of(root)
        while pending:
            node = pending.pop()
            count += isinstance(node, syntax.Expression)
            if isinstance(node, syntax.Binary):
                pending += (node.left, node.right)
            elif isinstance(node, syntax.Name):
                if node.key in self._functions and node.key not in hidden:
                    count += self.count_in_let(self._functions[node.key])
            elif not isinstance(node, _NOT_LOOKED_INTO):
                pending += syntax.children_of(node)
        return count

    def count_in_let(self, let: syntax.Definition) -> int:
        """Raises `Halt` if there are too many."""
        if let not in self._in_lets:
            # For a `let` that uses itself, which the evaluator reports.
            self._in_lets[let] = 0
            self._allowance.descend(let.name.span)
            try:
                self._in_lets[let] = self.count(let, frozenset(each.name.key for each in let.parameters or ()))
            finally:
                self._allowance.ascend()
            if self._in_lets[let] > _MOST_IN_A_LET:
                message = f"written out, `{let.name.text}` has more than {_MOST_IN_A_LET:,} terms"
                hint = "a `let` with no parameters is worked out only once: put what it repeats in one"
                raise self._findings.halt(let.name.span, "too-large", message, hint)
        return self._in_lets[let]
