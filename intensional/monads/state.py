"""Computations that read and replace a state."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Generic

from intensional._names import public, stable
from intensional.monads.arguments import lifted
from intensional.monads.computation import Computation, Transformed, transform
from intensional.monads.machine import EFFECT, Machine, Stack, resuming
from intensional.monads.monad import Monad
from intensional.monads.parameters import A, B, C, M, S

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
    def put(cls, state: Any) -> Any:
        """The computation that replaces the state."""
        return cls._node(PUT, state)

    @classmethod
    def modify(cls, f: Callable[[Any], Any]) -> Any:
        """The computation that replaces the state by `f(state)`."""
        return cls._node(MODIFY, lifted(f))

    def run(self, state: Any) -> Any:
        """The result and the final state; for a transformer, as a computation of the inner monad."""
        return _run(self, None, None, self._family, state)


@public
class State(_Stateful[A], Generic[A, S], family=True):
    """A computation that can `get`, `put` and `modify` a state.

    >>> from intensional.monads import State
    >>> State.modify(abs).then(State.get()).map(str).run(-1)
    ('1', 1)
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @classmethod
        def pure(cls, value: B) -> "State[B, S]": ...
        def bind(self, f: Callable[[A], "State[B, S]"]) -> "State[B, S]": ...
        def map(self, f: Callable[[A], B]) -> "State[B, S]": ...
        def then(self, after: "State[B, S]") -> "State[B, S]": ...
        def apply(self: "State[Callable[[B], C], S]", argument: "State[B, S]") -> "State[C, S]": ...
        @classmethod
        def sequence(cls, computations: Iterable["State[B, S]"]) -> "State[tuple[B, ...], S]": ...
        @classmethod
        def traverse(cls, f: Callable[[B], "State[C, S]"], items: Iterable[B]) -> "State[tuple[C, ...], S]": ...
        @classmethod
        def get(cls) -> "State[S, S]": ...
        @classmethod
        def put(cls, state: S) -> "State[None, S]": ...
        @classmethod
        def modify(cls, f: Callable[[S], S]) -> "State[None, S]": ...
        def run(self, state: S) -> tuple[A, S]: ...


class StateOver(_Stateful[A], Transformed[A, M]):
    __slots__ = ()

    if TYPE_CHECKING:

        @classmethod
        def pure(cls, value: B) -> "StateOver[B, M]": ...
        def bind(self, f: Callable[[A], "StateOver[B, M]"]) -> "StateOver[B, M]": ...
        def map(self, f: Callable[[A], B]) -> "StateOver[B, M]": ...
        def then(self, after: "StateOver[B, M]") -> "StateOver[B, M]": ...
        def apply(self: "StateOver[Callable[[B], C], M]", argument: "StateOver[B, M]") -> "StateOver[C, M]": ...
        @classmethod
        def sequence(cls, computations: Iterable["StateOver[B, M]"]) -> "StateOver[tuple[B, ...], M]": ...
        @classmethod
        def traverse(cls, f: Callable[[B], "StateOver[C, M]"], items: Iterable[B]) -> "StateOver[tuple[C, ...], M]": ...
        @classmethod
        def lift(cls, computation: Monad[B]) -> "StateOver[B, M]": ...
        @classmethod
        def get(cls) -> "StateOver[Any, M]": ...
        @classmethod
        def put(cls, state: object) -> "StateOver[None, M]": ...
        @classmethod
        def modify(cls, f: Callable[[Any], object]) -> "StateOver[None, M]": ...
        def run(self, state: object) -> M: ...


@public
def StateT(inner: type[M]) -> type[StateOver[Any, M]]:
    """`inner`, with a state added. Over `List`, each branch has its own.

    >>> from intensional.monads import List, StateT
    >>> M = StateT(List)
    >>> M.lift(List("ab")).bind(M.put).run("")
    List([(None, 'a'), (None, 'b')])
    """
    return transform(StateT, StateOver, inner)  # type: ignore[no-any-return]


@stable("run_state")
def _run(computation: Any, value: Any, stack: Stack, family: Any, state: object) -> Any:
    advance = Machine(family).advance
    effect, rest = advance(computation, value, stack)
    while effect is not None:
        operation, value = effect._operation, None
        if operation == GET:
            value = state
        elif operation == PUT:
            state = effect._first
        elif operation == MODIFY:
            state = effect._first(state)
        else:
            return effect._first.bind(resuming(_run, rest, family, state))
        effect, rest = advance(None, value, rest)
    return family._inner.pure((rest, state)) if family._inner else (rest, state)
