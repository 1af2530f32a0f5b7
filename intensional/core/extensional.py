"""`extensional`: a real function, for tools that insist on one."""

import contextlib
import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

from intensional._names import public
from intensional.core.annotations import TOLERANT
from intensional.core.application import call_site
from intensional.core.capture import Captured, own_value, settle
from intensional.core.function import Function
from intensional.core.layout import layout_of
from intensional.core.variables import present_value
from intensional.core.wrappers import holds
from intensional.errors import UsageError
from intensional.values.display import brief
from intensional.values.slots import OWN, UNBOUND

P = ParamSpec("P")
R = TypeVar("R")


@public
def extensional(function: Callable[P, R], /) -> Callable[P, R]:
    """A plain function that behaves as `function` does, with the values that it kept. It equals only itself.

    >>> import inspect
    >>> from intensional import extensional, intensional
    >>> real = extensional(intensional(lambda x, k=2: x * k))
    >>> inspect.isfunction(real), real(4)
    (True, 8)
    """
    if isinstance(function, staticmethod | classmethod):
        return type(function)(extensional(function.__func__))
    if not callable(function):
        raise UsageError(f"extensional at {call_site()} takes a function, not {brief(function)}.")
    if type(function) is FunctionType:
        return function
    if not isinstance(function, Function) or function._template.layout.site.view:
        return _forwarding(function)
    real = function._unwrapped(_state_so_far(function))
    vars(real).update({name: value for name, value in vars(function).items() if name not in _BUILT_IN})
    return real


_BUILT_IN = frozenset([*functools.WRAPPER_ASSIGNMENTS, "__annotations__"])


def _state_so_far(function: Function[..., Any]) -> Captured:
    """As a decorator, this runs before the def's name is bound. That name then means what it does in plain Python."""
    template = function._template
    held = own_value(function)
    is_bound = held is function or holds(held, function, template.code)
    template, values = settle(function, present_value, (OWN, UNBOUND) if is_bound else (UNBOUND,))
    layout = template.layout
    slots = tuple(slot._replace(mode=UNBOUND) if slot.mode == OWN else slot for slot in layout.slots)
    return template._replace(layout=layout_of(layout.site, slots, layout.alone)), values


def _forwarding(function: Any) -> Callable[..., Any]:
    """For a partial application, a bound method or a builtin, which have no code of their own to copy."""
    import inspect

    def call(*args: Any, **kwargs: Any) -> Any:
        return function(*args, **kwargs)

    async def call_async(*args: Any, **kwargs: Any) -> Any:
        return await function(*args, **kwargs)

    def generate(*args: Any, **kwargs: Any) -> Any:
        return (yield from function(*args, **kwargs))

    async def generate_async(*args: Any, **kwargs: Any) -> Any:
        async with contextlib.aclosing(function(*args, **kwargs)) as source:
            step = source.asend(None)
            while True:
                try:
                    value = await step
                except StopAsyncIteration:
                    return
                try:
                    step = source.asend((yield value))
                except GeneratorExit:
                    raise
                except BaseException as error:
                    step = source.athrow(error)

    kinds = [
        (inspect.iscoroutinefunction, call_async),
        (inspect.isgeneratorfunction, generate),
        (inspect.isasyncgenfunction, generate_async),
    ]
    real: Any = next((made for is_of_kind, made in kinds if is_of_kind(function)), call)
    functools.update_wrapper(real, function, updated=())
    del real.__wrapped__  # it takes other arguments than what it wraps
    try:
        real.__signature__ = signature = inspect.signature(function, **TOLERANT)
    except ValueError:  # some builtins have none
        return real  # type: ignore[no-any-return]
    hints = {name: p.annotation for name, p in signature.parameters.items()} | {"return": signature.return_annotation}
    real.__annotations__ = {name: hint for name, hint in hints.items() if hint is not signature.empty}
    return real  # type: ignore[no-any-return]
