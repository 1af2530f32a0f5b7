"""`refunctionalize`: function data, which is not trusted, as a function."""

import base64
import dataclasses
import importlib
from collections import Counter
from collections.abc import Iterable
from enum import Enum
from types import CodeType, MethodType
from typing import Any

from intensional.core.capture import check_items, refuse_misuse
from intensional.core.constraints import Constraint, all_of
from intensional.core.decorator import checked_names
from intensional.core.display import brief
from intensional.core.errors import IntensionalError
from intensional.core.function import Function
from intensional.core.layout import IDENTITY, LINK, MISSING, SELF, VALUE
from intensional.core.site import CELL, DEFAULT, GLOBAL, KEYWORD, site_of
from intensional.core.variables import exempt_mode, is_ours, module_mode, module_value
from intensional.monads import Monad
from intensional.monads.notation.program import COMPILED, program_of
from intensional.monads.step import BLOCK, LOCAL, MONAD, POINT
from intensional.portable.assembly import DERIVED, Entry, assemble, fill, is_continuation
from intensional.portable.errors import FormatError, StaleCodeError, require_format
from intensional.portable.libraries import module_name
from intensional.portable.places import Place, descend, find, import_namespace
from intensional.portable.vocabulary import FORMAT, LIMITS, MODES, RECIPES, measure

_COMBINATORS = {
    "intensional.core.application": ("_applied.<locals>.partial", "_lifted.<locals>.lifted"),
    "intensional.core.combinators": (
        "_composition.<locals>.composed",
        "_curried.<locals>.curried",
        "_flipped.<locals>.flipped",
        "_identity",
        "const.<locals>.constant",
    ),
}
_COLLISION_LIMIT = 1000
_WORK_LIMIT = 5_000_000


def refunctionalize(data: Any, allow: Iterable[str]) -> Function[..., Any]:
    """The function that `defunctionalize` wrote as `data`.

    The data need not be trusted. Nothing in it is evaluated, and nothing is imported or built from outside the
    modules named in `allow`, beyond built-in data and this library's combinators. The constraint is checked again.
    """
    names = checked_names("allow", allow, "modules")
    measure(data)
    if type(data) is not dict or "version" not in data:
        raise FormatError(f"function data is malformed: expected what defunctionalize gives, not {brief(data)}.")
    require_format(data["version"], FORMAT, "the function data")
    try:
        return _Reader(frozenset(map(module_name, names))).read(data)
    except IntensionalError:
        raise
    except (ArithmeticError, AttributeError, LookupError, NotImplementedError, TypeError, ValueError) as error:
        raise FormatError(f"function data is malformed: {type(error).__name__}: {str(error)[:200]}") from error


def _expect(value: Any, cls: type) -> Any:
    if type(value) is not cls:
        raise TypeError(f"expected {cls.__name__}, not {brief(value)}")
    return value


class _Reader:
    def __init__(self, allow: frozenset[str]) -> None:
        self.allow = allow
        self.parts: list[Any] = []
        self.sizes: list[tuple[int, int]] = []
        """For each part: how deep it is, and how large with its sharing unfolded. A function counts as one."""
        self.functions: list[tuple[Function[..., Any], dict[str, Any]]] = []
        self.hashed = self.total = self.work = 0

    def read(self, data: dict[str, Any]) -> Function[..., Any]:
        roots = []
        for part in _expect(data["parts"], list):
            kind = _expect(part, dict)["type"]
            if kind in ("root", "function"):
                value, size = self.function(data if kind == "root" else part), (0, 1)
                roots += [value] * (kind == "root")
            else:
                value, size = self.composite(kind, _expect(part["of"], list))
            self.parts.append(value)
            self.sizes.append(size)
        for function, late in self.functions:
            slots = function._state[0].layout.slots
            self.spend(sum(min(self.size(value)[1], self.total + 1) for value in late.values()))
            fill(function, {slot[:2]: self.value(late[slot.name]) for slot in slots if slot.name in late})
        for function, _ in self.functions:
            self.check(function)
        [root] = roots
        return root

    def check(self, function: Function[..., Any]) -> None:
        template, values = function._state
        if is_ours(template.namespace.get("__name__")):  # the tuples of a combinator need no instance
            template = template._replace(constraint=template.constraint._builtin_part())
        check_items(template, values)

    def value(self, data: Any) -> Any:
        if type(data) is list:
            raise TypeError("a list must be a part")
        if type(data) is not dict:
            return data
        [(kind, text)] = data.items()
        if kind == "part":
            return self.parts[self.number(data)]
        readers: dict[str, Any] = {"int": lambda t: int(t, 16), "float": float}
        return base64.b64decode(text, validate=True) if kind == "bytes" else readers[kind](_expect(text, str))

    def number(self, data: dict[str, Any]) -> int:
        if not 0 <= _expect(data["part"], int) < len(self.parts):
            raise ValueError("a part may refer only to earlier parts")
        return int(data["part"])

    def size(self, data: Any) -> tuple[int, int]:
        """A long number or string counts for more, because it takes longer to hash and to compare."""
        if type(data) is dict and "part" in data:
            return self.sizes[self.number(data)]
        atom = next(iter(data.values())) if type(data) is dict else data
        return 0, 1 + (len(atom) if type(atom) is str else atom.bit_length() if type(atom) is int else 0) // 64

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > _WORK_LIMIT:
            raise FormatError(f"function data is too large: checking it would visit over {_WORK_LIMIT:,} values.")

    def composite(self, kind: str, children: list[Any]) -> tuple[Any, tuple[int, int]]:
        values = [self.value(child) for child in children]
        sizes = [self.size(child) for child in children]
        depth, size = 1 + max((d for d, _ in sizes), default=0), 1 + sum(s for _, s in sizes)
        if depth > LIMITS["depth"]:
            raise FormatError(f"function data is too deep: the limit is {LIMITS['depth']} levels between functions.")
        self.total += 1 + sum(s for d, s in sizes if d == 0)
        if kind in RECIPES:
            self.spend(sum(s for d, s in sizes if d == 0))
        if kind in ("set", "frozenset", "dict"):
            stride = 2 if kind == "dict" else 1
            self.hashed += sum(s for _, s in sizes[::stride])  # Python hashes a shared part once for each path
            if self.hashed > LIMITS["values"]:
                raise FormatError(f"function data is too large: its keys unfold to over {LIMITS['values']:,} values.")
            if max(Counter(map(hash, values[::stride])).values(), default=0) > _COLLISION_LIMIT:
                raise FormatError(f"function data is malformed: over {_COLLISION_LIMIT} keys have one hash.")
        if kind in RECIPES and kind.endswith("path"):  # hashed part by part, in Python
            size *= 32
        return self.build(kind, values), (depth, size)

    def build(self, kind: str, values: list[Any]) -> Any:
        if kind in ("tuple", "list", "set", "frozenset"):
            return {"tuple": tuple, "list": list, "set": set, "frozenset": frozenset}[kind](values)
        if kind == "dict":
            return dict(zip(values[::2], values[1::2], strict=True))
        if recipe := RECIPES.get(kind):
            if recipe.module != "builtins" and not is_ours(recipe.module):
                self.require(recipe.module)
            for value, expected in zip(values, recipe.expects, strict=True):
                if expected and type(value).__name__ not in expected:
                    raise TypeError(f"a {kind} cannot be made of {brief(value)}")
            return recipe.make(*values)
        if kind in ("module", "definition", "constraint"):
            return self.named(kind, *(_expect(value, str) for value in values))
        head, *rest = values
        if kind == "method":
            [owner] = rest
            if getattr(type(owner), head.__name__) is not head:
                raise TypeError("a method must be one of its object's")
            return MethodType(head, owner)
        if kind == "transformed" and head.__module__.startswith("intensional.monads.") and head.__name__.endswith("T"):
            return head(*rest)
        if not isinstance(head, type):
            raise TypeError(f"there is no kind of part named {brief(kind)} that starts with {brief(head)}")
        self.require(module_name(head.__module__))
        if kind == "member" and issubclass(head, Enum):
            [key] = rest
            return head[key] if type(key) is str else head(_expect(key, int))
        if kind == "record" and issubclass(head, tuple) and len(rest) == len(head._fields):  # type: ignore[attr-defined]
            return tuple.__new__(head, rest)
        if kind != "record":
            raise TypeError(f"there is no kind of part named {brief(kind)} for {head.__name__}")
        fields = dataclasses.fields(head)
        record: object = object.__new__(head)
        for field, value in zip(fields, rest, strict=True):
            object.__setattr__(record, field.name, value)
        return record

    def require(self, module: str) -> None:
        if module not in self.allow:
            raise FormatError(f"the function data needs the module {module[:200]!r}. Add it to allow if you trust it.")

    def named(self, kind: str, module: str, qualname: str | None = None) -> Any:
        public = "intensional" if kind == "constraint" else "intensional.monads"
        if module == "intensional.search.requests" and qualname == "Search":
            return importlib.import_module(module).Search
        if kind != "module" and module.startswith(public) and is_ours(module) and qualname:
            found = getattr(importlib.import_module(public), qualname, None)
            if isinstance(found, Constraint) or (
                kind == "definition"
                and getattr(found, "__module__", None) == module
                and qualname not in ("do", "captures")
            ):
                return found
        self.require(module)
        try:
            found = importlib.import_module(module)
        except ImportError as error:
            raise StaleCodeError(f"the function data needs the module {module}, which cannot be imported.") from error
        if kind == "module" and qualname is None:
            return found
        for name in _expect(qualname, str).split("."):
            found = vars(found).get(name, MISSING)
            found = found.__func__ if isinstance(found, staticmethod) else found
            # What the module has only imported is not its own, and neither is anything reached through that.
            owner = found._module if isinstance(found, Constraint) else getattr(found, "__module__", None)
            if module_name(owner) != module or not (
                callable(found) and (kind == "constraint") == isinstance(found, Constraint)
            ):
                raise StaleCodeError(
                    f"the function data names {module}.{str(qualname)[:200]}, which is not defined there."
                )
        return found

    def function(self, data: dict[str, Any]) -> Function[..., Any]:
        label = _expect(data["label"], dict)
        place = Place(*(_expect(label[name], int if name == "twin" else str) for name in Place._fields))
        if place.qualname not in _COMBINATORS.get(place.module, ()):
            self.require(place.module)
            if not place.bytecode or place.twin < 0:
                raise ValueError("a label needs the digest of its code")
        namespace = import_namespace(place)
        way = [(tuple(_expect(name, str) for name in names), _expect(n, int)) for names, n in label["inside"]]
        code, block = descend(way, find(place, namespace), namespace, place.python)
        members = [self.value(member) for member in _expect(data["constraint"], list)]
        if not all(isinstance(member, Constraint) for member in members):
            raise TypeError("expected constraints")
        refuse_misuse(site_of(code), (), ())
        late = _expect(data.get("late", {}), dict)
        items = {name: self.value(value) for name, value in _expect(data["items"], dict).items()}
        self.spend(sum(min(self.size(value)[1], self.total + 1) for value in data["items"].values()))
        entries = _entries(code, block, namespace, items, late, _expect(data.get("variables", {}), dict))
        function = assemble(code, block, namespace, all_of(m for c in members for m in c._members), entries)
        vars(function).update({name: self.value(v) for name, v in _expect(data.get("attributes", {}), dict).items()})
        if any(hasattr(Function, name) and not name.startswith("__") for name in vars(function)):
            raise ValueError("an attribute may not replace a method")
        self.functions.append((function, late))
        return function


def _variables(code: CodeType, block: CodeType, namespace: dict[str, Any], given: set[str]) -> list[tuple[str, int]]:
    site = site_of(code)
    if is_continuation(code):
        _, by_identity, number = site.notes[COMPILED]
        point = program_of(block, namespace, by_identity).points[number]
        return [*point.outside, *((name, LOCAL) for name in (BLOCK, MONAD, POINT, *given.intersection(point.held)))]
    count = code.co_argcount
    keywords = tuple(name for name in code.co_varnames[count : count + code.co_kwonlyargcount] if name in given)
    return [variable[:2] for variable in site.variables(len(given.intersection(code.co_varnames[:count])), keywords)]


def _entries(
    code: CodeType, block: CodeType, namespace: dict[str, Any], items: dict[str, Any], late: Any, variables: Any
) -> list[Entry]:
    site, given, entries = site_of(code), {*items, *late, *variables}, []
    for name, source in _variables(code, block, namespace, given):
        exempt = source == GLOBAL or name in site.module_cells or (is_continuation(code) and source == CELL)
        current = module_value(namespace, name) if source == GLOBAL else MISSING
        if name in DERIVED or name == MONAD:
            if name == MONAD and not issubclass(items[name], Monad):
                raise TypeError("expected a monad")
            entries.append(Entry(name, source, LINK, False, True, items.get(name)))
        elif name in variables and current is not MISSING:
            mode, is_late = MODES[variables[name]["mode"]], _expect(variables[name]["late"], bool)
            entries.append(Entry(name, source, exempt_mode(current) if mode == VALUE else mode, is_late, True, current))
        elif name in items or name in late:
            if current is not MISSING and module_mode(namespace, name, current) == LINK:
                raise StaleCodeError(f"cannot load {site.qualname} at {site}: {name!r} is now a definition.")
            mode = (
                IDENTITY if name == "__class__" else VALUE if not exempt or name in late else exempt_mode(items[name])
            )
            entries.append(Entry(name, source, mode, name in late, exempt, items.get(name)))
        elif source == GLOBAL and is_ours(namespace.get("__name__")):
            continue
        elif site.own == (name, source):
            entries.append(Entry(name, source, SELF, False, exempt, None))
        elif source == GLOBAL and (current is MISSING or module_mode(namespace, name, current) == LINK):
            entries.append(Entry(name, source, LINK, False, True, None))
        elif source in (CELL, DEFAULT, KEYWORD, GLOBAL):
            raise ValueError(f"{site.qualname} needs an item named {name!r}")
    if extra := given - {entry.name for entry in entries}:
        raise ValueError(f"{site.qualname} has no item named {min(extra)[:200]!r}")
    return entries
