"""What an editor lends to the reading of a show, and what it learns from it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from elscene.language.diagnostics import DiagnosticCollector
from elscene.language.eval.values import Value
from elscene.language.parse import syntax
from elscene.model.source import Span

Anchor = tuple[Path, int]
"""A file's resolved path and an offset, which unlike a `Span` are the same in each reading."""

_MAX_EXECUTIONS_KEPT = 4


@dataclass(slots=True)
class Execution:
    start_s: Fraction
    is_exact: bool
    """False after a statement that could not be worked out, and so took no time."""
    end_s: Fraction | None = None


@dataclass
class ExecutionLog:
    """Those of one statement in one scene."""

    count: int = 0
    first: list[Execution] = field(default_factory=list)


ExecutionRecorder = Callable[[syntax.Statement, Fraction], Execution]


def anchor_of(span: Span) -> Anchor:
    return span.file.resolved_path, span.start


class EvaluationTrace:
    def __init__(self, unsaved: Mapping[Path, str]) -> None:
        self.unsaved = unsaved
        self.values: dict[Anchor, Value] = {}
        """By the declared name."""
        self.executions: dict[Anchor, dict[str, ExecutionLog]] = defaultdict(dict)
        """By the statement, and then by the scene whose clock the times are on."""

    def recorder(self, scene: syntax.Scene, findings: DiagnosticCollector) -> ExecutionRecorder:
        """For one writing out of a scene. It replaces an earlier one, which may have lacked the arguments."""
        failure_count = findings.failure_count
        logs = dict[syntax.Statement, ExecutionLog]()

        def record(statement: syntax.Statement, start_s: Fraction) -> Execution:
            if statement not in logs:
                logs[statement] = self.executions[anchor_of(statement.span)][scene.name.text] = ExecutionLog()
            log = logs[statement]
            execution = Execution(start_s, findings.failure_count == failure_count)
            log.count += 1
            if log.count <= _MAX_EXECUTIONS_KEPT:
                log.first.append(execution)
            return execution

        return record
