"""How the values of a class will compare, worked out from its definition as `values/shapes.py` does from the class."""

import ast
from typing import NamedTuple

from mypy.nodes import MypyFile, TypeInfo, Var
from mypy.types import NoneType, get_proper_type

from intensional.mypy.sources import Sources

BY_IDENTITY, BY_FIELDS, BY_CONTENTS, BY_OWN_EQ = range(4)

CONTAINERS = {
    "builtins.tuple": ("[0]",),
    "builtins.list": ("[0]",),
    "collections.deque": ("[0]",),
    "builtins.set": ("{...}",),
    "builtins.frozenset": ("{...}",),
    "builtins.dict": (".keys()[0]", ".values()[0]"),
}
"""The way to a part of each type argument."""

_RECORDS = {"dataclass": False, "define": False, "mutable": False, "s": False, "attrs": False, "frozen": True}
"""The decorators that write `__eq__`, and whether they freeze by default."""
_HARMLESS = ("final", "total_ordering", "runtime_checkable")
_OPTIONS = frozenset(["eq", "frozen", "unsafe_hash", "order", "slots", "kw_only", "repr", "init", "auto_attribs"])
_METACLASSES = (None, "abc.ABCMeta", "builtins.type")
_HASHED_ANYWAY = ("builtins.slice", "types.CellType", "weakref.ProxyType", "weakref.CallableProxyType")


class Traits(NamedTuple):
    compared: int
    is_hashable: bool


def is_stub(info: TypeInfo, modules: dict[str, MypyFile]) -> bool:
    return info.module_name not in modules or modules[info.module_name].is_stub


def fields_of(info: TypeInfo) -> list[str]:
    """Of a dataclass or an attrs class."""
    found = (base.metadata[key] for base in info.mro for key in ("dataclass", "attrs") if key in base.metadata)
    return [field["name"] for field in next(found, {}).get("attributes", ()) if not field.get("is_init_var")]


def is_frozen_record(info: TypeInfo) -> bool:
    """Then only its fields can keep it from being hashed."""
    return any(info.metadata.get(key, {}).get("frozen") for key in ("dataclass", "attrs"))


def defines(info: TypeInfo, name: str) -> bool:
    symbol = info.names.get(name)
    # mypy lends a frozen attrs class the `__hash__` of `object`.
    return symbol is not None and not symbol.plugin_generated and symbol.fullname != f"builtins.object.{name}"


def has_no_hash(info: TypeInfo) -> bool:
    """Whether `__hash__` is declared to be None."""
    method = info.get("__hash__")
    is_none = method and isinstance(method.node, Var) and isinstance(get_proper_type(method.type), NoneType)
    return bool(is_none) and info.fullname not in _HASHED_ANYWAY


def traits_of(info: TypeInfo, sources: Sources, modules: dict[str, MypyFile]) -> Traits | None:
    """For a class that has source. None if a decorator, a metaclass or a base could make it anything."""
    if (info.metaclass_type and info.metaclass_type.type.fullname) not in _METACLASSES:
        return None
    compared = is_hashable = None
    for owner in info.mro[:-1]:
        if is_stub(owner, modules):
            own = _of_stub(owner)
        else:
            own = None if defines(owner, "__init_subclass__") else _of_source(owner, sources)
        if own is None:
            return None
        compared = own[0] if compared is None else compared
        is_hashable = own[1] if is_hashable is None else is_hashable
        if owner.fullname in CONTAINERS:
            break
    return Traits(compared or BY_IDENTITY, is_hashable is not False)


def _of_stub(owner: TypeInfo) -> tuple[int | None, bool | None] | None:
    if owner.fullname in CONTAINERS:
        return BY_CONTENTS, not has_no_hash(owner)
    return (None, None) if owner.fullname == "abc.ABC" else None


def _of_source(owner: TypeInfo, sources: Sources) -> tuple[int | None, bool | None] | None:
    """What the class itself decides about equality and about hashing. It inherits what is None."""
    options = {} if owner.is_named_tuple else _record_options(owner, sources)
    if options is None or (
        options and "attrs" in owner.metadata and (defines(owner, "__eq__") or defines(owner, "__hash__"))
    ):
        return None
    compared = BY_OWN_EQ if defines(owner, "__eq__") else BY_FIELDS if options.get("eq") else None
    if defines(owner, "__hash__"):
        return compared, not has_no_hash(owner)
    if options.get("unsafe_hash") or options.get("eq"):
        return compared, bool(options.get("unsafe_hash") or options["frozen"])
    return compared, None if compared is None else False


def _record_options(owner: TypeInfo, sources: Sources) -> dict[str, object] | None:
    """The options of its dataclass or attrs decorator, which are empty if it has none."""
    source = sources.of(owner.module_name)
    found = [cls for cls in source.classes if cls.name == owner.name] if source else []
    found = [cls for cls in found if len(found) == 1 or cls.lineno == owner.defn.line]
    if source is None or len(found) != 1:
        return None
    options: dict[str, object] = {}
    for decorator in found[0].decorator_list:
        call = decorator if isinstance(decorator, ast.Call) else ast.Call(decorator, [], [])
        name = source.name_of(call.func)
        if name in _RECORDS and not {"dataclass", "attrs"}.isdisjoint(owner.metadata):
            options = {"eq": True, "frozen": _RECORDS[name]}
            for keyword in call.keywords:
                if keyword.arg not in _OPTIONS or not isinstance(keyword.value, ast.Constant):
                    return None
                options[keyword.arg] = keyword.value.value
        elif name not in _HARMLESS:
            return None
    return options
