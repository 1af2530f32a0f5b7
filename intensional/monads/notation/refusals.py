"""The syntax that a block cannot have. It is refused when the block is defined."""

import ast
import os
from collections.abc import Iterator
from types import CodeType
from typing import Any

from intensional.core.site import site_of
from intensional.errors import DoError
from intensional.monads.notation.syntax import Comprehension, has_await, inside, walk

_GUARDS = {ast.Try: "try", ast.TryStar: "try", ast.With: "with"}
_ASYNC = {ast.AsyncFor: "async for", ast.AsyncWith: "async with", ast.Yield: "yield"}
# With at most this many arguments, these builtins read the caller's variables.
_REVEALING = {"locals": 0, "vars": 0, "dir": 0, "globals": 0, "eval": 1, "exec": 1}


def refuse_unsupported(definition: ast.AsyncFunctionDef, code: CodeType, shadowed: set[str]) -> None:
    problems = list(_problems(definition, code, shadowed))
    if problems:
        node, reason = min(problems, key=lambda problem: problem[0].lineno)
        raise DoError(
            f"cannot compile {code.co_qualname} at {os.path.basename(code.co_filename)}:{node.lineno}: {reason}."
        )


def _problems(definition: ast.AsyncFunctionDef, code: CodeType, shadowed: set[str]) -> Iterator[tuple[Any, str]]:
    for name, keyword in site_of(code).assigned.items():
        declared: list[Any] = [
            n for n in ast.walk(definition) if isinstance(n, ast.Global | ast.Nonlocal) and name in n.names
        ]
        yield (
            (declared or [definition])[0],
            (
                f"it assigns the {keyword} variable {name!r}, and a block keeps the values it was called with. "
                "Return the value, or keep it in an object"
            ),
        )
    work = list(walk(definition.body))
    for node in work:
        if type(node) in _ASYNC:
            yield node, f"{_ASYNC[type(node)]} is not supported in a block"
        elif type(node).__name__ == "TypeAlias":
            yield node, "a type statement is evaluated lazily, which is not supported in a block. Move it outside"
        elif type(node) in _GUARDS and has_await(node):
            keyword = _GUARDS[type(node)]
            yield (
                _first_await([node]),
                (
                    f"await inside the {keyword} statement of line {node.lineno} is not supported, "  # type: ignore[attr-defined]
                    f"since the rest may run many times or never. Move the await out of the {keyword}"
                ),
            )
        elif isinstance(node, Comprehension):
            work += walk(inside(node))
            if any(clause.is_async for clause in node.generators):
                yield node, "async for is not supported in a block"
            elif any(map(has_await, inside(node))):
                yield (
                    _first_await(inside(node)),
                    "await inside a comprehension is not supported. Use a for loop or traverse",
                )
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id not in shadowed:
            count = len(node.args) + len(node.keywords)
            if count <= _REVEALING.get(node.func.id, -1):
                yield node, f"{node.func.id}() reads variables that the compiler cannot see. Name them instead"


def _first_await(roots: list[ast.AST]) -> ast.Await:
    return min((node for node in walk(roots) if isinstance(node, ast.Await)), key=lambda node: node.lineno)
