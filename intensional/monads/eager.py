"""Monads whose values are always finished: `bind` runs its function at once.

Nested binds would then nest Python calls. So past a small depth, a bind whose result goes straight back to
an enclosing one is put off instead, and the enclosing one's loop runs it. Any other bind still runs at once.
"""

import sys
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any, ClassVar, TypeVar

from intensional.core.cpython import result_uses
from intensional.core.site import site_of
from intensional.monads.arguments import require_callable
from intensional.monads.computation import Computation
from intensional.monads.machine import BIND, CALL, EFFECT, MAP, RESUME, THEN, Machine, Stack
from intensional.monads.monad import mismatch
from intensional.monads.step import OPERAND, Step

A = TypeVar("A", covariant=True)

FAIL, PUT_OFF = EFFECT, EFFECT + 1

_DEPTH = 20
_PASSED_ON = (".bind()", ".map()", ".then()", f"={OPERAND}")
# One entry for each loop under way. All threads share it, which is harmless: it only says when to start looking.
# A number would not do, since without the GIL an increment can be lost for good.
_loops: list[None] = []


class Eager(Computation[A]):
    __slots__ = ()

    _put_off: ClassVar[Any]

    def bind(self, f: Callable[[A], Any]) -> Any:
        require_callable(f)
        return self._finish(self._family._node(BIND, self, f))

    def map(self, f: Callable[[A], Any]) -> Any:
        require_callable(f)
        return self._finish(self._family._node(MAP, self, f))

    def then(self, after: Any) -> Any:
        if not isinstance(after, self._family):
            raise mismatch(self._family, after, "then() got")
        return self._finish(self._family._node(THEN, self, after))

    @classmethod
    def traverse(cls, f: Callable[[Any], Any], items: Iterable[Any]) -> Any:
        return cls._finish(super().traverse(f, items))

    @classmethod
    def _entrance(cls, step: Step) -> Callable[[tuple[Any, ...]], Any]:
        return lambda arguments: cls._finish(cls._family._node(CALL, step, arguments))

    @classmethod
    def _continue(cls, stack: Stack, value: object) -> Any:
        return cls._finish(cls._family._node(RESUME, stack, value))

    @classmethod
    def _finish(cls, computation: Any) -> Any:
        if len(_loops) >= _DEPTH and _goes_to_a_loop(sys._getframe(1), cls._family):
            return cls._put_off._node(PUT_OFF, computation)
        return _run(cls._family, computation)


class PutOff:
    """A computation that an enclosing loop will run. If a cache keeps it, it acts as its result."""

    __slots__ = ()
    _first: Any
    """The computation."""
    _second: Any
    """Its result, once that is known."""
    _family: Any

    def _result(self) -> Any:
        return self._second if self._second is not None else _run(self._family, self)

    def _store(self, value: object) -> object:
        self._second = self._family.pure(value)
        return value

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._result())

    def __eq__(self, other: object) -> bool:
        return bool(self._result() == other)

    def __hash__(self) -> int:
        return hash(self._result())

    def __repr__(self) -> str:
        return repr(self._result())


def _run(family: Any, computation: Any) -> Any:
    _loops.append(None)
    try:
        advance, stack = Machine(family).advance, None
        started: list[Any] = []
        while True:
            effect, stack = advance(computation, None, stack)
            if effect is None:
                return family.pure(stack)
            if effect._operation == FAIL:
                for put_off in started:
                    put_off._second = effect if put_off._second is None else put_off._second
                return effect
            computation = effect._second
            if computation is None:
                while started and started[-1]._second is not None:
                    started.pop()
                started.append(effect)
                computation, stack = effect._first, (MAP, effect._store, stack)
    finally:
        _loops.pop()


def _goes_to_a_loop(frame: FrameType | None, family: type) -> bool:
    """Whether the result of the call that `frame` is making will only be awaited, bound or returned from a bind."""
    while frame:
        if frame.f_code is Machine.advance.__code__:
            return frame.f_locals["family"] is family and frame.f_locals["step"] == BIND
        notes = site_of(frame.f_code).notes
        if result_uses not in notes:
            notes[result_uses] = result_uses(frame.f_code)
        use = notes[result_uses].get(frame.f_lasti)
        if use != "return":
            return use in _PASSED_ON
        frame = frame.f_back
    return False
