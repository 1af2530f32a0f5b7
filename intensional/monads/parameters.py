"""The monads' type parameters.

Python's types cannot say "this monad, of another result". So each monad declares its operations again for type
checkers, under `TYPE_CHECKING`, and `do` has an overload for each.
"""

from types import GenericAlias
from typing import TYPE_CHECKING, Any, TypeVar

from intensional.monads.monad import Monad

A = TypeVar("A", covariant=True)
B = TypeVar("B")
C = TypeVar("C")
M = TypeVar("M", bound=Monad[Any], covariant=True)
"""A transformer's inner monad."""

if TYPE_CHECKING:
    import typing_extensions

    S = typing_extensions.TypeVar("S", default=Any)
    """A state, an environment or an entry."""
    R = typing_extensions.TypeVar("R", covariant=True, default=Any)
else:  # `import intensional` loads no third-party module
    S, R = TypeVar("S"), TypeVar("R", covariant=True)


def variadic(cls: C) -> C:
    """Let a class be subscripted without its parameters that have defaults."""
    cls.__class_getitem__ = classmethod(GenericAlias)  # type: ignore[attr-defined]
    return cls
