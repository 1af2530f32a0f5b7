"""The loop that runs every built-in monad in constant Python stack, from one effect to the next.

Its stack is immutable, so it can be kept and resumed any number of times.
"""

import threading
import weakref
from collections.abc import Callable
from typing import Any

from intensional.core.function import Function, make_function
from intensional.monads.monad import mismatch
from intensional.monads.step import Step
from intensional.values.constraints import Eq
from intensional.values.hashing import Hasher
from intensional.values.shapes import ATOMS

# The operations of a computation, with what its two fields hold. A monad numbers its effects from EFFECT.
PURE = 0  # the value
BIND = 1  # a computation, a function
MAP = 2  # a computation, a function
THEN = 3  # two computations
CALL = 4  # a block's first step, its arguments
RESUME = 5  # a stack, the value to give it
LIFT = 6  # a computation of the inner monad
EFFECT = 7

Stack = tuple[Any, Any, "Stack"] | None
"""A step and its live locals, or an operation and its second field, or RESUME and a stack; then the rest."""

_MEMO_FLOOR = 1024


class _HashMemo:
    """The hashes of large locals. A coroutine or a transformer makes many short runs, which all need them.

    It keeps those locals alive, so it is held only by a cycle. When the collector finds it, it hands its contents
    to a successor if it has been used since the last time, and otherwise goes.
    """

    def __init__(self, home: list[Any], hasher: Any, limit: int) -> None:
        self.home, self.hasher, self.limit = home, hasher, limit
        self.cycle, self.used = self, False
        home[0] = weakref.ref(self)

    def __del__(self) -> None:
        if self.used:
            type(self)(self.home, self.hasher, self.limit)


class _Shared(threading.local):
    def __init__(self) -> None:
        self.home: list[Callable[[], _HashMemo | None]] = [lambda: None]


_shared = _Shared()


class Machine:
    __slots__ = ("_memo", "family")

    def __init__(self, family: type) -> None:
        self.family = family
        self._memo: _HashMemo | None = None

    def advance(self, computation: Any, value: Any, stack: Stack) -> tuple[Any, Any]:
        """Run `computation`, or if it is None give `value` to `stack`.

        Returns the next effect and the stack that waits for it, or None and the final result.
        """
        family = self.family
        while True:
            if computation is not None:
                operation = computation._operation
                if operation >= LIFT:
                    return computation, stack
                if operation == PURE:
                    value = computation._first
                elif operation <= THEN:
                    stack = (operation, computation._second, stack)
                    computation = computation._first
                    continue
                elif operation == CALL:
                    stack = (computation._first, computation._second, stack)
                    value = None
                else:
                    stack = (
                        (RESUME, computation._first, stack)
                        if stack and computation._first
                        else stack or computation._first
                    )
                    value = computation._second
                computation = None
            if stack is None:
                return None, value
            step, held, stack = stack
            if type(step) is Step:
                result = step.run(*held, value)
                if not result[0]:
                    value = result[1]
                    continue
                computation, stack = result[1], self.suspend(step, result, stack)
            elif step == MAP:
                value = held(value)
            elif step == BIND:
                computation = held(value)
                if not isinstance(computation, family):
                    raise mismatch(family, computation, f"{function_name(held)}, given to bind, returned")
            elif step == THEN:
                computation = held
            else:
                stack = (held[0], held[1], (RESUME, held[2], stack) if held[2] else stack)

    def suspend(self, step: Step, result: tuple[Any, ...], stack: Stack) -> Stack:
        """Check what a step awaits and keeps, and push what waits for the answer."""
        after, changed = step.exits.get(result[0]) or step.exit(result[0])
        if not isinstance(result[1], self.family):
            raise after.mismatch(result[1])
        if after.is_tail:
            return stack
        held = result[2:]
        for at in changed:
            if type(held[at]) not in ATOMS or after.is_strict:
                after.check(at, held[at], self.hash)
        return after, held, stack

    def hash(self, value: object) -> int:
        """Hash a local, in time that does not count the parts it shares with earlier ones."""
        memo = self._memo = self._memo or _shared.home[0]() or _HashMemo(_shared.home, Hasher(), _MEMO_FLOOR)
        memo.used = True
        if len(memo.hasher) > memo.limit:
            memo.hasher = Hasher()
            memo.hasher(value)
            memo.limit = 2 * len(memo.hasher) + _MEMO_FLOOR
        return int(memo.hasher(value))


def function_name(function: Any) -> str:
    return str(function.label) if type(function) is Function else getattr(function, "__qualname__", "a function")


def resuming(run: Callable[..., Any], *context: Any) -> Callable[[Any], Any]:
    """The intensional function that calls `run(None, value, *context)`: a transformer's continuation."""
    return make_function(lambda value: run(None, value, *context), Eq)
