"""Finds what a decorator's wrapper holds, whether or not it used `functools.wraps`."""

import gc
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from intensional.values.shape import FUNCTION
from intensional.values.shapes import ATOMS, shape_of

_LIMIT = 500
_WIDEST = 64  # a larger container is a cache, and not where a wrapper keeps its function


def wrapped_by(wrapper: object, code: CodeType) -> Iterator[Any]:
    """The functions of this code, plain or intensional, that a callable holds. The nearest come first."""
    work: list[object] = [wrapper] if callable(wrapper) else []
    seen = {id(wrapper)}
    for value in work:
        if _code_of(value) is code:
            yield value  # what it holds in turn may be an earlier function of the same `def`
        elif len(work) < _LIMIT:
            fresh = {id(part): part for part in _held(value) if type(part) not in ATOMS and id(part) not in seen}
            seen.update(fresh)
            work += fresh.values()


def holds(wrapper: object, function: object, code: CodeType) -> bool:
    return wrapper is not function and any(found is function for found in wrapped_by(wrapper, code))


def is_declared(wrapper: object) -> bool:
    """Whether it says what it wraps, as `functools.wraps` does."""
    return hasattr(type(wrapper), "__wrapped__") or "__wrapped__" in getattr(wrapper, "__dict__", ())


def _code_of(value: Any) -> CodeType | None:
    if type(value) is FunctionType:
        return value.__code__
    return value._template.code if shape_of(type(value)).kind == FUNCTION else None


def _held(value: Any) -> list[object]:
    """Never a module's variables, which lead everywhere."""
    cls = type(value)
    if cls is FunctionType:
        return [*vars(value).values(), value.__closure__, value.__defaults__, value.__kwdefaults__]
    if issubclass(cls, type | ModuleType | CodeType):
        return []
    if shape_of(cls).kind == FUNCTION:
        template, values = value._state
        own = [part for slot, part in zip(template.layout.slots, values, strict=True) if not slot.exempt]
        return [*vars(value).values(), *own]
    if cls in (dict, list, set, tuple) and (len(value) > _WIDEST or (cls is dict and "__builtins__" in value)):
        return []
    parts = gc.get_referents(value)
    # A cache written in C gives its entries too. Its attributes, which come last, name what it wraps.
    return parts if len(parts) <= _WIDEST else parts[-_WIDEST:]
