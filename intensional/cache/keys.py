"""Keys for the cache in memory: a snapshot of the arguments that compares as closure items do."""

import marshal
import weakref
from collections.abc import Callable, Iterable
from types import CodeType, FunctionType, MethodType
from typing import Any

from intensional.cache.misses import Manifest
from intensional.core.function import Function
from intensional.fingerprints.arrays import array_parts
from intensional.fingerprints.code import Summary
from intensional.fingerprints.contents import ContentRules
from intensional.fingerprints.graph import Expansion
from intensional.fingerprints.libraries import library_named
from intensional.native import NATIVE, native
from intensional.values.comparison import Exact, exact_equal
from intensional.values.hashing import PLAIN
from intensional.values.shape import ATOM, OBJECT, OPAQUE, ByIdentity
from intensional.values.shapes import ATOMS, shape_of

_DEPTH, _BUDGET = 4, 64


def reference_simple_key(arguments: tuple[Any, ...]) -> object:
    """The key of a few atoms in tuples and lists: themselves if their == is exact, or else bytes. None for others."""
    if len(arguments) <= _BUDGET and PLAIN.issuperset(map(type, arguments)):
        return arguments
    level: list[Any] = [arguments]
    classes: set[Any] = set()
    count = 0
    for _ in range(_DEPTH):
        count += sum(map(len, level))
        if count > _BUDGET:
            return None
        parts = [part for container in level for part in container]
        classes.update(map(type, parts))
        if not (level := [part for part in parts if type(part) is tuple or type(part) is list]):
            classes.discard(tuple)
            return arguments if classes <= PLAIN else marshal.dumps(arguments, 2) if classes <= {*ATOMS, list} else None
    return None


simple_key: Callable[[tuple[Any, ...]], object] = native.simple_key if NATIVE else reference_simple_key


class Key:
    """A digest of the arguments, with what a digest cannot stand for."""

    __slots__ = ("compared", "digest", "follows", "manifest", "pinned")

    def __init__(self, digest: bytes, compared: list[Any], pinned: list[object]) -> None:
        self.digest = digest
        self.compared = compared
        """The values whose own `__eq__` decides."""
        self.pinned = pinned
        """The objects whose addresses are in the digest, so that no other gets them."""
        self.manifest: Manifest = {}
        self.follows = 0
        """The address of the instance whose end is the end of the entry."""

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        if type(other) is not Key or self.digest != other.digest:
            return False
        return not self.compared or exact_equal(self._compared(), other._compared())

    def _compared(self) -> tuple[object, ...]:
        return tuple(value() if type(value) is _Weak else value for value in self.compared)


class _Weak(weakref.ref[Any]):
    __slots__ = ()


class _Both:
    """An item that counts by its identity and also by what it holds now."""

    def __init__(self, value: object) -> None:
        self.value = value


def _is_users_instance(value: object) -> bool:
    return not isinstance(value, type) and not library_named(type(value).__module__)


class ArgumentRules(ContentRules):
    def __init__(self, ignore: Iterable[str], instance: object) -> None:
        super().__init__(ignore)
        self.pinned: list[object] = []
        self.compared: list[Any] = []
        self.instance = instance
        """A method's `self`, which the key must not keep alive."""
        self.follows_instance = False
        self._numbers: dict[Exact, int] = {}

    def expand(self, value: Any) -> Expansion:
        if type(value) is _Both or type(value) is ByIdentity:
            return Expansion(["both", self.address(value.value), value.value])
        expansion = super().expand(value)
        # What can be called counts by the methods that a call may reach.
        owner = value.__self__ if type(value) is MethodType else value
        if (owner is not value or callable(value)) and _is_users_instance(owner):
            expansion.parts.append(type(owner))
        return expansion

    def also_reached(self, variable: str, value: Any, summary: Summary) -> list[tuple[str, object]]:
        held = value.value if type(value) is _Both else value
        methods: list[tuple[str, object]] = [(f"type({variable})", type(held))] if _is_users_instance(held) else []
        return methods + super().also_reached(variable, held, summary)

    def address(self, value: object) -> int:
        if value is self.instance and type(value).__weakrefoffset__:
            self.follows_instance = True
        else:
            self.pinned.append(value)
        return id(value)

    def code_identity(self, code: CodeType, namespace: dict[str, Any], summary: Summary) -> Any:
        return f"{self.address(code)} {self.address(namespace)}"

    def by_identity(self, value: object) -> object:
        return _Both(value)

    def class_of(self, value: object) -> object:
        return self.address(type(value))

    def cls(self, cls: type) -> Expansion:
        expansion = super().cls(cls)
        expansion.parts.append(self.address(cls))
        return expansion

    def callable(self, value: Any) -> Expansion | None:
        expansion = super().callable(value)
        if expansion and expansion.parts[0] in ("library", "code"):  # a name does not tell all builtins apart
            expansion.parts.append(self.address(value))
        return expansion

    def plain_function(self, fn: FunctionType) -> Expansion:
        expansion = super().plain_function(fn)
        if expansion.parts[0] == "library":
            expansion.parts.append(self.address(fn))
        return expansion

    def instance_of(self, value: Any) -> Expansion:
        shape = shape_of(type(value))
        if shape.kind == OBJECT:
            attributes = getattr(value, "__dict__", {}) if callable(value) else {}
            wrapped = [part for part in attributes.values() if type(part) in (FunctionType, Function)]
            return Expansion(["identity", self.address(value), *wrapped])
        if shape.kind == ATOM and not shape.hashable:
            return Expansion(["atom", self.class_of(value), shape.key(value), shape.extras and shape.extras(value)])
        if shape.kind in (ATOM, OPAQUE) and shape.hashable:
            return Expansion(["compared", self._number(value)])
        if parts := array_parts(value):
            return Expansion([parts[0], self.class_of(value), *parts[1:]])
        # What can change and has its own __eq__ cannot be kept for comparing later, so it counts by its state.
        return self.reduced(value) if shape.kind == OPAQUE else self.shaped(value, shape)

    def irreducible(self, value: object, error: Exception) -> Expansion:
        return Expansion(["identity", self.address(value), None])

    def _number(self, value: object) -> str:
        try:
            code = hash(value) if shape_of(type(value)).kind == OPAQUE else hash(shape_of(type(value)).key(value))
        except TypeError:
            code = 0
        number = self._numbers.setdefault(Exact(value, code), len(self._numbers))
        if number == len(self.compared):
            weak = value is self.instance and bool(type(value).__weakrefoffset__)
            self.follows_instance |= weak
            self.compared.append(_Weak(value) if weak else value)
        return f"{number} {code}"
