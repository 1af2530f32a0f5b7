"""What compiled blocks call. Builtins are here too, because a block may use their names for other things."""

import gc
import sys
from builtins import IndexError, NameError, dict, list, tuple, type  # noqa: UP029
from collections import deque
from collections.abc import Iterable
from types import BuiltinMethodType, CellType, FunctionType, MethodType, ModuleType
from typing import Any

from intensional.core.display import brief
from intensional.core.layout import VALUE
from intensional.core.shape import PARTS, ByIdentity, Lenient, Shape, no_step
from intensional.core.shapes import describe
from intensional.core.variables import exempt_mode
from intensional.monads.arguments import frozen
from intensional.monads.errors import DoError
from intensional.monads.step import UNSET

__all__ = ["UNSET", "ByIdentity", "IndexError", "NameError", "dict", "list", "tuple", "type"]

FIXED: set[type] = {list, dict, set}
"""Classes whose attributes never change, so that it does not matter when one is read."""


class Held:
    """An operand from outside the block, kept across an `await`. It is compared by identity if need be."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __reduce__(self) -> Any:
        return Held, (self.value,)

    def __repr__(self) -> str:
        return brief(self.value)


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
    if type(iterable) in (str, bytes, range):
        return iterable
    copy = frozen(iterable, "a for loop with an await in it")
    return HeldSequence(copy) if outside and exempt_mode(copy) != VALUE else copy


def items(mapping: dict[Any, Any]) -> tuple[Any, ...]:
    return tuple(mapping.items())


def refuse_stale_closures(probe: FunctionType, result: tuple[Any, ...], place: str) -> tuple[Any, ...]:
    """Give back a step's result, unless it keeps a closure over one of the probe's variables.

    The probe's first cell is one that nothing else uses, to count references against.
    """
    cells: Any = probe.__closure__
    counts = [sys.getrefcount(cell) for cell in cells]
    names = probe.__code__.co_freevars
    shared = {id(cell): name for cell, name, count in zip(cells, names, counts, strict=True) if count > counts[0]}
    seen = set()
    work = deque(result if shared else ())
    while work:
        value = work.popleft()
        if (
            id(value) in seen
            or not gc.is_tracked(value)
            or issubclass(type(value), type | ModuleType | ByIdentity | Held)
        ):
            continue
        seen.add(id(value))
        if type(value) is CellType and id(value) in shared:
            name = shared[id(value)]
            raise DoError(
                f"a function or generator that reads {name!r} is kept across the await at {place}, and {name!r} may be "
                f"assigned later. Fix its value with intensional() or a default argument ({name}={name})."
            )
        work += _referents(value)
    return result


def _referents(value: Any) -> Iterable[object]:
    if type(value) is FunctionType:
        return value.__closure__, value.__defaults__, value.__kwdefaults__
    # Not into modules, which lead everywhere.
    return [r for r in gc.get_referents(value) if type(r) is not dict or "__builtins__" not in r]
