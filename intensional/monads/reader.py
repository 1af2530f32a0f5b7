"""Computations that read an environment."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Generic

from intensional._names import public, stable
from intensional.monads.computation import Computation, Transformed, transform
from intensional.monads.machine import EFFECT, Machine, Stack, resuming
from intensional.monads.monad import Monad
from intensional.monads.parameters import A, B, C, M, S

ASK = EFFECT


class _Reading(Computation[A]):
    __slots__ = ()
    _effects = (".ask()",)

    @classmethod
    def ask(cls) -> Any:
        """The computation that gives the environment."""
        return cls._node(ASK)

    def run(self, environment: Any) -> Any:
        """The result in this environment; for a transformer, as a computation of the inner monad."""
        return _run(self, None, None, self._family, environment)


@public
class Reader(_Reading[A], Generic[A, S], family=True):
    """A computation that can `ask` for the environment that it is run in.

    >>> from intensional.monads import Reader
    >>> Reader.ask().map(len).run("abc")
    3
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @classmethod
        def pure(cls, value: B) -> "Reader[B, S]": ...
        def bind(self, f: Callable[[A], "Reader[B, S]"]) -> "Reader[B, S]": ...
        def map(self, f: Callable[[A], B]) -> "Reader[B, S]": ...
        def then(self, after: "Reader[B, S]") -> "Reader[B, S]": ...
        def apply(self: "Reader[Callable[[B], C], S]", argument: "Reader[B, S]") -> "Reader[C, S]": ...
        @classmethod
        def sequence(cls, computations: Iterable["Reader[B, S]"]) -> "Reader[tuple[B, ...], S]": ...
        @classmethod
        def traverse(cls, f: Callable[[B], "Reader[C, S]"], items: Iterable[B]) -> "Reader[tuple[C, ...], S]": ...
        @classmethod
        def ask(cls) -> "Reader[S, S]": ...
        def run(self, environment: S) -> A: ...


class ReaderOver(_Reading[A], Transformed[A, M]):
    __slots__ = ()

    if TYPE_CHECKING:

        @classmethod
        def pure(cls, value: B) -> "ReaderOver[B, M]": ...
        def bind(self, f: Callable[[A], "ReaderOver[B, M]"]) -> "ReaderOver[B, M]": ...
        def map(self, f: Callable[[A], B]) -> "ReaderOver[B, M]": ...
        def then(self, after: "ReaderOver[B, M]") -> "ReaderOver[B, M]": ...
        def apply(self: "ReaderOver[Callable[[B], C], M]", argument: "ReaderOver[B, M]") -> "ReaderOver[C, M]": ...
        @classmethod
        def sequence(cls, computations: Iterable["ReaderOver[B, M]"]) -> "ReaderOver[tuple[B, ...], M]": ...
        @classmethod
        def traverse(
            cls, f: Callable[[B], "ReaderOver[C, M]"], items: Iterable[B]
        ) -> "ReaderOver[tuple[C, ...], M]": ...
        @classmethod
        def lift(cls, computation: Monad[B]) -> "ReaderOver[B, M]": ...
        @classmethod
        def ask(cls) -> "ReaderOver[Any, M]": ...
        def run(self, environment: object) -> M: ...


@public
def ReaderT(inner: type[M]) -> type[ReaderOver[Any, M]]:
    """`inner`, with an environment added.

    >>> from intensional.monads import Maybe, ReaderT
    >>> ReaderT(Maybe).ask().map(len).run("abc")
    Just(3)
    """
    return transform(ReaderT, ReaderOver, inner)  # type: ignore[no-any-return]


@stable("run_reader")
def _run(computation: Any, value: Any, stack: Stack, family: Any, environment: object) -> Any:
    advance = Machine(family).advance
    effect, rest = advance(computation, value, stack)
    while effect is not None and effect._operation == ASK:
        effect, rest = advance(None, environment, rest)
    if effect is None:
        return family._inner.pure(rest) if family._inner else rest
    return effect._first.bind(resuming(_run, rest, family, environment))
