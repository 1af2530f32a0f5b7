"""Binds the arguments of a call to a signature, as fast as calling a function does."""

import ast
import inspect
from collections.abc import Callable
from typing import Any

Binder = Callable[..., tuple[Any, ...]]

_ANYTHING = inspect.signature(lambda *args, **kwargs: None)


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except ValueError:  # some builtins have none
        return _ANYTHING


def binder(signature: inspect.Signature, ignore: tuple[str, ...], qualname: str) -> tuple[Binder, list[str]]:
    """A function of that signature which returns the arguments that are not ignored, and their names.

    It is built as a syntax tree, so names are never read as code.
    """
    parameters = list(signature.parameters.values())
    kinds = [[ast.arg(p.name) for p in parameters if p.kind == kind] for kind in range(5)]
    only, usual, rest, keyword, more = kinds
    arguments = ast.arguments(
        only, usual, next(iter(rest), None), keyword, [None] * len(keyword), next(iter(more), None), []
    )
    kept = [p for p in parameters if p.name not in ignore]
    values: list[ast.expr] = [ast.Name(p.name, ast.Load()) for p in kept]
    if kept and kept[-1].kind == inspect.Parameter.VAR_KEYWORD:
        values[-1] = ast.Call(ast.Name("$pairs", ast.Load()), [values[-1]], [])
    tree = ast.fix_missing_locations(ast.Expression(ast.Lambda(arguments, ast.Tuple(values, ast.Load()))))

    def pairs(keywords: dict[str, Any]) -> tuple[Any, ...] | None:
        return tuple(item for item in keywords.items() if item[0] not in ignore) or None

    bind = eval(compile(tree, "<signature>", "eval"), {"$pairs": pairs})
    optional = [p for p in parameters if p.default is not p.empty]
    bind.__defaults__ = tuple(p.default for p in optional if p.kind != p.KEYWORD_ONLY)
    bind.__kwdefaults__ = {p.name: p.default for p in optional if p.kind == p.KEYWORD_ONLY}
    bind.__qualname__ = qualname
    return bind, [p.name for p in kept]
