"""Programs as data: instructions whose meaning is given later."""

from collections.abc import Callable
from typing import Any, TypeVar

from intensional.core.display import brief
from intensional.core.errors import UsageError
from intensional.monads.arguments import lifted
from intensional.monads.computation import Computation
from intensional.monads.machine import EFFECT, Machine, Stack, resuming
from intensional.monads.monad import Monad, belongs, mismatch

A = TypeVar("A", covariant=True)

INSTRUCTION = EFFECT


class Free(Computation[A], family=True):
    """A program of instructions, in which later ones may depend on the results of earlier ones.

    >>> from intensional.monads import Free, Writer
    >>> Free.lift("wash").then(Free.lift("dry")).interpret(Writer.tell, Writer).run()
    (None, ('wash', 'dry'))
    """

    __slots__ = ()
    _effects = (".lift({})",)

    @classmethod
    def lift(cls, instruction: object) -> "Free[Any]":
        """The program of one instruction."""
        return cls._node(INSTRUCTION, instruction)

    def interpret(self, handler: Callable[[Any], Monad[Any]], monad: type[Monad[Any]]) -> Any:
        """The computation of `monad` in which each instruction is replaced by `handler(instruction)`."""
        return _run(self, None, None, lifted(handler), required_monad(monad))


def required_monad(monad: Any) -> Any:
    if not (isinstance(monad, type) and issubclass(monad, Monad)):
        raise UsageError(f"interpret takes a handler and then a monad's class, such as State, not {brief(monad)}.")
    return monad


def _run(computation: Any, value: Any, stack: Stack, handler: Any, monad: Any) -> Any:
    effect, rest = Machine(Free).advance(computation, value, stack)
    if effect is None:
        return monad.pure(rest)
    handled = handler(effect._a)
    if not belongs(handled, monad):
        raise mismatch(monad, handled, f"for {brief(effect._a)}, the handler returned")
    return handled.bind(resuming(_run, rest, handler, monad))
