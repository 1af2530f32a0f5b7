"""Computations that keep a log."""

from typing import Any, TypeVar

from intensional.monads.computation import Computation, Transformed, transform
from intensional.monads.machine import EFFECT, Machine, Stack, resuming
from intensional.monads.monad import Linked, Monad, unlinked

A = TypeVar("A", covariant=True)

TELL = EFFECT


class _Writing(Computation[A]):
    __slots__ = ()
    _effects = (".tell({})",)

    @classmethod
    def tell(cls, entry: object) -> Any:
        """The computation that adds one entry to the log."""
        return cls._node(TELL, entry)

    def run(self) -> Any:
        """The result and a tuple of the entries; for a transformer, as a computation of the inner monad."""
        return _run(self, None, None, self._family, None)


class Writer(_Writing[A], family=True):
    """A computation that can `tell` entries to a log.

    >>> from intensional.monads import Writer
    >>> Writer.tell("started").then(Writer.pure(1)).run()
    (1, ('started',))
    """

    __slots__ = ()


class WriterOver(_Writing[A], Transformed[A]):
    __slots__ = ()


def WriterT(inner: type[Monad[Any]]) -> type[WriterOver[Any]]:
    """`inner`, with a log added.

    >>> from intensional.monads import List, WriterT
    >>> M = WriterT(List)
    >>> M.lift(List("ab")).bind(M.tell).run()
    List([(None, ('a',)), (None, ('b',))])
    """
    return transform(WriterT, WriterOver, inner)  # type: ignore[no-any-return]


def _run(computation: Any, value: Any, stack: Stack, family: Any, log: Linked) -> Any:
    advance = Machine(family).advance
    effect, rest = advance(computation, value, stack)
    while effect is not None and effect._op == TELL:
        log = (effect._a, log)
        effect, rest = advance(None, None, rest)
    if effect is not None:
        return effect._a.bind(resuming(_run, rest, family, log))
    return family._inner.pure((rest, unlinked(log))) if family._inner else (rest, unlinked(log))
