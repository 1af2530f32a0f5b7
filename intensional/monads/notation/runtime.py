"""What compiled blocks call. Builtins are here too, because a block may use their names for other things."""

import sys
from builtins import NameError, dict, len, list, tuple, type  # noqa: UP029
from collections.abc import Iterable, Sequence
from types import BuiltinMethodType, MethodType
from typing import Any

from intensional._names import stable
from intensional.core.variables import exempt_mode
from intensional.monads.arguments import frozen, in_order
from intensional.monads.step import UNSET
from intensional.values.display import brief
from intensional.values.shape import PARTS, ByIdentity, Lenient, Shape, no_step
from intensional.values.shapes import ATOMS, describe
from intensional.values.slots import VALUE

__all__ = ["UNSET", "ByIdentity", "NameError", "dict", "len", "list", "tuple", "type"]

FIXED: set[type] = {list, dict, set}
"""Classes whose attributes never change, so that it does not matter when one is read."""


@stable()
class Held:
    """An operand from outside the block, kept across an `await`. It is compared by identity if need be."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __reduce__(self) -> Any:
        return Held, (self.value,)

    def __repr__(self) -> str:
        return brief(self.value)


@stable()
class HeldSequence(tuple[Any, ...]):
    """The same for the elements of a `for` loop."""

    __slots__ = ()


def _by_identity_if_need_be(value: Any) -> object:
    if exempt_mode(value) == VALUE:
        return Lenient(value)
    if type(value) is tuple:  # made for a * operand, or by enumerate, zip or items
        return tuple(part if exempt_mode(part) == VALUE else ByIdentity(part) for part in value)
    if type(value) is MethodType:
        return ByIdentity(value.__func__), ByIdentity(value.__self__)
    if type(value) is BuiltinMethodType and getattr(value.__self__, value.__name__, None) == value:
        return value.__name__, ByIdentity(value.__self__)
    return ByIdentity(value)


describe(Held, Shape(PARTS, lambda held: (_by_identity_if_need_be(held.value),), step=no_step))
describe(HeldSequence, Shape(PARTS, lambda held: tuple(map(_by_identity_if_need_be, held)), lenient=True))


def sequence(iterable: Iterable[Any], outside: bool) -> Any:
    cls = type(iterable)
    if cls is list or cls is tuple:
        copy: Sequence[Any] = tuple(iterable)
    elif cls is range or cls is str or cls is bytes:
        return iterable[: sys.maxsize]  # type: ignore[index]  # so that it has a length; no loop gets further
    elif (cls is set or cls is frozenset) and set(map(type, iterable)) != {int}:
        copy = tuple(in_order(iterable))  # its own order may differ from run to run
    else:
        copy = frozen(iterable, "a for loop with an await in it")
    is_plain = not outside or ATOMS.issuperset(map(type, copy)) or exempt_mode(copy) == VALUE
    return copy if is_plain else HeldSequence(copy)


def items(mapping: dict[Any, Any]) -> tuple[Any, ...]:
    return tuple(mapping.items())
