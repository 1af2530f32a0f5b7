"""The built-in monads' common form: a tree of operations, which `machine` runs."""

import copyreg
import threading
import weakref
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, ClassVar, Generic, Self

from intensional import _names
from intensional.core.function import make_function
from intensional.errors import UsageError
from intensional.monads.arguments import frozen, lifted
from intensional.monads.machine import BIND, CALL, LIFT, MAP, PURE, RESUME, THEN, Stack, function_name
from intensional.monads.monad import Linked, Monad, belongs, mismatch, unlinked
from intensional.monads.notation.runtime import Held
from intensional.monads.parameters import A, M
from intensional.monads.step import Step
from intensional.native import NATIVE, native
from intensional.values.constraints import Eq
from intensional.values.display import brief
from intensional.values.shape import PARTS, Shape, no_step
from intensional.values.shapes import describe

_new = object.__new__


class Computation(Monad[A]):
    __slots__ = ("_first", "_operation", "_second")
    _operation: int
    """`machine` lists the operations, and what the two fields hold for each."""
    _first: Any
    _second: Any

    _family: ClassVar[Any]
    """The class whose values may be bound together."""
    _inner: ClassVar[Any] = None
    """A transformer's inner monad."""
    _effects: ClassVar[tuple[str, ...]] = ()
    """How to print each effect, in order."""

    def __init_subclass__(cls, family: bool = False) -> None:
        super().__init_subclass__()
        if family:
            cls._family = cls

    def __init__(self, *args: object) -> None:
        raise UsageError(f"{type(self).__name__} has no constructor. Use {type(self).__name__}.pure(value).")

    @classmethod
    def _node(cls, operation: int, first: object = None, second: object = None) -> Self:
        node = _new(cls)
        node._operation = operation
        node._first = first
        node._second = second
        return node

    @classmethod
    def pure(cls, value: Any) -> Any:
        return cls._node(PURE, value)

    def bind(self, f: Callable[[A], Any]) -> Any:
        return self._node(BIND, self, lifted(f))

    def map(self, f: Callable[[A], Any]) -> Any:
        return self._node(MAP, self, lifted(f))

    def then(self, after: Any) -> Any:
        if not isinstance(after, self._family):
            raise mismatch(self._family, after, "then() got")
        return self._node(THEN, self, after)

    @classmethod
    def traverse(cls, f: Callable[[Any], Any], items: Iterable[Any]) -> Any:
        family, function = cls._family, lifted(f)
        results = family._node(PURE)
        for item in frozen(items, f"{family.__name__}.traverse"):
            computation = family._node(BIND, family._node(PURE), _applying(function, Held(item)))
            results = family._node(BIND, results, _collecting(computation))
        return family._node(MAP, results, unlinked)

    @classmethod
    def _entrance(cls, step: Step) -> Callable[[tuple[Any, ...]], Any]:
        return partial(cls._node, CALL, step)

    @classmethod
    def _resume(cls, step: Step, held: tuple[Any, ...], value: object) -> Any:
        return cls._continue((step, held, None), value)

    @classmethod
    def _continue(cls, stack: Stack, value: object) -> Any:
        return cls._node(RESUME, stack, value)

    def __reduce_ex__(self, protocol: object) -> Any:
        return _names.reduce_computation(self, protocol)

    def __repr__(self) -> str:
        name, operation = type(self).__name__, self._operation
        if operation in (BIND, MAP, THEN):
            second = brief(self._second) if operation == THEN else function_name(self._second)
            return f"{brief(self._first)}.{('bind', 'map', 'then')[operation - BIND]}({second})"
        if operation == CALL:
            return f"<{name}: {self._first.name}({', '.join(map(brief, self._second))})>"
        if operation == RESUME:
            return f"<{name}: resumed with {brief(self._second)}>"
        form = ".pure({})" if operation == PURE else (".lift({})", *self._effects)[operation - LIFT]
        return name + form.format(brief(self._first), brief(self._second))


def _applying(function: Callable[[Any], Any], item: Held) -> Callable[[None], Any]:
    return make_function(lambda _: function(item.value), Eq)


def _collecting(computation: Computation[Any]) -> Callable[[Linked], Any]:
    def collect(earlier: Linked) -> Any:
        return computation._node(MAP, computation, make_function(lambda result: (result, earlier), Eq))

    return make_function(collect, Eq)


if NATIVE:
    native.accelerate_nodes(Computation)

describe(
    Computation, Shape(PARTS, lambda node: (node._operation, node._first, node._second), step=no_step), sealed=False
)


class Transformed(Computation[A], Generic[A, M]):
    """The base of the monads that a transformer gives."""

    __slots__ = ()

    @classmethod
    def lift(cls, computation: Monad[Any]) -> Any:
        """A computation of the inner monad, as one of this monad."""
        if not belongs(computation, cls._inner):
            raise mismatch(cls._inner, computation, f"{cls.__name__}.lift got")
        return cls._node(LIFT, computation)


class TransformedType(type):
    """The class of transformed monads, so that they pickle as the transformer and its argument."""

    _transformer: Callable[[Any], Any]
    _inner: Any


copyreg.pickle(TransformedType, lambda monad: (monad._transformer, (monad._inner,)))

_transformed: "weakref.WeakValueDictionary[tuple[object, int], Any]" = weakref.WeakValueDictionary()
_transforming = threading.RLock()


def transform(transformer: Callable[[Any], Any], base: type[Any], inner: Any) -> Any:
    """The one class that `transformer` gives for `inner`."""
    if not (isinstance(inner, type) and issubclass(inner, Monad)):
        raise UsageError(f"{transformer.__name__} takes a monad's class, such as List, not {brief(inner)}.")
    key = (transformer, id(inner))
    if (found := _transformed.get(key)) is None:
        members = {"__slots__": (), "__module__": "intensional.monads", "__doc__": transformer.__doc__}
        members |= {"_inner": inner, "_transformer": staticmethod(transformer)}  # type: ignore[dict-item]
        made = TransformedType(f"{transformer.__name__}({inner.__name__})", (base,), members, family=True)
        with _transforming:  # a weak dict's setdefault takes several steps
            found = _transformed.setdefault(key, made)
    return found
