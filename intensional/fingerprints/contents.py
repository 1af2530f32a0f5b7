"""`fingerprint`, and the rules for the values that are not code."""

import copyreg
import functools
import gc
import os
import struct
import sys
import types
import weakref
from collections.abc import Callable, Iterable
from enum import Enum
from itertools import chain
from typing import Any, NoReturn

from intensional.core.annotations import is_forward_reference
from intensional.core.constraints import Constraint
from intensional.core.cpython import FrozenDict, Sentinel
from intensional.core.decorator import checked_names
from intensional.core.display import a_or_an
from intensional.core.errors import IntensionalError
from intensional.core.function import Function
from intensional.core.shape import HIDDEN, OBJECT, PARTS, UNORDERED, ByIdentity, Lenient, Shape
from intensional.core.shapes import is_registered, shape_of
from intensional.core.site import Label
from intensional.core.switch import NATIVE, native
from intensional.core.variables import is_ours
from intensional.monads.notation.runtime import Held, HeldSequence
from intensional.portable.arrays import array_parts
from intensional.portable.code import summary_of
from intensional.portable.definitions import CACHE_WRAPPER, Definitions, extension_digest
from intensional.portable.editions import CURRENT
from intensional.portable.graph import Expansion, Graph, Unstable
from intensional.portable.libraries import library_named, module_name

# Wrappers that cannot be pickled, with the attributes that they stand for.
_WRAPPERS: dict[type, tuple[str, ...]] = {
    property: ("fget", "fset", "fdel"),
    types.DynamicClassAttribute: ("fget", "fset", "fdel"),
    classmethod: ("__func__",),
    staticmethod: ("__func__",),
    functools.cached_property: ("func",),
    functools.singledispatchmethod: ("dispatcher",),
    types.MemberDescriptorType: ("__name__",),
    types.GetSetDescriptorType: ("__name__",),
    types.ClassMethodDescriptorType: ("__objclass__", "__name__"),
    ByIdentity: ("value",),
    Lenient: ("value",),
    Held: ("value",),
    Label: ("_code",),
}
_WORLD = [("environ", os), *((name, sys) for name in ("stdout", "stderr", "__stdout__", "__stderr__"))]
_WEAK = (weakref.ref, weakref.WeakSet, weakref.WeakValueDictionary, weakref.WeakKeyDictionary)


class Contents(Definitions):
    """Expands any value to what it holds."""

    def expand(self, value: Any) -> Expansion:
        cls = type(value)
        if cls is types.FunctionType:
            return self.plain_function(value)
        if cls is tuple or cls is list:
            return Expansion([cls.__name__, *value], lambda at: f"[{at - 1}]")
        if cls is frozenset or cls is set:
            return Expansion([cls.__name__, *value], lambda _: "{...}", unordered=True)
        if cls is dict:
            return Expansion(
                ["dict", *chain.from_iterable(list(value.items()))], lambda at: shape_of(dict).step(value, at - 1)
            )
        if cls is Function:
            return self.intensional_function(value)
        if is_registered(cls):
            return self.shaped(value, shape_of(cls))
        if issubclass(cls, type):
            return self.cls(value)
        if issubclass(cls, types.ModuleType):
            return self.module(value)
        return self.callable(value) or self.instance_of(value)

    def callable(self, value: Any) -> Expansion | None:
        """The ways of wrapping and binding functions."""
        cls = type(value)
        if cls is CACHE_WRAPPER:
            return self.through_wrapper(value)
        if NATIVE and cls is native.Maker and CURRENT > 1:
            # As in pure Python. On earlier Pythons, the keys that are stored count it by its parts.
            return Expansion(["library", "intensional", value.__module__, value.__qualname__])
        if cls is types.CodeType:
            return Expansion(["code", summary_of(value, self.edition).digest])
        if cls is types.MethodType or cls is types.BuiltinFunctionType:
            owner, name = value.__self__, getattr(value, "__name__", "")
            is_method = owner is not None and not isinstance(owner, types.ModuleType)
            home = type(owner).__module__ if is_method else value.__module__
            library = library_named(home)
            # Like `random.random`, which is a method of an object that the library keeps.
            if not is_method or (library and getattr(sys.modules[home], name, None) is value):
                return Expansion(["library", library or extension_digest(home), str(home), value.__qualname__])
            function = value.__func__ if cls is types.MethodType else value.__qualname__
            return Expansion(["method", function, owner], lambda at: (".__func__", ".__self__")[at - 1])
        if wrapper := next((base for base in cls.__mro__ if type(base) is type and base in _WRAPPERS), None):
            names = _WRAPPERS[wrapper]
            own = vars(value) if cls is not wrapper and not library_named(cls.__module__) and cls.__dictoffset__ else {}
            extra = {name: part for name, part in own.items() if name not in ("__doc__", "lock")}
            return Expansion(["wrapper", cls, *(getattr(value, name) for name in names), extra])
        return None

    def instance_of(self, value: Any) -> Expansion:
        cls = type(value)
        if cls is object:
            return Expansion(
                ["sentinel", self.holder(value) or _refuse("a bare object() that no module variable holds")]
            )
        if issubclass(cls, Enum):
            own = {
                name: part for name, part in vars(value).items() if not name.startswith("_") or not name.endswith("_")
            }
            return Expansion(["member", cls, value._name_, value._value_, own])
        if issubclass(cls, Constraint):
            own_members = [(m._name, m._protocol, dict(m._instances.registry)) for m in value._members]
            return Expansion(["constraint", *own_members], unordered=True)
        if issubclass(cls, _WEAK):
            return _weak(value)
        if cls is struct.Struct:
            return Expansion(["struct", value.format])
        # These are the outside world, which a fingerprint does not see.
        if name := next((n for n, m in _WORLD if getattr(m, n) is value), None):
            return Expansion(["world", name.strip("_")])
        if cls is HeldSequence:
            return Expansion(["tuple", *value])
        if is_forward_reference(cls) and self.edition > 1:
            # The rest of it is the whole scope that it was written in, and caches.
            return Expansion(["forward reference", value.__forward_arg__, value.__forward_module__])
        if cls is Sentinel and (holder := self.holder(value)) and not holder.endswith(f".{value.__name__}"):
            return Expansion(["sentinel", holder])  # its name alone may be another's too
        if issubclass(cls, FrozenDict):
            return self.reduced(value)
        if parts := array_parts(value):
            return Expansion([parts[0], self.class_of(value), *parts[1:]])
        shape = shape_of(cls)
        if shape.meaning != HIDDEN or (shape.kind == PARTS and is_ours(cls.__module__)):
            return self.shaped(value, shape)
        if cls is memoryview:
            return Expansion(["memoryview", shape.key(value)])
        return self.reduced(value)

    def class_of(self, value: object) -> object:
        return type(value)

    def shaped(self, value: Any, shape: Shape) -> Expansion:
        parts, extras = shape.parts(value), shape.extras(value) if shape.extras else {}
        if shape.kind == UNORDERED:
            parts = (frozenset(parts),)
        extras = {name: extras[name] for name in sorted(extras)}
        return Expansion(
            ["parts", self.class_of(value), extras or None, *parts],
            lambda at: shape.step(value, at - 3) if at > 2 else ".__class__" * (at == 1),
        )

    def reduced(self, value: Any) -> Expansion:
        cls = type(value)
        try:
            reducer: Callable[[Any], Any] | None = copyreg.dispatch_table.get(cls)
            reduction = reducer(value) if reducer else value.__reduce_ex__(4)
        except IntensionalError:
            raise
        except Exception as error:
            return self.irreducible(value, error)
        if isinstance(reduction, str):  # it pickles as a name
            state = None if library_named(cls.__module__) else object.__getstate__(value)
            attributes = getattr(value, "__dict__", {})
            wrapped = [attributes.get("__wrapped__"), attributes.get("__supertype__")]
            if cls.__name__ == "TypeAliasType":
                wrapped.append(value.__value__)
            elif cls.__name__ == "ufunc" and reduction.endswith("(vectorized)"):  # made from a Python function
                wrapped += [part for part in gc.get_referents(value) if callable(part)]
            return Expansion(["named", cls, module_name(getattr(value, "__module__", None)), reduction, state, wrapped])
        build, arguments, state, elements, entries = (*reduction, None, None, None)[:5]
        rest = [None if contents is None else list(contents) for contents in (elements, entries)]
        if type(state) is dict and "__wrapped__" in state:  # a decorator's copy of a docstring
            state = {name: part for name, part in state.items() if name != "__doc__"}
        holder = None if state else self.sentinel_name(value, arguments)
        build = None if build is copyreg.__newobj__ else build  # type: ignore[attr-defined]
        parts = ["object", cls, build, arguments, state, *rest, holder]
        return Expansion(parts, lambda at: {1: ".__class__", 4: ".__dict__"}.get(at, ".<pickled state>"))

    def sentinel_name(self, value: object, arguments: tuple[object, ...] | None) -> str | None:
        """Objects with no state and no equality are sentinels too, and are told apart only by where they are kept."""
        is_blank = len(arguments or ()) < 2 and shape_of(type(value)).kind == OBJECT
        return self.holder(value) if is_blank and not library_named(type(value).__module__) else None

    def irreducible(self, value: object, error: Exception) -> Expansion:
        raise Unstable(f"{a_or_an(type(value))} has no stable content") from error

    def holder(self, value: object) -> str | None:
        """The name of the variable that holds `value`. Modules are in the order that their imports finished."""
        if found := _holders.get(id(value)):
            owner, name = found
            if getattr(sys.modules.get(owner), "__dict__", {}).get(name) is value:
                return f"{module_name(owner)}.{name}"
        modules = [(name, vars(m)) for name, m in list(sys.modules.items()) if type(m) is types.ModuleType]
        modules.sort(key=lambda entry: module_name(entry[0]) == "__main__")
        for owner, namespace in (*modules, *self.holders):
            if names := [name for name, held in list(namespace.items()) if held is value and name != "_"]:
                _holders[id(value)] = (owner, names[0])
                return f"{module_name(owner)}.{names[0]}"
        return None


class Tolerant(Contents):
    """A lock or a file counts by its class, so that what is around it can still be checked."""

    def irreducible(self, value: object, error: Exception) -> Expansion:
        return Expansion(["irreducible", type(value)])


_holders: dict[int, tuple[str, str]] = {}


def _weak(value: Any) -> Expansion:
    cls: Any = type(value)
    base: Any = next(base for base in _WEAK if issubclass(cls, base))
    if base is weakref.ref:
        parts = ["weak", base.__call__(value)]
    elif base is weakref.WeakSet:
        parts = ["weak set", *base.__iter__(value)]
    else:
        parts = ["weak dict", *base.items(value)]
    if cls is not base or cls is weakref.WeakKeyDictionary:
        attributes, slots = state if type(state := object.__getstate__(value)) is tuple else (state, None)
        inherited = () if base is weakref.ref else vars(base())
        own = {name: part for name, part in (attributes or {}).items() if name not in inherited}
        parts = [f"{parts[0]} of a class", [cls, own, slots], *parts[1:]]
    return Expansion(parts, unordered=base is weakref.WeakSet)


def _refuse(what: str) -> NoReturn:
    raise Unstable(f"it is {what}")


def fingerprint(value: object, ignore: Iterable[str] = ()) -> str:
    """32 hex digits that stand for a value's content, the same in every process.

    For a function, that is its code and every function, class and variable of yours that the code reaches,
    except the variables named in `ignore`. Installed libraries count by name and version.

    >>> from intensional import fingerprint
    >>> def adder(k):
    ...     return lambda x: x + k
    >>> fingerprint(adder(1)) == fingerprint(adder(1)) != fingerprint(adder(1.0))
    True
    """
    return Graph(Contents(checked_names("ignore", ignore) if ignore else ()).expand).digest(value).hex()
