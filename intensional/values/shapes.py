"""Finds the shape of a class, and lets users give one with `register`."""

import threading
import weakref
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeVar

from intensional._names import public
from intensional.errors import UsageError
from intensional.native import NATIVE, native
from intensional.values import numpy_shapes, standard_shapes
from intensional.values.shape import FIELDS, OBJECT, PARTS, Shape, record, with_attributes

T = TypeVar("T")

ATOMS = frozenset([type(None), bool, int, float, str, bytes])
"""The classes that satisfy Eq, Ord and Hash without a look inside."""

epoch = 0
"""Counts calls of `register`. A hash that was cached in an earlier epoch is computed again."""

# These are keyed by id, so that they keep no class alive and never run a metaclass's __eq__.
known: dict[int, Shape] = {}
_described: dict[int, Shape] = {}
_sealed = dict.fromkeys(map(id, (*ATOMS, tuple, object)))
keys: dict[int, Callable[[Any], object]] = {}
"""What `register` was given."""
_watched: dict[int, weakref.ref[type]] = {}
_registering = threading.RLock()


def shape_of(cls: type) -> Shape:
    shape = known.get(id(cls))
    if shape is None:
        _watch(cls)
        before = epoch
        shape = known[id(cls)] = _work_out(cls)
        if epoch != before:  # another thread registered a class meanwhile
            known.pop(id(cls), None)
    return shape


def describe(cls: type, shape: Shape, sealed: bool = True) -> None:
    """Give one of the library's own classes a shape. If sealed, no subclass or `register` can change it."""
    _watch(cls)
    _described[id(cls)] = shape
    if sealed:
        _sealed[id(cls)] = None


@public
def register(cls: type[T], key: Callable[[T], object]) -> None:
    """Make values of `cls` compare, order and hash as `key(value)` does.

    The key must hold everything about a value that a function could notice. It also serves the
    subclasses that define no `__eq__` of their own.

    >>> from intensional import intensional, register
    >>> class Grid:
    ...     def __init__(self, rows):
    ...         self.rows = rows
    >>> register(Grid, lambda grid: tuple(grid.rows))
    >>> def height(grid):
    ...     return intensional(lambda: len(grid.rows))
    >>> height(Grid(["ab"])) == height(Grid(["ab"]))
    True
    """
    global epoch
    if not isinstance(cls, type):
        raise UsageError(f"cannot register {cls!r}: it is not a class. Pass the class, then a key function.")
    if not callable(key):
        raise UsageError(
            f"cannot register {cls.__name__}: its key {key!r} is not callable. Pass a function of a value."
        )
    if id(cls) in _sealed or _own_shape(cls):
        raise UsageError(f"cannot register {cls.__name__}: its comparison is fixed. Register a class of your own.")

    def parts(value: T) -> tuple[object]:
        result = key(value)
        # Such a key would be keyed in turn: for ever, or back to itself, which would make all values equal.
        if shape_of(type(result)).parts is parts:
            raise UsageError(f"the key registered for {cls.__name__} returned a {cls.__name__}. Return its contents.")
        return (result,)

    _watch(cls)
    with _registering:
        _described[id(cls)] = Shape(PARTS, parts, step=_to_key)
        keys[id(cls)] = key
        epoch += 1
        known.clear()
        if NATIVE:
            native.set_epoch(epoch)


def is_registered(cls: type) -> bool:
    """Whether the shape of `cls` comes from `register`."""
    return shape_of(cls).step is _to_key


def registered() -> list[type]:
    return [cls for key in list(keys) if (cls := _watched[key]())]


def _to_key(value: object, position: int) -> str:
    return ".<key>"


def _watch(cls: type) -> None:
    key, tables = id(cls), (known, _described, _sealed, keys, _watched)
    if key not in _watched:
        _watched[key] = weakref.ref(cls, lambda _: [table.pop(key, None) for table in tables])


def _own_shape(cls: type) -> Shape | None:
    return next((_described[id(base)] for base in cls.__mro__ if id(base) in _sealed and id(base) in _described), None)


def _work_out(cls: type) -> Shape:
    if own := _own_shape(cls):
        return own
    special = numpy_shapes.shape_for(cls)
    if issubclass(cls, Enum | type):
        special = standard_shapes.MEMBER if issubclass(cls, Enum) else standard_shapes.DEFINITION
    for owner in cls.__mro__[:-1]:
        if id(owner) in _described:
            return _described[id(owner)]
        if special:
            continue
        if shape := standard_shapes.listed(owner):
            return standard_shapes.inherit(shape, owner, cls)
        if "__eq__" in vars(owner):
            if vars(owner)["__eq__"] is object.__eq__:
                break
            fields = _generated_fields(owner, cls)
            if fields is None:
                return standard_shapes.trusting(owner, cls)
            return record_shape(cls, fields)
    return special or Shape(OBJECT)


def _generated_fields(owner: Any, cls: Any) -> list[str] | None:
    """All fields, compared or not, if `owner.__eq__` was written by dataclasses or attrs."""
    code = getattr(vars(owner)["__eq__"], "__code__", None)
    if code and hasattr(owner, "__dataclass_fields__") and code.co_qualname.startswith("__create_fn__"):
        import dataclasses  # slow to load, and loaded already

        return [field.name for field in dataclasses.fields(cls)]
    if code and hasattr(owner, "__attrs_attrs__") and code.co_filename.startswith("<attrs generated"):
        return [field.name for field in cls.__attrs_attrs__]
    return None


def record_shape(cls: type, fields: list[str]) -> Shape:
    shape = record(*fields, meaning=FIELDS, hashable=cls.__hash__ is not None)
    if any(not field.init for field in getattr(cls, "__dataclass_fields__", {}).values()) or hasattr(
        cls, "__attrs_attrs__"
    ):  # a field may be unset
        shape = shape._replace(parts=lambda value: tuple(getattr(value, name, NotImplemented) for name in fields))
    # A record built on a container has that container's contents too.
    base = next(filter(None, map(standard_shapes.listed, cls.__mro__)), None)
    if base:
        contents = base.parts, base.key
        shape = shape._replace(extras=lambda value: {"<contents>": tuple(read(value) for read in contents)})
    elif issubclass(cls, BaseException):
        shape = shape._replace(extras=lambda error: {"args": error.args})
    return with_attributes(shape, cls, [*fields, "_attrs_cached_hash"])
