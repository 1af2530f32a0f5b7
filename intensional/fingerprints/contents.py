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
from typing import Any

from intensional._former import stored_name, stored_name_of
from intensional._names import is_ours, public
from intensional.core.annotations import is_forward_reference
from intensional.core.cpython import FrozenDict, Sentinel
from intensional.core.decorator import checked_names, intensional
from intensional.core.function import Function
from intensional.core.site import Label
from intensional.errors import IntensionalError
from intensional.fingerprints.arrays import array_parts
from intensional.fingerprints.code import summary_of
from intensional.fingerprints.definitions import CACHE_WRAPPER, CodeRules, extension_digest
from intensional.fingerprints.editions import CURRENT
from intensional.fingerprints.graph import Expansion, Graph, Unstable
from intensional.fingerprints.libraries import library_named, module_name
from intensional.monads.notation.runtime import Held, HeldSequence
from intensional.native import NATIVE, native
from intensional.values.constraints import Constraint, Hash
from intensional.values.display import a_or_an
from intensional.values.frozen import Frozen, thawed
from intensional.values.shape import HIDDEN, OBJECT, PARTS, UNORDERED, ByIdentity, Lenient, Shape
from intensional.values.shapes import is_registered, shape_of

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


# The accelerator's `intensional` counts by the signature that it had when its first keys were stored.
_FIRST_HINTS = (
    "10:constraint|39:intensional.core.constraints.Constraint|2:fn|10:typing.Any|"
    "11:by_identity|43:24:collections.abc.Iterable|12:builtins.str|6:return|10:typing.Any"
)
_FIRST_DECORATOR = Expansion(
    ["function", *["intensional"] * 3, _FIRST_HINTS, "by_identity", (), "constraint", Hash, "fn is unbound", None]
)


class ContentRules(CodeRules):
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
        if issubclass(cls, Frozen):
            return Expansion(["frozen", thawed(value)])
        if cls is Expansion:
            return Expansion(list(value.parts))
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
            return Expansion(["library", "intensional", *stored_name_of(value)])
        if value is intensional and NATIVE:
            return Expansion(["named", cls, *stored_name_of(value), None, [_FIRST_DECORATOR, None]])
        if cls is types.CodeType:
            return Expansion(["code", summary_of(value, self.edition).digest])
        if cls is types.MethodType or cls is types.BuiltinFunctionType:
            return _method_or_builtin(value)
        wrapper = next((base for base in cls.__mro__ if type(base) is type and base in _WRAPPERS), None)
        return _wrapper(value, wrapper) if wrapper else None

    def instance_of(self, value: Any) -> Expansion:
        if special := self.named_instance(value) or _standard_instance(value):
            return special
        if parts := array_parts(value):
            return Expansion([parts[0], self.class_of(value), *parts[1:]])
        cls = type(value)
        shape = shape_of(cls)
        has_parts = shape.meaning != HIDDEN or (shape.kind == PARTS and is_ours(cls.__module__))
        # A frozendict had no shape when its keys were first stored.
        return self.shaped(value, shape) if has_parts and not issubclass(cls, FrozenDict) else self.reduced(value)

    def named_instance(self, value: Any) -> Expansion | None:
        """What counts by a name, and not by what it holds."""
        cls = type(value)
        if cls is object:
            if not (holder := self.holder(value)):
                raise Unstable("it is a bare object() that no module variable holds")
            return Expansion(["sentinel", holder])
        if cls is Sentinel and (holder := self.holder(value)) and not holder.endswith(f".{value.__name__}"):
            return Expansion(["sentinel", holder])  # its own name may be another's too
        if is_forward_reference(cls) and self.edition > 1:
            # The rest of it is the whole scope that it was written in, and caches.
            return Expansion(["forward reference", value.__forward_arg__, value.__forward_module__])
        # These are the outside world, which a fingerprint does not see.
        name = next((name for name, module in _WORLD if getattr(module, name) is value), None)
        return Expansion(["world", name.strip("_")]) if name else None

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
        if isinstance(reduction, str):
            return _pickled_as_a_name(value, reduction)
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


class TolerantRules(ContentRules):
    """A lock or a file counts by its class, so that what is around it can still be checked."""

    def irreducible(self, value: object, error: Exception) -> Expansion:
        return Expansion(["irreducible", type(value)])


_holders: dict[int, tuple[str, str]] = {}


def _method_or_builtin(value: Any) -> Expansion:
    owner, name = value.__self__, getattr(value, "__name__", "")
    is_method = owner is not None and not isinstance(owner, types.ModuleType)
    home = type(owner).__module__ if is_method else value.__module__
    library = library_named(home)
    # Like `random.random`, which is a method of an object that the library keeps.
    if not is_method or (library and getattr(sys.modules[home], name, None) is value):
        return Expansion(["library", library or extension_digest(home), str(home), value.__qualname__])
    function = value.__func__ if type(value) is types.MethodType else value.__qualname__
    return Expansion(["method", function, owner], lambda at: (".__func__", ".__self__")[at - 1])


def _wrapper(value: Any, wrapper: type) -> Expansion:
    cls = type(value)
    own = vars(value) if cls is not wrapper and not library_named(cls.__module__) and cls.__dictoffset__ else {}
    extra = {name: part for name, part in own.items() if name not in ("__doc__", "lock")}
    return Expansion(["wrapper", cls, *(getattr(value, name) for name in _WRAPPERS[wrapper]), extra])


def _pickled_as_a_name(value: Any, name: str) -> Expansion:
    cls = type(value)
    state = None if library_named(cls.__module__) else object.__getstate__(value)
    attributes = getattr(value, "__dict__", {})
    wrapped = [attributes.get("__wrapped__"), attributes.get("__supertype__")]
    if cls.__name__ == "TypeAliasType":
        wrapped.append(value.__value__)
    elif cls.__name__ == "ufunc" and name.endswith("(vectorized)"):  # made from a Python function
        wrapped += [part for part in gc.get_referents(value) if callable(part)]
    return Expansion(
        ["named", cls, *stored_name(module_name(getattr(value, "__module__", None)), name), state, wrapped]
    )


def _member(member: Enum) -> Expansion:
    own = {name: part for name, part in vars(member).items() if not name.startswith("_") or not name.endswith("_")}
    return Expansion(["member", type(member), member._name_, member._value_, own])


def _constraint(constraint: Constraint) -> Expansion:
    members = [(m._name, m._protocol, dict(m._instances.registry)) for m in constraint._members]
    return Expansion(["constraint", *members], unordered=True)


def _standard_instance(value: Any) -> Expansion | None:
    cls = type(value)
    if cls is struct.Struct:
        return Expansion(["struct", value.format])
    return next((expand(value) for kind, expand in _KINDS if issubclass(cls, kind)), None)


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


_KINDS: list[tuple[Any, Callable[[Any], Expansion]]] = [
    (Enum, _member),
    (Constraint, _constraint),
    (_WEAK, _weak),
    (HeldSequence, lambda held: Expansion(["tuple", *held])),
    (memoryview, lambda view: Expansion(["memoryview", shape_of(memoryview).key(view)])),
]


@public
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
    return Graph(ContentRules(checked_names("ignore", ignore) if ignore else ()).expand).digest(value).hex()
