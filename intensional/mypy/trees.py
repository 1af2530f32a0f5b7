"""Finds things in mypy's syntax trees. A compiled mypy does not let a plugin subclass its visitors."""

from collections.abc import Iterator

from mypy.nodes import (
    LDEF,
    AssignmentExpr,
    ClassDef,
    Decorator,
    DictionaryComprehension,
    Expression,
    FuncItem,
    GeneratorExpr,
    LambdaExpr,
    MypyFile,
    NameExpr,
    Node,
    OverloadedFuncDef,
    Var,
)
from mypy.server.subexpr import get_subexpressions

_BLOCKS = ("body", "else_body", "bodies", "handlers", "finally_body")


def decorated_in(root: Node) -> Iterator[Decorator]:
    work: list[object] = [root]
    while work:
        node = work.pop()
        if isinstance(node, Decorator):
            yield node
            work.append(node.func)
        elif isinstance(node, list):
            work += node
        elif isinstance(node, MypyFile | ClassDef):
            work.append(node.defs)
        elif isinstance(node, OverloadedFuncDef):
            work += [*node.items, node.impl]
        elif isinstance(node, Node):
            work += [getattr(node, name, None) for name in _BLOCKS]


def outer_names(function: FuncItem) -> dict[str, NameExpr]:
    """A use of each name that the function reads from outside."""
    expressions = get_subexpressions(function.body)
    inner = _bound_in(expressions) | {argument.variable for argument in function.arguments}
    if isinstance(function, LambdaExpr):
        inner |= {node.target.node for node in expressions if isinstance(node, AssignmentExpr)}
    uses = [node for node in expressions if isinstance(node, NameExpr) and node.node and node.node not in inner]
    return {use.name: use for use in uses if not _is_defined_in(function, use)}


def local_names(function: FuncItem) -> dict[str, NameExpr]:
    """A use of each local variable, unless a nested function has one of the same name."""
    expressions = get_subexpressions(function.body)
    inner, parameters = _bound_in(expressions), {argument.variable for argument in function.arguments}
    uses: dict[str, dict[Var, NameExpr]] = {}
    for use in (node for node in expressions if isinstance(node, NameExpr) and node.node not in inner):
        if isinstance(use.node, Var) and (use.node in parameters or _is_defined_in(function, use)):
            uses.setdefault(use.name, {})[use.node] = use
    return {name: use for name, found in uses.items() for use in found.values() if len(found) == 1}


def _is_defined_in(function: FuncItem, use: NameExpr) -> bool:
    if isinstance(function, LambdaExpr) or use.kind != LDEF or use.node is None:
        return False
    # Some variables, such as one that a pattern captures, have no line. Those count as inner, and go unchecked.
    return use.node.line < 0 or function.line <= use.node.line <= (function.end_line or use.node.line)


def _bound_in(expressions: list[Expression]) -> set[object]:
    """The variables of the lambdas and comprehensions."""
    bound: set[object] = set()
    for node in expressions:
        if isinstance(node, LambdaExpr):
            bound.update(argument.variable for argument in node.arguments)
        elif isinstance(node, GeneratorExpr | DictionaryComprehension):
            targets = [part for index in node.indices for part in get_subexpressions(index)]
            bound.update(target.node for target in targets if isinstance(target, NameExpr))
    return bound
