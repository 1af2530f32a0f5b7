"""Computations that read and replace a state."""

from collections.abc import Callable
from typing import Any, TypeVar

from intensional.monads.arguments import lifted
from intensional.monads.computation import Computation, Transformed, transform
from intensional.monads.machine import EFFECT, Machine, Stack, resuming
from intensional.monads.monad import Monad

A = TypeVar("A", covariant=True)

GET, PUT, MODIFY = range(EFFECT, EFFECT + 3)


class _Stateful(Computation[A]):
    __slots__ = ()
    _effects = (
        ".get()",
        ".put({})",
        ".modify({})",
    )

    @classmethod
    def get(cls) -> Any:
        """The computation that gives the state."""
        return cls._node(GET)

    @classmethod
    def put(cls, state: object) -> Any:
        """The computation that replaces the state."""
        return cls._node(PUT, state)

    @classmethod
    def modify(cls, f: Callable[[Any], object]) -> Any:
        """The computation that replaces the state by `f(state)`."""
        return cls._node(MODIFY, lifted(f))

    def run(self, state: object) -> Any:
        """The result and the final state; for a transformer, as a computation of the inner monad."""
        return _run(self, None, None, self._family, state)


class State(_Stateful[A], family=True):
    """A computation that can `get`, `put` and `modify` a state.

    >>> from intensional.monads import State
    >>> State.modify(abs).then(State.get()).map(str).run(-1)
    ('1', 1)
    """

    __slots__ = ()


class StateOver(_Stateful[A], Transformed[A]):
    __slots__ = ()


def StateT(inner: type[Monad[Any]]) -> type[StateOver[Any]]:
    """`inner`, with a state added. Over `List`, each branch has its own.

    >>> from intensional.monads import List, StateT
    >>> M = StateT(List)
    >>> M.lift(List("ab")).bind(M.put).run("")
    List([(None, 'a'), (None, 'b')])
    """
    return transform(StateT, StateOver, inner)  # type: ignore[no-any-return]


def _run(computation: Any, value: Any, stack: Stack, family: Any, state: object) -> Any:
    advance = Machine(family).advance
    effect, rest = advance(computation, value, stack)
    while effect is not None:
        operation, value = effect._op, None
        if operation == GET:
            value = state
        elif operation == PUT:
            state = effect._a
        elif operation == MODIFY:
            state = effect._a(state)
        else:
            return effect._a.bind(resuming(_run, rest, family, state))
        effect, rest = advance(None, value, rest)
    return family._inner.pure((rest, state)) if family._inner else (rest, state)
