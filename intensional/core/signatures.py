"""The parameters of a callable, found without forcing its annotations, as `inspect.signature` would from 3.14."""

import functools
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import TYPE_CHECKING, Any

from intensional.core.annotations import TOLERANT, unannotated
from intensional.core.cpython import LAZY_ANNOTATIONS
from intensional.core.function import Function

if TYPE_CHECKING:  # it is slow to load, and decorating does not need it
    import inspect


def signature(function: Callable[..., Any], follow_wrapped: bool = True) -> "inspect.Signature":
    """Its annotations may be missing."""
    import inspect

    bare = _bare(function, follow_wrapped) if LAZY_ANNOTATIONS else function
    return inspect.signature(bare, follow_wrapped=follow_wrapped, **TOLERANT)


def has_own_signature(function: Any) -> bool:
    """Whether `inspect` would stop here, and not look at what this wraps."""
    is_view = type(function) is Function and function._template.layout.site.view is not None
    return is_view or hasattr(function, "__signature__")


def _bare(function: Any, follow_wrapped: bool) -> Any:
    """A callable with the same parameters, whose functions have no annotations."""
    import inspect

    if follow_wrapped:
        function = inspect.unwrap(function, stop=lambda f: type(f) is MethodType or has_own_signature(f))
    cls = type(function)
    if cls is MethodType:
        return MethodType(_bare(function.__func__, follow_wrapped), function.__self__)
    if cls is FunctionType:
        return unannotated(function)
    if cls is functools.partial and not vars(function):
        return functools.partial(_bare(function.func, follow_wrapped), *function.args, **function.keywords)
    if cls is Function and "__signature__" not in vars(function) and (view := function._template.layout.site.view):
        return _bare(view(function), follow_wrapped)
    method = _method_that_runs(function)
    return MethodType(_bare(method, follow_wrapped), function) if type(method) is FunctionType else function


def _method_that_runs(function: Any) -> object:
    """For a callable object, or a class that only its `__init__` builds."""
    if hasattr(function, "__signature__") or hasattr(function, "__code__"):
        return None
    owner, name = type(function), "__call__"
    if issubclass(owner, type) and (owner.__call__, function.__new__) == (type.__call__, object.__new__):
        owner, name = function, "__init__"
    return next((vars(base)[name] for base in owner.__mro__ if name in vars(base)), None)
