"""Functions nested in a block, which share its locals through cells.

Each step has cells of its own, or branches would see each other's assignments. So a **helper**, a nested
function that is bound once to a name, is defined again in each step that needs it. Any other closure keeps
the cells of the step that made it, which is right unless one of its variables is assigned later.
"""

import ast
import copy
from collections import Counter
from typing import Any

from intensional.monads.notation import syntax
from intensional.monads.notation.syntax import Scope, at, walk

_KEEPERS = frozenset(
    [
        "add",
        "append",
        "appendleft",
        "count",
        "discard",
        "get_type_hints",
        "getattr",
        "hash",
        "id",
        "index",
        "insert",
        "remove",
        "setattr",
        "setdefault",
        "signature",
    ]
)


def find_helpers(definition: ast.AsyncFunctionDef, excluded: set[str]) -> dict[str, Any]:
    """The nested functions that can be defined again with no visible difference, by name."""
    nodes = list(walk(definition.body))
    bindings = Counter(name for node in nodes for name in syntax.binds(node))
    everywhere = list(ast.walk(definition))
    # Its identity and its attributes would not survive, so it may only be called, or be lent to a call.
    harmless = {id(node.value) for node in nodes if isinstance(node, ast.Return)}
    for node in everywhere:
        if isinstance(node, ast.Call):
            harmless.add(id(node.func))
            if getattr(node.func, "attr", getattr(node.func, "id", None)) not in _KEEPERS:
                harmless.update(map(id, (*node.args, *(keyword.value for keyword in node.keywords))))
    read = [node for node in everywhere if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)]
    excluded = excluded | {node.id for node in read if id(node) not in harmless}
    found: dict[str, Any] = {}
    for node in nodes:
        match node:
            case ast.FunctionDef(decorator_list=[]):
                found[node.name] = node
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Lambda()):
                found[name] = node.value
    return {
        name: function
        for name, function in found.items()
        if bindings[name] == 1 and name not in excluded and not syntax.has_await(function)
        if all(isinstance(d, ast.Constant | None) for d in (*function.args.defaults, *function.args.kw_defaults))
    }


def definition_again(name: str, function: Any) -> ast.stmt:
    if isinstance(function, ast.Lambda):
        return syntax.assign(name, function)
    again = copy.deepcopy(function)
    again.returns = None  # the names in its annotations may be dead
    for argument in syntax.parameters(again):
        argument.annotation = None
    return at(function, again)  # type: ignore[no-any-return]


def has_cycles(definition: ast.AsyncFunctionDef) -> bool:
    """Whether the block may make a class, or a function that refers to itself."""
    nodes = [node for node in ast.walk(definition) if node is not definition]
    reads = {
        node.name: syntax.free_in(node) for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    }
    for node in nodes:
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Lambda):
            reads |= dict.fromkeys(syntax.bound_in(node.targets), syntax.free_in(node.value))
    while leaves := [name for name, read in reads.items() if read.isdisjoint(reads)]:
        for name in leaves:
            del reads[name]
    return bool(reads) or any(isinstance(node, ast.ClassDef) for node in nodes)


def assigned_from_inside(definition: ast.AsyncFunctionDef) -> set[str]:
    """The names that a nested scope may assign at any time."""
    found: set[str] = set()
    for node in ast.walk(definition):
        if isinstance(node, ast.Nonlocal):
            found.update(node.names)
        elif isinstance(node, ast.GeneratorExp):
            found |= syntax.binds(node)
    return found


def enclosed_names(statements: list[Any], helpers: dict[str, Any]) -> set[str]:
    """The names that a closure made by these statements may hold, if it is kept."""
    found: set[str] = set()
    known = set(map(id, helpers.values()))
    work = list(walk(statements))
    called = {id(node.func) for node in work if isinstance(node, ast.Call)}
    for node in work:
        if isinstance(node, ast.ListComp | ast.SetComp | ast.DictComp):  # these finish at once
            inner = list(walk(syntax.inside(node)))
            called.update(id(call.func) for call in inner if isinstance(call, ast.Call))
            work += inner
        elif isinstance(node, Scope) and id(node) not in known:
            found |= syntax.free_in(node)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in helpers:
            # Even a call may give back a closure or a generator.
            makes_closures = any(
                isinstance(n, Scope | ast.Yield | ast.YieldFrom) for n in walk(syntax.inside(helpers[node.id]))
            )
            if id(node) not in called or makes_closures or not syntax.free_in(helpers[node.id]).isdisjoint(helpers):
                found.add(node.id)
    while more := {n for name in found & helpers.keys() for n in syntax.free_in(helpers[name])} - found:
        found |= more
    return found - helpers.keys()
