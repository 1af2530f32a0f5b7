"""Which assignments can have run before a line, in Python's own trees. mypy's types do not always tell."""

import ast
from collections.abc import Iterator, Sequence

_Definition = ast.FunctionDef | ast.AsyncFunctionDef


def assigned_values(root: ast.AST, name: str) -> Iterator[ast.expr | None]:
    """For each binding of the name, its value if that is written out."""
    plain: dict[ast.AST, ast.expr | None] = {}
    for node in ast.walk(root):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            plain |= dict.fromkeys(node.targets if isinstance(node, ast.Assign) else [node.target], node.value)
        elif isinstance(node, ast.Name):
            if node.id == name and isinstance(node.ctx, ast.Store) and plain.get(node, True):
                yield plain.get(node)
        elif not isinstance(node, ast.keyword) and name in (getattr(node, k, "") for k in ("arg", "name", "rest")):
            yield None


def is_blank(nodes: Sequence[ast.AST], name: str, line: int) -> bool:
    """Whether a local of the function around this line is sure to be None or unbound there."""
    around = [node for node in nodes if isinstance(node, _Definition) and _spans(node, line)]
    if not around or not list(assigned_values(around[-1], name)):
        return False
    earlier = (around[-1].args, *_earlier(around[-1].body, line))
    values = (value for node in earlier for value in assigned_values(node, name))
    return all(isinstance(value, ast.Constant) and value.value is None for value in values)


def _earlier(block: Sequence[ast.stmt], line: int) -> Iterator[ast.AST]:
    for statement in (statement for statement in block if statement.lineno <= line):
        if not _spans(statement, line):
            yield statement
        elif isinstance(statement, ast.If):
            yield statement.test
            is_else = statement.orelse and statement.orelse[0].lineno <= line
            yield from _earlier(statement.orelse if is_else else statement.body, line)
        elif isinstance(statement, ast.Match):
            cases = [case for case in statement.cases if case.pattern.lineno <= line]
            yield from (statement.subject, *(part for case in cases for part in (case.pattern, case.guard) if part))
            yield from _earlier(cases[-1].body if cases else [], line)
        elif isinstance(statement, ast.Assign | ast.AnnAssign) and isinstance(statement.value, ast.Await | ast.Call):
            yield statement.value
        else:
            yield statement


def _spans(node: ast.stmt, line: int) -> bool:
    return node.lineno <= line <= (node.end_lineno or node.lineno)
