"""`defunctionalize`: a function as JSON-ready data. docs/formats.md describes the format."""

import base64
import dataclasses
import sys
from collections.abc import Callable
from enum import Enum
from itertools import chain
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

from intensional.core.application import lift
from intensional.core.capture import settle
from intensional.core.constraints import Constraint, Hash
from intensional.core.display import a_or_an
from intensional.core.errors import UsageError
from intensional.core.function import Function
from intensional.core.layout import IDENTITY, LINK, SELF, SHARED, UNBOUND, VALUE, WRAPPER
from intensional.core.shape import OBJECT
from intensional.core.shapes import shape_of
from intensional.core.site import GLOBAL
from intensional.monads.arguments import in_order
from intensional.monads.computation import TransformedType
from intensional.monads.step import MONAD
from intensional.portable.assembly import stored_slots
from intensional.portable.definitions import is_importable
from intensional.portable.libraries import module_name
from intensional.portable.places import is_module, outermost, place_of
from intensional.portable.vocabulary import FORMAT, LIMITS, MODES, RECIPES, measure

_SAFE_INTEGER = 2**53

Node = tuple[dict[str, Any], list[tuple[str, Any]], Callable[[list[Any]], None]]
"""A part's data so far, its children with the text that leads to each, and what adds their data to it."""


class _Refused(Exception):
    """Says what cannot be written. The writer adds the path."""


def defunctionalize(function: Callable[..., Any]) -> dict[str, Any]:
    """A function's label and items, as versioned data that `json` can write. `refunctionalize` reverses it.

    >>> import json
    >>> from intensional import defunctionalize, intensional, refunctionalize
    >>> data = json.loads(json.dumps(defunctionalize(intensional(round).partial(ndigits=1))))
    >>> refunctionalize(data, allow=["builtins"])(2.77)
    2.8
    """
    writer = _Writer()
    root = lift(function, Hash)
    writer.write(root, "")
    while writer.late:
        data, name, value, path = writer.late.pop()
        data.setdefault("late", {})[name] = writer.write(value, path)
    # The function itself is written in place, and keeps its number among the parts for those that refer to it.
    number = writer.numbers[id(root)][0]
    data, writer.parts[number] = writer.parts[number], {"type": "root"}
    result = {"version": FORMAT, **data, "parts": writer.parts}
    measure(result)
    return result


class _Writer:
    def __init__(self) -> None:
        self.parts: list[dict[str, Any]] = []
        self.numbers: dict[int, tuple[int, object]] = {}
        self.late: list[tuple[dict[str, Any], str, object, str]] = []

    def write(self, root: object, root_path: str) -> Any:
        work: list[tuple[Any, str, Node | None]] = [(root, root_path, None)]
        entered: set[int] = set()
        while work:
            value, path, node = work.pop()
            if node:
                node[2]([self.reference(child) for _, child in node[1]])
                self.numbers[id(value)] = (len(self.parts), value)
                self.parts.append(node[0])
            elif _inline(value) is NotImplemented and id(value) not in self.numbers:
                try:
                    if id(value) in entered:
                        raise _Refused("it contains itself")
                    if len(entered) > LIMITS["values"]:
                        raise _Refused(f"the data would pass the limit of {LIMITS['values']:,} values")
                    entered.add(id(value))
                    node = self.node(value, path)
                except _Refused as problem:
                    where = path.removeprefix(".") or "the function"
                    raise UsageError(f"cannot defunctionalize {where}: {problem}. Use pickle instead.") from None
                work.append((value, path, node))
                work += [(child, (path + step)[-200:], None) for step, child in reversed(node[1])]
        return self.reference(root)

    def reference(self, value: object) -> Any:
        inline = _inline(value)
        return {"part": self.numbers[id(value)][0]} if inline is NotImplemented else inline

    def node(self, value: Any, path: str) -> Node:
        cls = type(value)
        if cls is Function:
            return self.function(value, path)
        kind, children = _described(value)
        data: dict[str, Any] = {"type": kind}
        return data, [(f"[{n}]", child) for n, child in enumerate(children)], lambda written: data.update(of=written)

    def function(self, function: Any, path: str) -> Node:
        template, values = settle(function)
        code, way = outermost(template.code)
        namespace = template.namespace
        place = place_of(code, namespace) if is_module(namespace) else None
        if place is None:
            raise _Refused(f"{template.label} is not in a module that can be imported")
        label = place._asdict() | {"inside": [[list(names), number] for names, number in way]}
        data: dict[str, Any] = {"type": "function", "label": label, "constraint": [], "items": {}}
        items = []
        for slot, value in stored_slots(template, values):
            by_identity = slot.mode in (IDENTITY, SHARED, WRAPPER) and slot.name != "__class__"
            in_module = slot.source == GLOBAL and namespace.get(slot.name) is value
            if slot.mode == UNBOUND:
                raise _Refused(f"its variable {slot.name!r} is not bound yet")
            if in_module and (by_identity or (slot.mode == VALUE and shape_of(type(value)).kind == OBJECT)):
                data.setdefault("variables", {})[slot.name] = {"mode": _MODES[slot.mode], "late": slot.late}
            elif by_identity:
                raise _Refused(f"its item {slot.name!r} is compared by identity, and no module variable holds it")
            elif slot.late:
                self.late.append((data, slot.name, value, f"{path}.{slot.name}"))
            elif slot.mode not in (LINK, SELF) or slot.name == MONAD:
                items.append((slot.name, value))
        members, attributes = template.constraint._members, sorted(vars(function).items())

        def finish(written: list[Any]) -> None:
            rest = iter(written)
            data["items"] = {name: next(rest) for name, _ in items}
            data["constraint"] = [next(rest) for _ in members]
            if attributes:
                data["attributes"] = {name: next(rest) for name, _ in attributes}

        children = [*items, *(("constraint", member) for member in members), *attributes]
        return data, [(f".{name}", child) for name, child in children], finish


_MODES = {mode: name for name, mode in MODES.items()}


def _inline(value: Any) -> Any:
    cls = type(value)
    if value is None or cls is bool or cls is str or (cls is int and abs(value) <= _SAFE_INTEGER):
        return value
    if cls is int or cls is float:
        return {cls.__name__: hex(value) if cls is int else repr(value)}
    return {"bytes": base64.b64encode(value).decode()} if cls is bytes else NotImplemented


def _described(value: Any) -> tuple[str, list[Any]]:
    cls = type(value)
    if cls is tuple or cls is list:
        return cls.__name__, list(value)
    if cls is set or cls is frozenset:
        return cls.__name__, in_order(value)
    if cls is dict:
        return "dict", list(chain.from_iterable(value.items()))
    for kind, recipe in RECIPES.items():
        if recipe.loaded() is cls:
            return kind, list(recipe.take(value))
    if isinstance(value, TransformedType):
        return "transformed", [value._transformer, value._inner]
    if isinstance(value, Constraint):
        module = "intensional" if value._checks != value._OWN_CHECK else value._module
        for name, held in list(getattr(sys.modules.get(module), "__dict__", {}).items()):
            if held is value:
                return "constraint", [module_name(module), name]
        raise _Refused(f"no module variable holds the constraint {value}")
    if isinstance(value, Enum):
        return "member", [cls, value._value_ if value._name_ not in cls.__members__ else value._name_]
    if isinstance(value, ModuleType):
        return "module", [module_name(value.__name__)]
    if cls is MethodType and getattr(type(value.__self__), value.__name__, None) is value.__func__:
        return "method", [value.__func__, value.__self__]
    if isinstance(value, type | FunctionType | BuiltinFunctionType) or hasattr(value, "__wrapped__"):
        if not is_importable(value):
            raise _Refused(f"{value.__qualname__} is a plain function or class that cannot be imported")
        return "definition", [module_name(value.__module__), value.__qualname__]
    shape = shape_of(cls)
    is_record = dataclasses.is_dataclass(cls) or (isinstance(value, tuple) and hasattr(cls, "_fields"))
    if is_record and shape.meaning and not (shape.extras and shape.extras(value)):
        return "record", [cls, *shape.parts(value)]
    raise _Refused(f"{a_or_an(cls)} has no form as data")
