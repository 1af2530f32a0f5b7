"""What the program's text says and mypy's types do not. Files are read only when a verdict needs them.

mypy keeps no syntax tree of a cached module, so these are Python's own trees. Classes are matched by their plain
names, which can only make the plugin more silent.
"""

import ast
import functools
import importlib.util
import os
import warnings
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import NamedTuple

from intensional.monads.notation.source import first_line, nested_code
from intensional.mypy.flow import assigned_values

_MAKERS = ("intensional", "const", "partial", "Constraint")
_Definition = ast.FunctionDef | ast.AsyncFunctionDef


class Registration(NamedTuple):
    receiver: str | None
    """What `.register` was called on, or None for the library's own `register`."""
    classes: frozenset[str]


class Source:
    def __init__(self, path: str) -> None:
        self.path = path
        try:
            with open(path, "rb") as file:
                self.text = importlib.util.decode_source(file.read())
        except (OSError, SyntaxError, ValueError):
            self.text = ""

    @functools.cached_property
    def nodes(self) -> list[ast.AST]:
        """The module's first. It is empty if this Python cannot parse it."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return list(ast.walk(ast.parse(self.text)))
        except (SyntaxError, ValueError, RecursionError):
            return []

    @functools.cached_property
    def classes(self) -> list[ast.ClassDef]:
        return [node for node in self.nodes if isinstance(node, ast.ClassDef)]

    def name_of(self, node: ast.AST) -> str | None:
        """The last part of a dotted name, as it was before `import ... as`."""
        while isinstance(node, ast.Subscript):
            node = node.value
        if isinstance(node, ast.Name):
            return self._imported.get(node.id, node.id)
        return node.attr if isinstance(node, ast.Attribute) else None

    def definition(self, name: str, line: int) -> tuple[_Definition, CodeType] | None:
        """The tree and the code of the `def` on this line."""
        for node in self.nodes:
            if isinstance(node, _Definition) and node.name == name and first_line(node) <= line <= node.lineno:
                return next(
                    ((node, c) for c in self._code if (c.co_name, c.co_firstlineno) == (name, first_line(node))), None
                )
        return None

    def is_assigned_once(self, name: str, line: int) -> bool:
        """And from the library's own calls. In the outermost function around this line, or else in the whole file."""
        functions = (node for node in self.nodes if isinstance(node, _Definition))
        scope = next((node for node in functions if node.lineno <= line <= (node.end_lineno or 0)), None)
        values = list(assigned_values(scope or self.nodes[0], name)) if self.nodes else []
        return len(values) == 1 and self._is_made_here(values[0])

    def _is_made_here(self, value: ast.expr | None) -> bool:
        if isinstance(value, ast.Call):
            return self.name_of(value.func) in _MAKERS or self._is_made_here(value.func)
        return isinstance(value, ast.BinOp)

    @functools.cached_property
    def constraints(self) -> dict[str, object]:
        """The variables that are assigned `Constraint(name)`, with that name."""
        found: dict[str, object] = {}
        for node in self.nodes:
            match node:
                case ast.Assign([ast.Name(variable)], ast.Call(cls, [ast.Constant(name), *_])):
                    found |= {variable: name} if self.name_of(cls) == "Constraint" else {}
        return found

    @functools.cached_property
    def registrations(self) -> list[Registration]:
        functions = [node for node in self.nodes if isinstance(node, _Definition)]
        uses = [
            (
                node.func,
                [*node.args[:1], *(k.value for k in node.keywords if k.arg == "cls")],
                len(node.args + node.keywords),
            )
            for node in self.nodes
            if isinstance(node, ast.Call)
        ]
        uses += [
            (used, [p.annotation for p in (*f.args.posonlyargs, *f.args.args)[:1] if p.annotation], 1)
            for f in functions
            for used in f.decorator_list
        ]
        found = []
        for used, classes, count in uses:
            if self.name_of(used) == "register":
                receiver = (self.name_of(used.value) or "") if isinstance(used, ast.Attribute) else "register"
                is_key = receiver in ("intensional", "register")
                # A function of that name is the user's own `register`, or one of singledispatch.
                if (count == 2 or not is_key) and not any(function.name == receiver for function in functions):
                    names = frozenset().union(*map(self._class_names, classes))
                    found.append(Registration(None if is_key else receiver, names))
        return found

    def _class_names(self, node: ast.expr) -> frozenset[str]:
        if isinstance(node, ast.BinOp):
            return self._class_names(node.left) | self._class_names(node.right)
        if ast.unparse(node) in ("None", "type(None)"):
            return frozenset(["NoneType"])
        name = self.name_of(node)
        if name and not isinstance(node, ast.Subscript) and name not in self._variables:
            return frozenset([name])
        if "intensional" not in self.text and not isinstance(node, ast.Subscript):
            return frozenset()
        return frozenset(filter(None, map(self.name_of, self.nodes))) | {"NoneType"}  # it could be any of them

    @functools.cached_property
    def _imported(self) -> dict[str, str]:
        found = {node.asname: node.name for node in self.nodes if isinstance(node, ast.alias) and node.asname}
        for node in self.nodes:
            match node:
                case ast.Assign([ast.Name(alias)], ast.Name("register")):
                    found[alias] = "register"
        return found

    @functools.cached_property
    def _variables(self) -> set[str]:
        stored = {node.id for node in self.nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        return stored | {node.arg for node in self.nodes if isinstance(node, ast.arg)}

    @functools.cached_property
    def _code(self) -> list[CodeType]:
        try:
            with warnings.catch_warnings(action="ignore"):
                return list(nested_code(compile(self.text, self.path, "exec", dont_inherit=True)))
        except (SyntaxError, ValueError, RecursionError):
            return []


@functools.lru_cache(maxsize=4096)
def _read(path: str, stamp: object) -> Source:
    return Source(path)


class Sources:
    """The files of one run, as one module sees them."""

    def __init__(self, paths: Mapping[str, str], module: str) -> None:
        self._paths, self._module = paths, module
        self.has_looked_abroad = False
        """Whether a verdict rests on other files in a way that mypy's cache cannot follow."""

    def of(self, module: str) -> Source | None:
        self.has_looked_abroad |= module != self._module
        path = self._paths.get(module, "")
        try:
            status = os.stat(path)
        except OSError:
            return None
        return _read(path, (status.st_mtime_ns, status.st_size)) if path.endswith(".py") else None

    def mentioning(self, word: str) -> Iterator[tuple[str, Source]]:
        """The module's own file comes first."""
        others = [name for name, path in self._paths.items() if path.endswith(".py") and name != self._module]
        for module in (self._module, *others):
            source = None if module.partition(".")[0] == "intensional" else self.of(module)
            if source and word in source.text:
                yield module, source
        self.has_looked_abroad = True  # a file that is added later may mention it

    def has_key(self, names: set[str]) -> bool:
        """Whether `intensional.register` may be called on one of these classes."""
        found = (entry for _, source in self.mentioning("register") for entry in source.registrations)
        return any(entry.receiver is None and entry.classes & names for entry in found)

    def instances(self, constraint: str) -> set[str]:
        """The classes that may have an instance of the constraint with this name."""
        labels: dict[str | None, set[object]] = {None: {None}}
        for _, source in self.mentioning("Constraint"):
            for variable, label in source.constraints.items():
                labels.setdefault(variable, set()).add(label)
        # Many libraries have a `register` of their own.
        sources = (s for _, s in self.mentioning("register") if constraint in s.text or "intensional" in s.text)
        found = (entry for source in sources for entry in source.registrations)
        return {
            name for entry in found if constraint in labels.get(entry.receiver, [constraint]) for name in entry.classes
        }

    def subclasses(self, name: str) -> Iterator[tuple[str, str]]:
        """The module and the name of each class that may derive directly from this one."""
        for module, source in self.mentioning(name):
            yield from ((module, cls.name) for cls in source.classes if name in map(source.name_of, cls.bases))
