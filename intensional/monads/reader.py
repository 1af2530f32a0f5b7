"""Computations that read an environment."""

from typing import Any, TypeVar

from intensional.monads.computation import Computation, Transformed, transform
from intensional.monads.machine import EFFECT, Machine, Stack, resuming
from intensional.monads.monad import Monad

A = TypeVar("A", covariant=True)

ASK = EFFECT


class _Reading(Computation[A]):
    __slots__ = ()
    _effects = (".ask()",)

    @classmethod
    def ask(cls) -> Any:
        """The computation that gives the environment."""
        return cls._node(ASK)

    def run(self, environment: object) -> Any:
        """The result in this environment; for a transformer, as a computation of the inner monad."""
        return _run(self, None, None, self._family, environment)


class Reader(_Reading[A], family=True):
    """A computation that can `ask` for the environment that it is run in.

    >>> from intensional.monads import Reader
    >>> Reader.ask().map(len).run("abc")
    3
    """

    __slots__ = ()


class ReaderOver(_Reading[A], Transformed[A]):
    __slots__ = ()


def ReaderT(inner: type[Monad[Any]]) -> type[ReaderOver[Any]]:
    """`inner`, with an environment added.

    >>> from intensional.monads import Maybe, ReaderT
    >>> ReaderT(Maybe).ask().map(len).run("abc")
    Just(3)
    """
    return transform(ReaderT, ReaderOver, inner)  # type: ignore[no-any-return]


def _run(computation: Any, value: Any, stack: Stack, family: Any, environment: object) -> Any:
    advance = Machine(family).advance
    effect, rest = advance(computation, value, stack)
    while effect is not None and effect._op == ASK:
        effect, rest = advance(None, environment, rest)
    if effect is None:
        return family._inner.pure(rest) if family._inner else rest
    return effect._a.bind(resuming(_run, rest, family, environment))
