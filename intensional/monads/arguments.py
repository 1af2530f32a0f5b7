"""How monads take functions and iterables: each is fixed at the time it is given."""

import sys
from collections.abc import Callable, Iterable, Sequence
from functools import cmp_to_key
from itertools import islice
from types import FunctionType
from typing import Any, TypeVar

from intensional.core.application import call_site, is_library_function, make
from intensional.core.function import Function, make_function
from intensional.core.variables import exempt_mode
from intensional.errors import ConstraintError, UsageError
from intensional.values.comparison import walk_order
from intensional.values.constraints import Eq, Hash
from intensional.values.display import brief
from intensional.values.slots import VALUE

A = TypeVar("A")

# The most elements, and bytes of them, that are taken from an iterable with no length.
COPY_LIMIT = 1_000_000
SIZE_LIMIT = 500_000_000
_BATCH = 64


def lifted(fn: Any) -> Callable[..., Any]:
    """`fn` as a value. What it captures is compared by identity if it cannot be hashed."""
    if type(fn) is Function:
        return fn
    if type(fn) is not FunctionType:
        require_callable(fn)
        return fn if exempt_mode(fn) == VALUE else make(_calling(fn), Hash, ("fn",))
    if "<" not in fn.__qualname__ and is_library_function(fn):
        return fn
    try:
        return make_function(fn, Hash)
    except ConstraintError:
        template, values = make_function(fn, Eq)._state
        pairs = zip(template.layout.slots, values, strict=True)
        shared = [slot.name for slot, value in pairs if slot.mode == VALUE and exempt_mode(value) != VALUE]
        return make(fn, Hash, tuple(shared))
    except UsageError:  # it assigns an outer variable, so it stays plain, and equals only itself
        return fn


def _calling(fn: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: fn(*args)


def require_callable(fn: object) -> None:
    if not callable(fn):
        raise UsageError(f"expected a function at {call_site()}, not {brief(fn)}.")


def frozen(items: Iterable[A], user: str) -> Sequence[A]:
    """An immutable copy of `items`. A range needs none."""
    if type(items) is tuple or type(items) is range:
        return items
    if hasattr(items, "__len__"):
        return tuple(items)
    if not hasattr(items, "__iter__") and not hasattr(items, "__getitem__"):
        raise UsageError(f"{user} at {call_site()} takes an iterable, not {brief(items)}.")
    source, copy, size = iter(items), list[A](), 0
    while batch := list(islice(source, _BATCH)):
        copy += batch
        size += sys.getsizeof(batch[-1]) * len(batch)  # a sample is enough to notice elements that keep growing
        if len(copy) > COPY_LIMIT or size > SIZE_LIMIT:
            raise UsageError(
                f"{user} at {call_site()} got an iterable that did not end within the limit of {COPY_LIMIT:,} elements "
                f"or {SIZE_LIMIT // 10**6} MB. Use a range or a while loop, or pass a tuple if it does end."
            )
    return tuple(copy)


def in_order(items: Iterable[Any]) -> list[Any]:
    """The elements of a set, in an order that is the same in every run."""
    classes = set(map(type, items))
    if classes == {int} or classes == {str}:
        return sorted(items)
    return sorted(items, key=cmp_to_key(lambda a, b: walk_order(a, b, lenient=True)))
