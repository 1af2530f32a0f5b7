"""Constraints: what a function promises about every closure item."""

import functools
import operator
import sys
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, TypeVar, overload

from intensional import _names
from intensional._names import public, stable
from intensional.errors import ConstraintError, UsageError
from intensional.values.breaches import NO_INSTANCE, NO_METHODS, UNHASHABLE, UNORDERED, Breach
from intensional.values.comparison import Path, truth
from intensional.values.display import path_text
from intensional.values.frozen import kind_of
from intensional.values.hashing import exact_hash
from intensional.values.numpy_shapes import is_frozen_array, is_plain_array
from intensional.values.shape import (
    ELEMENTS,
    ENTRIES,
    FUNCTION,
    OBJECT,
    OPAQUE,
    POSITIONS,
    ByIdentity,
    Shape,
)
from intensional.values.shapes import ATOMS, describe, shape_of
from intensional.values.slots import IDENTITY, SHARED, Slot

F = TypeVar("F", bound=Callable[..., Any])

# The checks that making a function needs, as bits for the accelerator.
_HASH, _ORD, _OWN = 1, 2, 4

_Children = Iterable[tuple[int | str, object]]


@public
class Constraint:
    """A property that all closure items of a function must have. Combine constraints with `&`.

    Your own constraint is a generic function, with an instance for each class as in `singledispatch`.
    With `protocol`, values that satisfy that runtime-checkable protocol need no instance.

    >>> from intensional import Constraint, Hash, intensional
    >>> Size = Constraint("Size")
    >>> @Size.register(int)
    ... def _(value):
    ...     return 1
    >>> @Size.register(tuple)
    ... def _(value):
    ...     return sum(map(Size, value))
    >>> def holding(value):
    ...     return intensional(lambda: value, Size & Hash)
    >>> [Size(item.value) for item in holding((1, (2, 3))).closure]
    [3]
    >>> holding((1, "a"))
    Traceback (most recent call last):
    intensional.ConstraintError: cannot capture 'value' under Size at ...: value[1] is a str, which has no instance...
    """

    _OWN_CHECK = _OWN

    def __init__(self, name: str, *, protocol: type | None = None) -> None:
        if not isinstance(name, str):
            raise UsageError(f"a constraint's name must be a str, not {name!r}.")
        try:
            isinstance(None, protocol or object)
        except TypeError as error:
            raise UsageError(f"cannot use {protocol!r} for {name}: {error}. Add @runtime_checkable.") from None
        self._name = name
        self._protocol = protocol
        self._module = str(sys._getframe(1).f_globals.get("__name__"))
        """Where to look for the variable that holds it, to store it by name."""
        self._instances = functools.singledispatch(_no_instance)
        self._members: tuple[Constraint, ...] = (self,)
        self._checks = _OWN
        self._combined: dict[Constraint, Constraint] = {}

    @overload
    def register(self, cls: type, func: None = None) -> Callable[[F], F]: ...
    @overload
    def register(self, cls: F, func: None = None) -> F: ...
    @overload
    def register(self, cls: type, func: F) -> F: ...
    def register(self, cls: Any, func: Any = None) -> Any:
        """Add an instance for a class, in any of the forms that `singledispatch` takes."""
        self._require_own("add an instance to")
        try:
            return self._instances.register(cls, func)
        except TypeError as error:
            raise UsageError(f"cannot add an instance to {self}: {error}") from None

    def __call__(self, value: object, /, *args: Any, **kwargs: Any) -> Any:
        """Run the instance for this value's class, or else the protocol's one method."""
        self._require_own("call")
        instance = self._instances.dispatch(type(value))
        if instance is not _no_instance:
            return instance(value, *args, **kwargs)
        if self._protocol and isinstance(value, self._protocol):
            members = vars(self._protocol).items()
            methods = [
                name for name, m in members if type(m) is FunctionType and name != "__init__" and m.__name__ == name
            ]
            if len(methods) == 1:
                return getattr(value, methods[0])(*args, **kwargs)
        name = type(value).__name__
        raise ConstraintError(f"{self} has no instance for {name}. Add one with {self}.register({name}).")

    def __and__(self, other: "Constraint") -> "Constraint":
        if not isinstance(other, Constraint):
            return NotImplemented
        # The same object each time, because `Ord & Hash` is often written where it is evaluated at every call.
        return self._combined.get(other) or self._combined.setdefault(other, all_of(self._members + other._members))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Constraint):
            return NotImplemented
        return set(map(id, self._members)) == set(map(id, other._members))

    def __hash__(self) -> int:
        return sum(map(id, self._members))

    def __copy__(self) -> "Constraint":
        return self

    def __deepcopy__(self, memo: object) -> "Constraint":
        return self

    def __reduce__(self) -> Any:
        return _names.reduce_constraint(self)

    def __repr__(self) -> str:
        return self._name

    def _require_own(self, action: str) -> None:
        if self._checks != _OWN or len(self._members) > 1:
            raise UsageError(
                f"cannot {action} {self}: only a single constraint of your own has instances. "
                "To say how a class compares, use intensional.register(cls, key)."
            )

    def _builtin_part(self) -> "Constraint":
        return functools.reduce(operator.and_, [member for member in self._members if member._checks != _OWN], Eq)

    def _covers(self, member: "Constraint") -> bool:
        return any(member is own for own in self._members)

    def _inside(self, value: Any, shape: Shape) -> _Children | None:
        """The parts that must satisfy this constraint too, or None if the value itself does not."""
        if type(value) is ByIdentity:
            return ()
        instance = self._instances.dispatch(type(value))
        admitted = instance is not _no_instance or (self._protocol and isinstance(value, self._protocol))
        if not admitted:
            return None
        # A container is served by a standard class's instance. A class with its own answers for its contents.
        base = next((cls for cls in type(value).__mro__ if cls.__module__ in ("builtins", "collections")), object)
        if shape_of(base).meaning not in (POSITIONS, ELEMENTS, ENTRIES) or instance is not self._instances.dispatch(
            base
        ):
            return ()
        if instance is _no_instance and base is not type(value):
            return ()
        return enumerate(shape.parts(value))

    def _applies(self, slot: Slot) -> bool:
        return slot.mode <= SHARED and slot.mode != IDENTITY

    def _breach(self, variable: str, path: str, value: object) -> Breach:
        own = NO_METHODS if self._protocol else NO_INSTANCE
        kind = {_HASH: UNHASHABLE, _ORD: UNORDERED}.get(self._checks, own)
        can_freeze = kind == UNHASHABLE and (kind_of(type(value)) is not None or is_plain_array(value))
        protocol = getattr(self._protocol, "__name__", "")
        return Breach(self._name, kind, variable, path, type(value).__name__, protocol, can_freeze)


@stable()
def _no_instance(value: object, /, *args: Any, **kwargs: Any) -> Any:
    """Marks the classes without an instance. It is compared with, and never called."""


@stable()
class _Builtin(Constraint):
    def __init__(self, name: str, checks: int) -> None:
        super().__init__(name)
        self._checks = checks
        self._members = (self,) if checks else ()

    def __reduce__(self) -> str:
        return self._name

    def _applies(self, slot: Slot) -> bool:
        return super()._applies(slot) and not slot.exempt

    def _inside(self, value: Any, shape: Shape) -> _Children | None:
        if self._checks == _ORD and shape.lenient:
            return ()
        if not ((shape.hashable or is_frozen_array(value)) if self._checks == _HASH else shape.orderable):
            return None
        if shape.kind == OBJECT and self._checks == _ORD and shape.key(value) is None:
            return None
        if shape.kind == OPAQUE:
            try:
                return () if (hash(value) if self._checks == _HASH else truth(value < value)) is not None else None
            except TypeError:
                return None
        return enumerate(shape.parts(value))


Eq: Constraint = _Builtin("Eq", 0)
"""Every value satisfies Eq: one with no equality of its own is compared by identity."""
Ord: Constraint = _Builtin("Ord", _ORD)
"""The items have a total order."""
Hash: Constraint = _Builtin("Hash", _HASH)
"""The items are hashable."""

describe(Constraint, Shape(OBJECT, key=lambda constraint: (constraint._name,)))


def all_of(members: Iterable[Constraint]) -> Constraint:
    distinct = tuple({id(member): member for member in members}.values())
    if len(distinct) < 2:
        return distinct[0] if distinct else Eq
    combined = Constraint(" & ".join(member._name for member in distinct))
    combined._members = distinct
    combined._checks = sum({member._checks for member in distinct})
    return combined


def check(constraint: Constraint, slot: Slot, value: Any, site: object) -> None:
    """Raise ConstraintError unless `value` may fill this slot of a function defined at `site`."""
    if type(value) in ATOMS and not constraint._checks & _OWN:
        return
    if shape_of(type(value)).kind == FUNCTION and value._template.constraint is constraint:
        return
    for member in constraint._members:
        if not member._applies(slot):
            continue
        if member is Hash:
            try:
                exact_hash(value)
                continue
            except UsageError:
                raise
            except TypeError:
                if not (found := offender(member, value)):
                    raise
        elif not (found := offender(member, value)):
            continue
        raise ConstraintError(member._breach(slot.name, path_text(found[1]), found[0]).text("capture", f" at {site}"))


def offender(member: Constraint, root: object) -> tuple[object, Path] | None:
    """The first part of `root` that does not satisfy a single constraint."""
    work: list[tuple[Any, Path]] = [(root, None)]
    visited: dict[int, object] = {}
    functions = []
    builtin = member._checks != _OWN
    while work:
        value, path = work.pop()
        if (builtin and type(value) in ATOMS) or id(value) in visited:
            continue
        visited[id(value)] = value
        shape = shape_of(type(value))
        children: _Children | None
        if shape.kind == FUNCTION:
            template, values = value._state
            if value._proved is member or template.constraint._covers(member):
                continue
            if not template.layout.pending:
                functions.append(value)
            slots = zip(template.layout.slots, values, strict=True)
            children = [(slot.name, item) for slot, item in slots if member._applies(slot)]
        elif (children := member._inside(value, shape)) is None:
            return value, path
        work += reversed([(child, (path, value, step)) for step, child in children])
    for function in functions:
        function._proved = member
    return None
