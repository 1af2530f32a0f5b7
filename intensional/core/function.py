"""`Function`: the Python reference, and the accelerator's type in its place when that is loaded."""

import threading
from collections.abc import Callable
from functools import update_wrapper
from operator import attrgetter
from types import FunctionType, GenericAlias, MethodType
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, Self, TypeVar, overload

from intensional.core.calling import prepare
from intensional.core.capture import REVEALING, Captured, capture, check_items, metadata, settle
from intensional.core.layout import Template
from intensional.core.surface import PerInstance, Surface
from intensional.errors import UsageError
from intensional.native import NATIVE, native
from intensional.values import shapes
from intensional.values.comparison import walk_equal, walk_order
from intensional.values.constraints import Constraint, Hash
from intensional.values.hashing import EXACT, unhashable, walk_hash
from intensional.values.slots import MISSING

if TYPE_CHECKING:
    from intensional.core.static import TakesAnything, TakesData

P = ParamSpec("P")
Q = ParamSpec("Q")
B = TypeVar("B")
S = TypeVar("S")
R = TypeVar("R", covariant=True)

_NOT_HASHED = (-1, 0)
_advancing = threading.RLock()


class Function(Surface, Generic[P, R]):
    """A function that compares, sorts and hashes by its label and its closure items. `intensional` makes one."""

    __slots__ = ("__dict__", "__weakref__", "_hash", "_hints", "_proved", "_runner", "_state")

    if TYPE_CHECKING:
        _state: Captured
        _hash: tuple[int, int]
        _proved: Constraint | None
        _runner: Callable[..., Any]

        def __call__(self, /, *args: P.args, **kwargs: P.kwargs) -> R: ...

        def partial(self, /, *args: Any, **kwargs: Any) -> "Function[..., R]": ...

    else:
        # A property instead of a method, so that a call adds no frame to the stack or to tracebacks.
        __call__ = property(attrgetter("_runner"))

        def __getattr__(self, name):
            return prepare(self) if name == "_runner" else self._describe(name)

    @property
    def _template(self) -> Template:
        return self._state[0]

    @classmethod
    def _make(cls, template: Template, values: tuple[Any, ...], hints: object) -> Self:
        self = object.__new__(cls)
        self._state, self._hints, self._hash, self._proved = (template, values), hints, _NOT_HASHED, None
        return self

    def _advance(self, old: Template, template: Template, values: tuple[Any, ...]) -> bool:
        with _advancing:
            current = self._state
            if current[0] is old:
                self._state = (template, values)
        return current[0] is old

    @overload
    def __get__(self: "TakesAnything", instance: object, owner: Any = ..., /) -> "Function[..., R]": ...  # type: ignore[misc]
    @overload
    def __get__(self: "TakesData", instance: object, owner: Any = ..., /) -> "Function[P, R]": ...  # type: ignore[misc]
    @overload
    def __get__(  # type: ignore[misc]
        self: Callable[Concatenate[type[S], Q], B], instance: object, owner: type[S], /
    ) -> "Function[Q, B]": ...
    @overload
    def __get__(self, instance: None, owner: Any = ..., /) -> "Function[P, R]": ...
    @overload
    def __get__(self: "Function[Concatenate[S, Q], B]", instance: S, owner: Any = ..., /) -> "Function[Q, B]": ...
    @overload
    def __get__(self, instance: object, owner: Any = ..., /) -> "Function[P, R]": ...
    def __get__(self, instance: object, owner: Any = None, /) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __hash__(self) -> int:
        epoch, cached = self._hash
        if epoch == shapes.epoch:
            return cached
        template, values = self._state
        if not template.layout.plain or not EXACT.issuperset(map(type, values)):
            return walk_hash(self)
        cached = hash((template.layout.salt, *map(hash, values)))  # what the walk would give
        self._hash = (shapes.epoch, cached)
        return cached

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        (template, values), (its_template, its_values) = self._state, other._state
        layout = template.layout
        same_site = layout is its_template.layout and template.namespace is its_template.namespace
        usual = same_site and layout.plain and not (layout.alone or self.__dict__ or other.__dict__)
        if usual and EXACT.issuperset(map(type, values + its_values)):
            return values == its_values
        return walk_equal(self, other)

    def __lt__(self, other: "Function[..., Any]") -> bool:
        return walk_order(self, other) < 0 if type(other) is type(self) else NotImplemented

    def __le__(self, other: "Function[..., Any]") -> bool:
        return walk_order(self, other) <= 0 if type(other) is type(self) else NotImplemented

    def __gt__(self, other: "Function[..., Any]") -> bool:
        return walk_order(self, other) > 0 if type(other) is type(self) else NotImplemented

    def __ge__(self, other: "Function[..., Any]") -> bool:
        return walk_order(self, other) >= 0 if type(other) is type(self) else NotImplemented


def _refuse_construction(*args: object, **kwargs: object) -> None:
    raise UsageError("Function cannot be constructed or subclassed. Make one with intensional(fn).")


def from_state(state: Captured, attributes: dict[str, Any], hints: object) -> Function[..., Any]:
    check_items(*state)
    function: Function[..., Any] = Function._make(*state, hints)
    if attributes:
        vars(function).update(attributes)
    return function


def make_function(
    fn: Any, constraint: Constraint, by_identity: tuple[str, ...] = (), live: tuple[str, ...] = ()
) -> Function[..., Any]:
    """Make a function from a lambda or a def. The accelerator stands in front of this."""
    assert type(fn) is FunctionType
    state = capture(fn, constraint, by_identity, live)
    return from_state(state, *metadata(fn, state[0]))


def _finish(cls: Any, doc: str | None) -> None:
    cls.__init__ = _refuse_construction
    cls.__init_subclass__ = _refuse_construction
    cls.__class_getitem__ = classmethod(GenericAlias)
    cls.__doc__ = PerInstance(doc or "", "__doc__")
    cls.__module__ = PerInstance("intensional", "__module__")
    cls.__annotations__ = PerInstance("", "__annotations__")


_doc = Function.__doc__
if NATIVE and not TYPE_CHECKING:
    Function = native.setup(
        Surface,
        MISSING,
        REVEALING,
        Hash,
        shapes.known,
        shapes.shape_of,
        unhashable,
        prepare,
        settle,
        check_items,
        walk_equal,
        walk_order,
        shapes.shape_of(tuple).parts,
    )
_finish(Function, _doc)
if NATIVE and not TYPE_CHECKING:
    make_function = update_wrapper(native.Maker(make_function), make_function)
