"""The syntax tree. Every node knows its place in the file."""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

from elscene.model.source import Span

_Class = TypeVar("_Class")


@dataclass_transform(frozen_default=True, eq_default=False)
def _node(cls: type[_Class]) -> type[_Class]:
    """Frozen for mypy alone: a class that enforces it takes three times as long to make, at every start."""
    return dataclass(slots=True, eq=False, repr=False)(cls)


@_node
class Node:
    span: Span


@_node
class Name(Node):
    key: str

    @property
    def text(self) -> str:
        return self.span.text


@_node
class Number(Node):
    pass


@_node
class String(Node):
    value: str


@_node
class Bracketed(Node):
    inner: "Expression"


@_node
class Unary(Node):
    sign: str
    operand: "Expression"


@_node
class Binary(Node):
    operator: str
    left: "Expression"
    right: "Expression"


@_node
class Argument(Node):
    name: Name | None
    value: "Expression"


@_node
class Arguments(Node):
    items: tuple[Argument, ...]


@_node
class Call(Node):
    callee: "Expression"
    arguments: tuple[Argument, ...]


@_node
class Member(Node):
    owner: "Expression"
    name: Name


@_node
class Pick(Node):
    first: "Expression"
    last: "Expression | None"


@_node
class Index(Node):
    owner: "Expression"
    picks: tuple[Pick, ...]


@_node
class MarkList(Node):
    items: "tuple[Expression, ...]"


Expression = Name | Number | String | Bracketed | Unary | Binary | Call | Member | Index | MarkList


@_node
class Clause(Node):
    """A keyword that may stand in any order among its kind, with its value if it takes one."""

    keyword: str
    value: Expression | None


@_node
class Block(Node):
    statements: "tuple[Statement, ...]"
    together: bool = False


@_node
class Unreadable(Node):
    """A line with a syntax error. Its names are kept so that their uses raise no further errors."""

    names: tuple[Name, ...]
    body: Block | None


@_node
class Set(Node):
    target: Expression
    value: Expression
    duration: Expression | None


@_node
class Fade(Node):
    target: Expression
    value: Expression
    clauses: tuple[Clause, ...]


@_node
class Release(Node):
    target: Expression
    duration: Expression | None


@_node
class Wait(Node):
    duration: Expression


@_node
class At(Node):
    time: Expression
    body: "Statement"


@_node
class Repeat(Node):
    count: Expression
    body: Block


@_node
class For(Node):
    name: Name
    lamps: Expression
    body: Block


@_node
class On(Node):
    marks: Expression
    duration: Expression | None
    body: Block


@_node
class Play(Node):
    name: Name
    arguments: tuple[Argument, ...]


@_node
class Layer(Node):
    blend: Name | None
    body: Block


Statement = Set | Fade | Release | Wait | At | Block | Repeat | For | On | Play | Layer | Unreadable


@_node
class Parameter(Node):
    name: Name
    default: Expression | None


@_node
class Parameters(Node):
    items: tuple[Parameter, ...]


@_node
class Use(Node):
    path: String


@_node
class Option(Node):
    """`fps`, `tempo` or `location`: one value for the whole show."""

    keyword: str
    arguments: tuple[Argument, ...]


@_node
class Definition(Node):
    """`bus`, `chip`, `group`, `let`, `audio` or `input`."""

    keyword: str
    name: Name
    value: Expression
    parameters: tuple[Parameter, ...] | None = None
    feed: Expression | None = None


@_node
class Scene(Node):
    name: Name
    parameters: tuple[Parameter, ...]
    clauses: tuple[Clause, ...]
    body: Block


@_node
class When(Node):
    source: Expression
    scene: Play
    stops: bool
    clauses: tuple[Clause, ...]


@_node
class Place(Node):
    lamps: Expression
    shape: Expression


@_node
class Backdrop(Node):
    file: Expression


Declaration = Use | Option | Definition | Scene | When | Place | Backdrop | Unreadable


def children_of(node: Node) -> list[Node]:
    """Without the name that it declares or looks up."""
    children: list[Node] = []
    for name in node.__dataclass_fields__:
        if name in ("span", "name", "names"):
            continue
        if isinstance(value := getattr(node, name), Node):
            children.append(value)
        elif isinstance(value, tuple):
            children += value
    return children
