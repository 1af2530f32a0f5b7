"""The shapes of built-in and standard-library values: all their visible state, even where `==` ignores some."""

import builtins
import gc
import math
import sys
import types
import weakref
from collections.abc import Callable
from enum import Enum
from functools import cached_property
from itertools import chain
from typing import Any

from intensional._former import stored_name
from intensional.values.shape import (
    ATOM,
    ELEMENTS,
    ENTRIES,
    FIELDS,
    OBJECT,
    OPAQUE,
    PARTS,
    POSITIONS,
    UNORDERED,
    ByIdentity,
    Lenient,
    Shape,
    no_step,
    record,
    with_attributes,
)


def float_key(value: float) -> tuple[int, float, float]:
    """Tells the two zeros apart, and puts every NaN in one place after the numbers."""
    value = float.__float__(value)
    return (1, 0.0, 0.0) if math.isnan(value) else (0, value, math.copysign(1.0, value))


def definition_name(value: Any) -> tuple[str, str] | None:
    """The stable name of a module, class or named function; None for a lambda or a local function."""
    if isinstance(value, types.ModuleType):
        return str(vars(value).get("__name__")), ""
    name = value.__qualname__
    return (
        None
        if "<" in name and not isinstance(value, type)
        else stored_name(str(getattr(value, "__module__", "")), name)
    )


def _member_key(member: Enum) -> tuple[int, Any]:
    if type(member._value_) is int:
        return 0, member._value_
    return (1, str.__str__(member)) if isinstance(member, str) else (2, getattr(member, "_sort_order_", 0))


def _decimal_key(value: Any) -> tuple[Any, ...]:
    sign, digits, exponent = value.as_tuple()
    return (1, 0) if value.is_nan() else (0, value), -sign, str(exponent), digits


def _moment_key(value: Any) -> tuple[bool, int, int]:
    """Aware times sort by the instant they name, after the naive ones."""
    day = value.toordinal() if hasattr(value, "toordinal") else 0
    local = (((day * 24 + value.hour) * 60 + value.minute) * 60 + value.second) * 10**6 + value.microsecond
    offset = value.utcoffset()
    return offset is not None, local - (offset // offset.resolution if offset else 0), local


def _builtin_parts(value: Any) -> tuple[Any, ...]:
    owner = value.__self__
    # A method taken from a base class has the name of the one that overrides it.
    if owner is None or isinstance(owner, types.ModuleType) or getattr(owner, value.__name__, None) != value:
        return value.__qualname__, None, ByIdentity(value)
    return value.__qualname__, owner


def _mapping(items: Callable[[Any], Any], **options: Any) -> Shape:
    def parts(value: object) -> tuple[Any, ...]:
        return tuple(chain.from_iterable(items(value)))

    def step(value: object, position: int) -> str:
        key = parts(value)[position - 1] if position % 2 else None
        if position % 2 and (type(key) is str or (type(key) is int and key.bit_length() < 64)):
            return f"[{key!r:.60}]"
        return f".{'values' if position % 2 else 'keys'}()[{position // 2}]"

    return Shape(PARTS, parts, meaning=ENTRIES, step=step, **options)


def _named(*names: str) -> Callable[[Any], dict[str, Any]]:
    return lambda value: {name: getattr(value, name) for name in names}


def _elements(cls: Any, kind: int = PARTS, meaning: int = ELEMENTS) -> Shape:
    step = (lambda _, position: "{...}") if kind == UNORDERED else (lambda _, position: f"[{position}]")
    return Shape(kind, lambda value: tuple(cls.__iter__(value)), meaning=meaning, step=step)


def _reduced(value: Any) -> dict[str, Any]:
    try:
        reduced = value.__reduce_ex__(4)
        return {"state": (*reduced[1:3], *(tuple(rest or ()) for rest in reduced[3:5]))}
    except Exception:
        return {"state": ByIdentity(value)}


def _proxied(proxy: Any) -> Any:
    return proxy.items()


DEFINITION = Shape(OBJECT, key=definition_name)
MEMBER = Shape(OBJECT, key=_member_key)
_SINGLETON = Shape(ATOM, key=lambda _: 0)
_BUILTIN = Shape(PARTS, _builtin_parts, step=lambda _, position: (".__qualname__", ".__self__", "")[position])
_MOMENT = Shape(ATOM, key=_moment_key, extras=_named("tzinfo", "fold"))
_VIEW = Shape(PARTS, tuple, _named("mapping"), hashable=False, meaning=ELEMENTS)

_BY_CLASS: dict[type, Shape] = {
    type(None): _SINGLETON,
    types.EllipsisType: _SINGLETON,
    types.NotImplementedType: _SINGLETON,
    bool: Shape(ATOM, key=bool),
    int: Shape(ATOM, key=int.__int__),
    str: Shape(ATOM, key=str.__str__),
    bytes: Shape(ATOM, key=bytes.__bytes__),
    bytearray: Shape(ATOM, key=bytes),
    float: Shape(ATOM, key=float_key),
    complex: Shape(ATOM, key=lambda z: (float_key(z.real), float_key(z.imag)), orderable=False),
    memoryview: Shape(ATOM, key=lambda m: (m.format, m.shape, m.strides, m.readonly, m.tobytes()), hashable=False),
    range: record("start", "stop", "step"),
    slice: record("start", "stop", "step"),
    tuple: _elements(tuple, meaning=POSITIONS),
    list: _elements(list),
    set: _elements(set, UNORDERED),
    frozenset: _elements(frozenset, UNORDERED),
    dict: _mapping(dict.items),
    type({}.keys()): _VIEW,
    type({}.items()): _VIEW,
    types.MappingProxyType: _mapping(_proxied, hashable=False, extras=lambda p: {"<mapping>": gc.get_referents(p)}),
    types.SimpleNamespace: _mapping(lambda value: vars(value).items(), hashable=False),
    types.UnionType: record("__args__"),
    types.MethodType: Shape(
        PARTS,
        lambda method: (Lenient(method.__func__), method.__self__),
        step=lambda _, position: (".__func__", ".__self__")[position],
    ),
    types.BuiltinFunctionType: _BUILTIN,
    types.MethodWrapperType: _BUILTIN,
    types.FunctionType: DEFINITION,
    types.ModuleType: DEFINITION,
    types.MethodDescriptorType: DEFINITION,
    types.WrapperDescriptorType: DEFINITION,
    # These have an == that looks through to something else, or past where they came from.
    types.CodeType: Shape(OBJECT),
    types.CellType: Shape(OBJECT),
    weakref.ReferenceType: Shape(OBJECT),
    weakref.ProxyType: Shape(OBJECT),
    weakref.CallableProxyType: Shape(OBJECT),
    ByIdentity: Shape(ATOM, key=lambda marked: id(marked.value)),
    Lenient: record("value", lenient=True)._replace(step=no_step),
}

_GETTER = Shape(PARTS, lambda getter: (getter.__reduce__(),), step=no_step)

# By name, so that describing a class does not import its module.
_BY_NAME: dict[str, Shape] = {
    "array.array": Shape(ATOM, key=lambda a: (a.typecode, a.tobytes())),
    "builtins.frozendict": _mapping(lambda value: vars(builtins)["frozendict"].items(value)),
    "collections.Counter": _mapping(dict.items),
    "collections.OrderedDict": _mapping(_proxied),
    "collections.defaultdict": _mapping(dict.items, extras=_named("default_factory")),
    "collections.deque": Shape(PARTS, tuple, _named("maxlen"), meaning=ELEMENTS),
    "datetime.date": Shape(ATOM, key=lambda date: date.toordinal()),
    "datetime.datetime": _MOMENT,
    "datetime.time": _MOMENT,
    "datetime.timedelta": Shape(ATOM, key=lambda span: (span.days, span.seconds, span.microseconds)),
    "datetime.timezone": Shape(ATOM, key=lambda zone: (zone.utcoffset(None), zone.tzname(None))),
    "decimal.Decimal": Shape(ATOM, key=_decimal_key),
    "functools._PlaceholderType": _SINGLETON,
    "functools.partial": Shape(
        PARTS,
        lambda p: (p.func, p.args, tuple(p.keywords.items())),
        step=lambda _, position: (".func", ".args", ".keywords")[position],
    ),
    "operator.attrgetter": _GETTER,
    "operator.itemgetter": _GETTER,
    "operator.methodcaller": _GETTER,
    "pathlib.PurePath": Shape(ATOM, key=lambda path: (path.parts, str(path))),
    "re.Pattern": record("pattern", "flags"),
    "zoneinfo.ZoneInfo": Shape(OBJECT, key=lambda zone: zone.key and (zone.key,)),
}


_LOSSY = """arrow bidict dateutil frozendict immutabledict immutables msgspec packaging pandas pendulum pint polars
    pyarrow pydantic pydantic_core pyrsistent sortedcontainers""".split()  # noqa: SIM905
"""Their == compares parts by ==, which takes 1.5 for 1.50, or leaves out visible state such as a unit or an order.
Values that it calls equal must then also have the same pickled state."""


def _package(cls: type) -> str:
    return str(cls.__module__).partition(".")[0]


def listed(owner: type) -> Shape | None:
    """The shape of exactly this class, if it is one of those described here."""
    if type(owner) is type and owner in _BY_CLASS:
        return _BY_CLASS[owner]
    package = _package(owner)
    shape = _BY_NAME.get(f"{package}.{owner.__name__}")
    return shape if shape and getattr(sys.modules.get(package), owner.__name__, None) is owner else None


def inherit(shape: Shape, owner: type, cls: type) -> Shape:
    """The shape of `cls`, which gets its equality from the listed class `owner`."""
    if shape.kind == OBJECT or owner in (ByIdentity, Lenient):
        return shape
    if cls.__hash__ is None and cls is not slice:
        shape = shape._replace(hashable=False)
    if owner is tuple and hasattr(cls, "n_fields"):  # like os.stat_result, with fields past the tuple's end
        return shape._replace(extras=lambda value: dict(value.__reduce__()[1][1]))
    if owner is tuple and isinstance(fields := getattr(cls, "_fields", None), tuple):
        shape = shape._replace(meaning=FIELDS, step=lambda _, position: f".{fields[position]}")
    # A path keeps caches in its slots, and a namespace's attributes are its parts already.
    private = [name for base in cls.__mro__ if _package(base) == "pathlib" for name in vars(base)]
    return shape if owner is types.SimpleNamespace else with_attributes(shape, cls, private)


def trusting(owner: type, cls: type) -> Shape:
    """The shape of `cls`, which gets its equality from the `__eq__` that `owner` defines."""
    shape = Shape(OPAQUE, hashable=cls.__hash__ is not None)
    if _package(owner) in sys.stdlib_module_names:
        in_python = isinstance(vars(owner)["__eq__"], types.FunctionType)
        return with_attributes(shape, cls) if in_python else shape._replace(extras=_reduced)
    # A library's subclass of datetime keeps the blindness to time zones.
    readers = [_named("tzinfo", "fold")] * any(listed(base) is _MOMENT for base in cls.__mro__)
    readers += [_state] * (_package(owner) in _LOSSY)
    if not readers:
        return shape
    return shape._replace(extras=lambda value: {name: part for read in readers for name, part in read(value).items()})


def _state(value: Any) -> dict[str, Any]:
    if type(value).__name__ == "CategoricalDtype" and (index := value.categories) is not None:
        # An Index would compare by identity.
        return {"categories": (index.dtype, tuple(index.names), tuple(index)), "ordered": value.ordered}
    cls = type(value)
    is_model, is_struct = hasattr(cls, "__pydantic_fields_set__"), hasattr(cls, "__struct_fields__")
    attributes = vars(value) if is_model or (is_struct and cls.__dictoffset__) else {}
    fields = {name: part for name, part in attributes.items() if type(getattr(cls, name, None)) is not cached_property}
    if not is_model:
        return fields | _reduced(value)  # a struct's pickle leaves its other attributes out
    return fields | {
        f"<{name}>": getattr(value, f"__pydantic_{name}__", None) for name in ("extra", "fields_set", "private")
    }
