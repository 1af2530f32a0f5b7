"""`freeze=True`: gives a function read-only copies of what it captured."""

import functools
import operator
from types import BuiltinMethodType, FunctionType, MethodType, MethodWrapperType, ModuleType
from typing import Any

from intensional.core.application import AnyFunction
from intensional.core.capture import check_items
from intensional.core.function import Function, make_function
from intensional.core.layout import Template
from intensional.errors import ConstraintError, UsageError
from intensional.native import NATIVE, native
from intensional.values import numpy_shapes, shapes
from intensional.values.constraints import Constraint, Eq, Hash, offender
from intensional.values.display import a_or_an, path_text
from intensional.values.frozen import Frozen, classes, copy_record, is_record, plan_for
from intensional.values.hashing import exact_hash
from intensional.values.shape import ATOM, OBJECT, PARTS
from intensional.values.shapes import ATOMS, shape_of
from intensional.values.slots import Slot
from intensional.values.standard_shapes import definition_name

_UNDER_WAY = object()
_epoch = -1


def frozen_function(function: AnyFunction, constraint: Constraint) -> AnyFunction:
    """`function` under `constraint`, with its own items frozen. The copies are hashed only when it is."""
    template, values = function._state
    _accelerate()
    values = _items(template, template.layout.slots, values)
    frozen = _remade(function, values, constraint)
    if constraint is not Hash:
        check_items(frozen._template, values)
    return frozen


def _accelerate() -> None:
    """Again after each `register`, which may change the classes that have a read-only copy."""
    global _epoch
    if _epoch != shapes.epoch:
        _epoch = shapes.epoch
        containers = [plan[1] for cls in (list, dict, set) if (plan := plan_for(cls))]
        if NATIVE and len(containers) == 3:
            native.accelerate_freezing(_epoch, Eq, classes, *containers)


def refrozen(value: Any) -> Any:
    """For data that was frozen before it travelled. Its plain functions were left so on purpose."""
    return _Freezer(lifts=False).freeze(value)


def _late_item(slot: Slot, value: object, template: Template) -> object:
    return _items(template, (slot,), (value,))[0]


def _items(template: Template, slots: tuple[Slot, ...], values: tuple[Any, ...], lifts: bool = True) -> tuple[Any, ...]:
    item = _Freezer(lifts).item
    try:
        pairs = zip(slots, values, strict=True)
        return tuple([v if type(v) in ATOMS or not slot.is_own_item else item(slot, v, template) for slot, v in pairs])
    except _Entangled:
        return _items(template, slots, values, lifts=False)


def _remade(function: AnyFunction, values: tuple[Any, ...], constraint: Constraint) -> AnyFunction:
    template = function._template
    # The successor holds the constraint, so no other object gets that address while the entry is there.
    if (successor := template.successors.get(id(constraint))) is None:
        changes = {"constraint": constraint, "checks": constraint._checks, "successors": {}, "freezes": _late_item}
        successor = template.successors.setdefault(id(constraint), template._replace(**changes))  # type: ignore[arg-type]
    made: AnyFunction = Function._make(successor, values, function._hints)
    if attributes := vars(function):
        vars(made).update(attributes)
    return made


class _Entangled(Exception):
    """A plain function must stay so. Then all do, or the others would stop seeing the variables that it shares."""


class _Refused(Exception):
    def __init__(self, problem: str, inside: str = "") -> None:
        self.problem, self.inside = problem, inside
        self.owners: list[object] = []
        """From the offending value outwards."""

    def path(self) -> str:
        steps = [_step(owner, part) for part, owner in zip(self.owners, self.owners[1:], strict=False)][::-1]
        return "".join(steps if len(steps) < 20 else [*steps[:10], " ... ", *steps[-10:]]) + self.inside


def _step(owner: Any, part: object) -> str:
    if type(owner) is FunctionType:
        owner = make_function(owner, Eq)
    shape = shape_of(type(owner))
    for at, found in enumerate(shape.parts(owner)):
        if found is part:
            return shape.step(owner, at)
    extras = shape.extras(owner) if shape.extras else {}
    return next((f".{name}" for name, found in extras.items() if found is part), "")


class _Freezer:
    """Copies each object once, so what was shared stays shared."""

    __slots__ = ("_copies", "_lifts", "_originals")

    def __init__(self, lifts: bool = True) -> None:
        self._lifts = lifts
        self._copies: dict[int, Any] = {}
        self._originals: list[object] = []

    def item(self, slot: Slot, value: object, template: Template) -> Any:
        try:
            return self.freeze(value)
        except _Refused as refusal:
            problem = f"{slot.name}{refusal.path()} {refusal.problem}"
        except RecursionError:
            problem = "it is nested too deeply. Flatten it"
        raise ConstraintError(
            f'cannot freeze {slot.name!r} at {template.layout.site}: {problem}, or pass by_identity=["{slot.name}"].'
        )

    def freeze(self, value: Any) -> Any:
        cls = type(value)
        if cls in ATOMS or issubclass(cls, Frozen):
            return value
        if (shape := shape_of(cls)).kind in (ATOM, OBJECT) and shape.hashable and cls is not FunctionType:
            return value
        copies, address = self._copies, id(value)
        try:
            if address not in copies:
                copies[address] = _UNDER_WAY
                self._originals.append(value)
                copies[address] = self._copy(value, cls)
            elif copies[address] is _UNDER_WAY:
                if cls is FunctionType:  # functions that call each other
                    raise _Entangled
                raise _Refused("contains itself. Break the cycle")
        except _Refused as refusal:
            refusal.owners.append(value)
            raise
        return copies[address]

    def _copy(self, value: Any, cls: type) -> Any:
        if plan := plan_for(cls):
            copy, target, has_keys = plan
            if has_keys and not ATOMS.issuperset(map(type, value)):
                _require_hashable(tuple(value), ".keys()")
            return copy(target, value, self.freeze)
        if holder := _HOLDERS.get(id(cls)):
            return holder(self, value)
        if numpy_shapes.is_plain_array(value):
            return numpy_shapes.frozen_array(value, self.freeze)
        if issubclass(cls, tuple) and shape_of(cls).parts is shape_of(tuple).parts and not shape_of(cls).extras:
            value = self._tuple(value)
        elif is_record(cls):
            if _is_hashed_and_flat(value):
                return value
            made = copy_record(cls, value, self.freeze)
            value = value if _holds_the_same(made, value) else made
        return _require_hashable(value)

    def _tuple(self, value: Any) -> Any:
        parts = [part if type(part) in ATOMS else self.freeze(part) for part in value]
        return value if all(map(operator.is_, parts, value)) else tuple.__new__(type(value), parts)

    def _plain_function(self, fn: FunctionType) -> Any:
        # There is only one of a module-level function, and a wrapper compares by the identity of what it wraps.
        if not self._lifts or "__wrapped__" in vars(fn) or definition_name(fn):
            return fn
        try:
            function = make_function(fn, Eq)
        except UsageError:  # it assigns an outer variable
            raise _Entangled from None
        return self._items_of(function, Hash)

    def _function(self, function: AnyFunction) -> Any:
        return function if function.constraint._covers(Hash) else self._items_of(function, function.constraint)

    def _items_of(self, function: AnyFunction, constraint: Constraint) -> AnyFunction:
        template, values = function._state
        pairs = zip(template.layout.slots, values, strict=True)
        return _remade(function, tuple([self.freeze(v) if slot.is_own_item else v for slot, v in pairs]), constraint)

    def _method(self, method: Any) -> Any:
        owner = method.__self__
        if isinstance(owner, ModuleType | type | None) or (frozen := self.freeze(owner)) is owner:
            return method
        return MethodType(method.__func__, frozen) if type(method) is MethodType else getattr(frozen, method.__name__)

    def _partial(self, partial: Any) -> Any:
        keywords = {name: self.freeze(value) for name, value in partial.keywords.items()}
        made = functools.partial(self.freeze(partial.func), *self.freeze(partial.args), **keywords)
        vars(made).update(vars(partial))
        return made


_HOLDERS: dict[int, Any] = {
    id(tuple): _Freezer._tuple,
    id(FunctionType): _Freezer._plain_function,
    id(Function): _Freezer._function,
    id(functools.partial): _Freezer._partial,
    **dict.fromkeys(map(id, (MethodType, BuiltinMethodType, MethodWrapperType)), _Freezer._method),
}
"""The immutable values that may hold mutable ones, by the address of their class."""


def _is_hashed_and_flat(record: object) -> bool:
    shape = shape_of(type(record))
    is_flat = shape.kind == PARTS and shape.hashable and ATOMS.issuperset(map(type, shape.parts(record)))
    return is_flat and not (shape.extras and shape.extras(record))


def _holds_the_same(made: object, value: object) -> bool:
    shape = shape_of(type(value))
    parts = [(*shape.parts(v), *(shape.extras(v).values() if shape.extras else ())) for v in (made, value)]
    return shape.kind == PARTS and all(map(operator.is_, *parts))


def _require_hashable(value: Any, step: str = "") -> Any:
    """What is not copied must be unable to change, as far as its hash tells."""
    try:
        exact_hash(value)
    except TypeError:
        if (found := offender(Hash, value)) is None:
            raise
        cls = type(found[0])
        problem = f"is {a_or_an(cls)}, which has no read-only copy. Give it a key with register({cls.__name__}, key)"
        if plan_for(cls):
            problem = f"is {a_or_an(cls)} in a value that is not copied. Make it immutable"
        raise _Refused(problem, step + path_text(found[1])) from None
    return value
