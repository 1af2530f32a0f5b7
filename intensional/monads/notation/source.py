"""Finds the syntax tree of a block, and proves that it is the source of the code that is running."""

import __future__

import ast
import contextlib
import copy
import functools
import inspect
import linecache
import sys
import warnings
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType
from typing import Any

from intensional.core.site import site_of
from intensional.errors import DoError

DEFINITION = "definition"
"""A note on the site of an `async def` that the compiler has itself compiled, as part of an enclosing block."""

_FUTURES = __future__.annotations.compiler_flag


def definition_of(code: CodeType, namespace: dict[str, Any]) -> ast.AsyncFunctionDef:
    """A fresh tree for the `async def` that `code` was compiled from."""
    site = site_of(code)
    while site.origin:
        code, site = site.origin, site_of(site.origin)
    if DEFINITION in site.notes:
        return copy.deepcopy(site.notes[DEFINITION])  # type: ignore[no-any-return]
    found = False
    for text in _texts(code, namespace):
        found = code.co_filename != "<string>"  # `exec` and `python -c` share that name
        if definition := _matching(code, text, namespace):
            return copy.deepcopy(definition)
    if found:
        raise DoError(
            f"cannot compile {site.qualname} at {site}: its source no longer matches the code that was loaded. "
            "Reload the module or restart, and turn off import hooks that rewrite it."
        )
    raise DoError(
        f"cannot compile {site.qualname} at {site}: its source cannot be found. "
        "Define it in a file, a notebook cell or a doctest, or use bind."
    )


def compile_quietly(tree: ast.Module, like: CodeType) -> CodeType:
    """Compile as `like` was compiled. Any warning was given then."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        flags = like.co_flags & _FUTURES | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
        return compile(tree, like.co_filename, "exec", flags, dont_inherit=True)  # type: ignore[no-any-return]


def nested_code(code: CodeType) -> Iterator[CodeType]:
    work = [code]
    while work:
        yield (code := work.pop())
        work += [constant for constant in code.co_consts if isinstance(constant, CodeType)]


def first_line(definition: ast.FunctionDef | ast.AsyncFunctionDef) -> int:
    return min([definition.lineno, *(node.lineno for node in definition.decorator_list)])


def _texts(code: CodeType, namespace: dict[str, Any]) -> Iterator[str]:
    filename = code.co_filename
    # Cached bytecode keeps the path that it was compiled under, so the module's own is tried too.
    for name in [filename] if filename.startswith("<") else [filename, namespace.get("__file__")]:
        for refresh in (False, True) if isinstance(name, str) else ():
            if refresh:
                linecache.checkcache(name)
            if lines := linecache.getlines(name, namespace):  # type: ignore[arg-type]
                yield "".join(lines)
    # What was typed at a prompt, or given to `python -c`, is kept apart, and only `inspect` may look there.
    with contextlib.suppress(OSError, TypeError):
        stand_in = FunctionType(code, {"__name__": "__main__"}, closure=tuple(CellType() for _ in code.co_freevars))
        yield "".join(inspect.findsource(stand_in)[0])


@functools.lru_cache(maxsize=4)
def _parsed(text: str) -> ast.Module:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(text)


def _matching(code: CodeType, text: str, namespace: dict[str, Any]) -> ast.AsyncFunctionDef | None:
    try:
        module = _parsed(text)
        for statement in module.body:
            if (statement.end_lineno or 0) < code.co_firstlineno:
                continue
            for node in ast.walk(statement):
                if isinstance(node, ast.AsyncFunctionDef) and (node.name, first_line(node)) == (
                    code.co_name,
                    code.co_firstlineno,
                ):
                    units = _units(module, statement, text, namespace)
                    return node if any(code in nested_code(compile_quietly(unit, code)) for unit in units) else None
            break
    except (SyntaxError, ValueError):
        pass
    return None


def _units(module: ast.Module, statement: ast.stmt, text: str, namespace: dict[str, Any]) -> Iterator[ast.Module]:
    """The ways in which the statement may have been compiled, cheapest first.

    Its bytecode depends on which names the same unit imports, and IPython compiles each statement alone.
    """
    imports = [node for node in module.body if isinstance(node, ast.Import | ast.ImportFrom)]
    rewriter = sys.modules.get("_pytest.assertion.rewrite") if "@pytest_ar" in namespace else None
    for body in ([*imports, statement], [statement], module.body):
        yield ast.Module(body, [])
        if rewriter:
            unit = ast.Module(copy.deepcopy(body), [])
            config = getattr(namespace.get("__loader__"), "config", None)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                rewriter.rewrite_asserts(unit, text.encode(), namespace.get("__file__"), config)
            yield unit
