"""The decorator."""

import functools
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, TypeVar, overload

from intensional._names import public
from intensional.core.application import call_site, make, make_live
from intensional.core.freezing import frozen_function
from intensional.core.function import Function, make_function
from intensional.errors import UsageError
from intensional.native import NATIVE, native
from intensional.values.constraints import Constraint, Eq, Hash
from intensional.values.display import brief
from intensional.values.slots import MISSING

P = ParamSpec("P")
R = TypeVar("R")


class _Decorator(Protocol):
    def __call__(self, fn: Callable[P, R], /) -> Function[P, R]: ...


@overload
def intensional(
    constraint: Constraint = ..., *, by_identity: Iterable[str] = ..., live: Iterable[str] = ..., freeze: bool = ...
) -> _Decorator: ...
@overload
def intensional(
    fn: Callable[P, R],
    /,
    constraint: Constraint = ...,
    *,
    by_identity: Iterable[str] = ...,
    live: Iterable[str] = ...,
    freeze: bool = ...,
) -> Function[P, R]: ...
@public  # type: ignore[misc]
def intensional(
    fn: Any = MISSING,
    /,
    constraint: Constraint = Hash,
    *,
    by_identity: Iterable[str] = (),
    live: Iterable[str] = (),
    freeze: bool = False,
) -> Any:
    """Make a function that compares, sorts and hashes by where it was defined and what it captured.

    Each captured value must satisfy `constraint`, except those named in `by_identity`. The module variables named
    in `live` are read at each call instead. `freeze` captures read-only copies of lists, dicts and the like. Without
    `fn`, as in `@intensional(Ord)`, the result is a decorator.

    >>> from intensional import intensional
    >>> def adder(k):
    ...     return intensional(lambda x: x + k)
    >>> adder(1)(2), adder(1) == adder(1), adder(1) == adder(1.0)
    (3, True, False)
    """
    if freeze is True and type(fn) is FunctionType and constraint is Hash and by_identity == () == live:
        return frozen_function(make_function(fn, Eq), Hash)  # the usual case, ahead of the checks of the options
    if isinstance(fn, Constraint):
        if constraint is not Hash:
            raise UsageError(f"two constraints were given at {call_site()}. Combine them: {fn} & {constraint}.")
        fn, constraint = MISSING, fn
    names = checked_options(constraint, by_identity)
    linked = () if type(live) is tuple and not live else checked_names("live", live)
    if type(freeze) is not bool:
        raise UsageError(f"freeze at {call_site()} must be True or False, not {brief(freeze)}.")
    if fn is MISSING:
        given = {name: option for name, option in (("live", linked), ("freeze", freeze)) if option}
        return functools.partial(intensional, constraint=constraint, by_identity=names, **given)
    if isinstance(fn, staticmethod | classmethod):
        return type(fn)(intensional(fn.__func__, constraint, by_identity=names, live=linked, freeze=freeze))
    first = Eq if freeze else constraint
    function = make_live(fn, first, names, linked) if linked else make(fn, first, names)
    return frozen_function(function, constraint) if freeze else function


def checked_options(constraint: object, by_identity: Iterable[str]) -> tuple[str, ...]:
    """Refuse a constraint that is none, and give `by_identity` as a tuple of names."""
    if not isinstance(constraint, Constraint):
        raise UsageError(
            f"{brief(constraint)} at {call_site()} is not a constraint. Use Eq, Ord, Hash or a Constraint."
        )
    return () if type(by_identity) is tuple and not by_identity else checked_names("by_identity", by_identity)


def checked_names(option: str, given: Iterable[str], of: str = "variables") -> tuple[str, ...]:
    """An option that lists names, as a tuple. One string is refused, since it would be read letter by letter."""
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (None,)
    if not all(isinstance(name, str) for name in names):
        raise UsageError(
            f"{option} at {call_site()} takes a list of names of {of}, not {brief(given)}. "
            'Pass a list of strings, such as ["rows"].'
        )
    return names  # type: ignore[return-value]


if NATIVE and not TYPE_CHECKING:
    intensional = functools.update_wrapper(native.Maker(intensional), intensional)
