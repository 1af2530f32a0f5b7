"""`refunctionalize`: function data, which is not trusted, as a function."""

import base64
import dataclasses
import importlib
from collections import Counter
from collections.abc import Callable, Iterable
from enum import Enum
from types import CodeType, MethodType
from typing import Any, NamedTuple

from intensional._former import current_module, stored_name, stored_name_of
from intensional._names import is_ours, public
from intensional.core.bindings import names_a_definition
from intensional.core.capture import check_items, refuse_assignments
from intensional.core.decorator import checked_names
from intensional.core.freezing import refrozen
from intensional.core.function import Function
from intensional.core.site import site_of
from intensional.core.variables import exempt_mode, module_mode, module_value
from intensional.core.wrappers import is_declared
from intensional.errors import FormatError, IntensionalError, StaleCodeError, require_format
from intensional.fingerprints.libraries import module_name
from intensional.monads import Monad
from intensional.monads.step import MONAD
from intensional.transport.assembly import DERIVED, Entry, assemble, fill, is_continuation, positions_of
from intensional.transport.data.vocabulary import COPIED, FORMAT, LIMITS, MODES, RECIPES, measure
from intensional.transport.places import Place, descend, locate
from intensional.values.constraints import Constraint, all_of
from intensional.values.display import brief
from intensional.values.slots import CELL, GLOBAL, IDENTITY, LINK, MISSING, SELF, VALUE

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
_CONTAINERS: dict[str, Callable[[list[Any]], object]] = {
    **{cls.__name__: cls for cls in (tuple, list, set, frozenset)},
    "frozen": lambda values: refrozen(*values),
    "dict": lambda values: dict(zip(values[::2], values[1::2], strict=True)),
}
_COLLISION_LIMIT = 1000
_WORK_LIMIT = 5_000_000


@public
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
            slots = function._template.layout.slots
            self.spend(sum(min(self.size(value)[1], self.total + 1) for value in late.values()))
            fill(
                function,
                {
                    (slot.name, slot.source): self.value(late[slot.name])
                    for slot in slots
                    if slot.name in late and slot.mode != LINK
                },
            )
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
        if kind in COPIED:
            self.spend(min(size, self.total + 1))
        elif kind in RECIPES:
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
        if kind in _CONTAINERS:
            return _CONTAINERS[kind](values)
        if kind in RECIPES:
            return self.from_recipe(kind, values)
        if kind in ("module", "definition", "constraint"):
            return self.named(kind, *(_expect(value, str) for value in values))
        head, *rest = values
        if kind == "method":
            return _method(head, *rest)
        if kind == "transformed" and head.__module__ == "intensional.monads" and head.__name__.endswith("T"):
            return head(*rest)
        if not isinstance(head, type):
            raise TypeError(f"there is no kind of part named {brief(kind)} that starts with {brief(head)}")
        self.require(module_name(stored_name_of(head)[0]))
        return _instance(kind, head, rest)

    def from_recipe(self, kind: str, values: list[Any]) -> Any:
        recipe = RECIPES[kind]
        if recipe.module != "builtins" and not is_ours(recipe.module):
            self.require(recipe.module)
        for value, expected in zip(values, recipe.expects, strict=True):
            if expected and type(value).__name__ not in expected:
                raise TypeError(f"a {kind} cannot be made of {brief(value)}")
        return recipe.make(*values)

    def require(self, module: str) -> None:
        if module not in self.allow:
            raise FormatError(f"the function data needs the module {module[:200]!r}. Add it to allow if you trust it.")

    def named(self, kind: str, module: str, qualname: str | None = None) -> Any:
        if kind != "module" and (found := _always_allowed(kind, module, qualname)):
            return found
        self.require(module)
        try:
            found = current_module(module)
        except ImportError as error:
            raise StaleCodeError(f"the function data needs the module {module}, which cannot be imported.") from error
        if kind == "module" and qualname is None:
            return found
        for name in _expect(qualname, str).split("."):
            found = vars(found).get(name, MISSING)
            found = found.__func__ if isinstance(found, staticmethod) else found
            # What the module has only imported is not its own, and neither is anything reached through that.
            owner = found._module if isinstance(found, Constraint) else getattr(found, "__module__", None)
            if module_name(stored_name(owner, name)[0]) != module or not (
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
        site = locate(place)
        way = [(tuple(_expect(name, str) for name in names), _expect(n, int)) for names, n in label["inside"]]
        code, block = descend(way, *site)
        members = [self.value(member) for member in _expect(data["constraint"], list)]
        if not all(isinstance(member, Constraint) for member in members):
            raise TypeError("expected constraints")
        live = [_expect(name, str) for name in _expect(data.get("live", []), list)]
        refuse_assignments(site_of(code), live)
        late = _expect(data.get("late", {}), dict)
        items = {name: self.value(value) for name, value in _expect(data["items"], dict).items()}
        self.spend(sum(min(self.size(value)[1], self.total + 1) for value in data["items"].values()))
        entries = _entries(
            code, block, site.namespace, _Items(items, late, _expect(data.get("variables", {}), dict), live)
        )
        function = assemble(code, block, site.namespace, all_of(m for c in members for m in c._members), entries)
        vars(function).update({name: self.value(v) for name, v in _expect(data.get("attributes", {}), dict).items()})
        if any(hasattr(Function, name) and not name.startswith("__") for name in vars(function)):
            raise ValueError("an attribute may not replace a method")
        self.functions.append((function, late))
        return function


def _always_allowed(kind: str, module: str, qualname: str | None) -> Any:
    """The library's constraints, monads and transformers, which need no entry in `allow`."""
    public = "intensional" if kind == "constraint" else "intensional.monads"
    if (module, qualname) == ("intensional.search.requests", "Search"):
        return current_module(module).Search
    if not qualname or not is_ours(module) or not module.startswith(public) or qualname in ("do", "captures"):
        return None
    found = getattr(importlib.import_module(public), qualname, None)
    is_own = kind == "definition" and stored_name(getattr(found, "__module__", None), qualname)[0] == module
    return found if is_own or isinstance(found, Constraint) else None


def _method(function: Any, owner: object) -> MethodType:
    if getattr(type(owner), function.__name__) is not function:
        raise TypeError("a method must be one of its object's")
    return MethodType(function, owner)


def _instance(kind: str, cls: Any, values: list[Any]) -> object:
    """An enum's member or a record. No `__init__` is run."""
    if kind == "member" and issubclass(cls, Enum):
        [key] = values
        return cls[key] if type(key) is str else cls(_expect(key, int))
    if kind != "record":
        raise TypeError(f"there is no kind of part named {brief(kind)} for {cls.__name__}")
    if issubclass(cls, tuple) and len(values) == len(cls._fields):
        return tuple.__new__(cls, values)
    fields, record = dataclasses.fields(cls), object.__new__(cls)
    for field, value in zip(fields, values, strict=True):
        object.__setattr__(record, field.name, value)
    return record


class _Items(NamedTuple):
    """What the data gives for one function, by name."""

    values: dict[str, Any]
    late: dict[str, Any]
    variables: dict[str, Any]
    live: list[str]


def _entries(code: CodeType, block: CodeType, namespace: dict[str, Any], items: _Items) -> list[Entry]:
    given, count = {*items.values, *items.late, *items.variables}, code.co_argcount
    keywords = tuple(name for name in code.co_varnames[count : count + code.co_kwonlyargcount] if name in given)
    slots = positions_of(code, block, namespace, given, len(given.intersection(code.co_varnames[:count])), keywords)
    entries = [entry for name, source in slots if (entry := _entry(code, namespace, items, name, source))]
    if extra := given - {entry.name for entry in entries}:
        raise ValueError(f"{code.co_qualname} has no item named {min(extra)[:200]!r}")
    return entries


def _entry(code: CodeType, namespace: dict[str, Any], items: _Items, name: str, source: int) -> Entry | None:
    site = site_of(code)
    if name in DERIVED or name == MONAD:
        if name == MONAD and not issubclass(items.values[name], Monad):
            raise TypeError("expected a monad")
        return Entry(name, source, LINK, False, True, items.values.get(name))
    current = module_value(namespace, name) if source == GLOBAL else MISSING
    is_stored = name in items.variables or name in items.values or name in items.late
    may_link = is_stored and not (site.own == (name, source) and is_declared(current))
    if source == GLOBAL and (name in items.live or (may_link and names_a_definition(namespace, name, current))):
        return Entry(name, source, LINK, name in items.live, True, None)
    if name in items.variables and current is not MISSING:
        mode, is_late = MODES[items.variables[name]["mode"]], _expect(items.variables[name]["late"], bool)
        return Entry(name, source, exempt_mode(current) if mode == VALUE else mode, is_late, True, current)
    exempt = source == GLOBAL or name in site.module_cells or (is_continuation(code) and source == CELL)
    is_definition = current is not MISSING and module_mode(namespace, name, current) == LINK
    if name in items.values or name in items.late:
        if is_definition:
            raise StaleCodeError(f"cannot load {site.qualname} at {site}: {name!r} is now a definition.")
        return _item(items, name, source, exempt)
    if source == GLOBAL and is_ours(namespace.get("__name__")):
        return None
    if site.own == (name, source):
        return Entry(name, source, SELF, False, exempt, None)
    if source == GLOBAL and (current is MISSING or is_definition):
        return Entry(name, source, LINK, False, True, None)
    raise ValueError(f"{site.qualname} needs an item named {name!r}")


def _item(items: _Items, name: str, source: int, exempt: bool) -> Entry:
    value, is_late = items.values.get(name), name in items.late
    mode = IDENTITY if name == "__class__" else VALUE if not exempt or is_late else exempt_mode(value)
    return Entry(name, source, mode, is_late, exempt, value)
