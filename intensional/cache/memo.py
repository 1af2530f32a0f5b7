"""The `memo` decorator."""

import functools
import inspect
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, MutableMapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar, overload

from intensional._names import public, stable
from intensional.cache.binding import binder, signature_of, with_live
from intensional.cache.counter import Counter
from intensional.cache.flights import Flights
from intensional.cache.keys import simple_key
from intensional.cache.memory import Memory
from intensional.cache.misses import Manifest, reason
from intensional.cache.stored import Stored, checked_store
from intensional.core.application import call_site
from intensional.core.decorator import checked_names
from intensional.errors import UsageError
from intensional.values.display import a_or_an, brief
from intensional.values.hashing import PLAIN
from intensional.values.slots import MISSING

if TYPE_CHECKING:
    from intensional.core.static import TakesAnything, TakesData

P = ParamSpec("P")
Q = ParamSpec("Q")
B = TypeVar("B")
S = TypeVar("S")
R = TypeVar("R")
T = TypeVar("T", covariant=True)

Store = str | PathLike[str] | MutableMapping[str, Any]


@stable()
class CacheInfo(NamedTuple):
    hits: int
    misses: int
    maxsize: int | None
    currsize: int


class Memoized(Protocol[P, T]):
    __name__: str

    @property
    def __wrapped__(self) -> Callable[P, T]: ...
    def __call__(self, /, *args: P.args, **kwargs: P.kwargs) -> T: ...
    @overload
    def __get__(self: "TakesAnything", instance: object, owner: Any = ..., /) -> "Memoized[..., T]": ...  # type: ignore[misc]
    @overload
    def __get__(self: "TakesData", instance: object, owner: Any = ..., /) -> "Memoized[P, T]": ...  # type: ignore[misc]
    @overload
    def __get__(  # type: ignore[misc]
        self: Callable[Concatenate[type[S], Q], B], instance: object, owner: type[S], /
    ) -> "Memoized[Q, B]": ...
    @overload
    def __get__(self, instance: None, owner: Any = ..., /) -> "Memoized[P, T]": ...
    @overload
    def __get__(self: "Memoized[Concatenate[S, Q], B]", instance: S, owner: Any = ..., /) -> "Memoized[Q, B]": ...
    @overload
    def __get__(self, instance: object, owner: Any = ..., /) -> "Memoized[P, T]": ...
    def cache_info(self) -> CacheInfo: ...
    def cache_clear(self) -> None: ...
    def why_missed(self) -> str | None: ...


class _MemoDecorator(Protocol):
    def __call__(self, function: Callable[P, R], /) -> Memoized[P, R]: ...


@overload
def memo(
    function: Callable[P, R], /, *, maxsize: int | None = ..., store: Store | None = ..., ignore: Iterable[str] = ...
) -> Memoized[P, R]: ...
@overload
def memo(*, maxsize: int | None = ..., store: Store | None = ..., ignore: Iterable[str] = ...) -> _MemoDecorator: ...
@public
def memo(
    function: Any = MISSING, /, *, maxsize: int | None = None, store: Store | None = None, ignore: Iterable[str] = ()
) -> Any:
    """Cache a function whose arguments may be functions, lists, dicts or arrays.

    `store` is a path or a mutable mapping that keeps the results; their key then also covers the function's code
    and all that it reaches. `ignore` names parameters and variables that do not count.

    >>> from intensional import memo
    >>> @memo
    ... def total(f, rows):
    ...     return sum(map(f, rows))
    >>> [total(lambda x: x * k, [1, 2]) for k in (2, 2, 3)], total.cache_info().hits
    ([6, 6, 9], 1)
    """
    if maxsize is not None and (type(maxsize) is not int or maxsize < 0):
        raise UsageError(f"maxsize at {call_site()} must be a count or None, not {brief(maxsize)}.")
    names, store = checked_names("ignore", ignore), None if store is None else checked_store(store)
    if function is MISSING:
        return functools.partial(memo, maxsize=maxsize, store=store, ignore=names)
    if isinstance(function, staticmethod | classmethod):
        return type(function)(memo(function.__func__, maxsize=maxsize, store=store, ignore=names))
    if not callable(function):
        raise UsageError(f"memo at {call_site()} takes a function, not {brief(function)}. Give options by keyword.")
    if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
        raise UsageError(
            f"cannot memoize {brief(function)} at {call_site()}: it is a generator, and the first caller would use "
            "it up. Return a tuple instead."
        )
    return _Memo(function, maxsize, store, names).wrapper()


class _Memo:
    def __init__(self, function: Any, maxsize: int | None, store: Any, ignore: tuple[str, ...]) -> None:
        self.function, self.maxsize = function, maxsize
        self.decorator = memo, {"maxsize": maxsize, "store": store, "ignore": ignore}
        """How it was made: for pickling it by value, and for the fingerprints of its callers."""
        self.name = str(getattr(function, "__qualname__", type(function).__name__))
        signature = signature_of(function)
        self.bind, names = binder(signature, ignore, self.name)
        is_simple = all(
            p.kind <= p.POSITIONAL_OR_KEYWORD and p.name not in ignore for p in signature.parameters.values()
        )
        self.positional = len(names) if is_simple else -1
        """So many positional arguments are bound as they stand."""
        parameters = frozenset(signature.parameters)
        variables = tuple(name for name in ignore if name not in parameters)
        self.cache: Any
        if store is None:
            in_class = "." in self.name and not self.name.rpartition(".")[0].endswith("<locals>")
            self.bind, live = with_live(self.bind, function, ignore)
            self.positional = -1 if live else self.positional
            self.cache = Memory([*names, *live], variables, maxsize, in_class and bool(names))
        else:
            self.cache = Stored(function, store, names, variables, parameters.intersection(ignore), maxsize)
        self.flights = Flights()
        self.hits, self.misses = Counter(), Counter()
        self.kept = object()
        """Replaced whenever a result is kept."""
        self.last_miss: tuple[Any, Any] | None = None

    def wrapper(self) -> Any:
        bind, call, call_async = self.bind, self.call, self.call_async
        count, hit = self.positional, self.hits.add
        order: Any = getattr(self.cache, "order", None)
        entries: Any = getattr(self.cache, "entries", None)

        def memoized(*args: Any, **kwargs: Any) -> Any:
            # A hit in memory on simple arguments is answered here, to save the calls.
            arguments = args if len(args) == count and not kwargs else bind(*args, **kwargs)
            if entries is None or (entry := entries.get(simple_key(arguments))) is None:
                return call(arguments, args, kwargs)
            value, ticket = entry
            if ticket:
                try:
                    order.move_to_end(ticket)
                except KeyError:  # another thread has just evicted it
                    return call(arguments, args, kwargs)
            hit()
            return value

        async def memoized_async(*args: Any, **kwargs: Any) -> Any:
            return await call_async(bind(*args, **kwargs), args, kwargs)

        is_async = any(map(inspect.iscoroutinefunction, (self.function, type(self.function).__call__)))
        wrapper: Any = memoized_async if is_async else memoized
        functools.update_wrapper(wrapper, self.function)
        wrapper.cache_info, wrapper.cache_clear, wrapper.why_missed = self.cache_info, self.cache_clear, self.why_missed
        return wrapper

    def call(self, arguments: tuple[Any, ...], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        kept, (key, describe, instance) = self.kept, self.cache.key(arguments)
        value = self.cache.get(key)
        while value is MISSING:
            flight, leads = self.flights.join(key)
            if not leads:
                value = flight.wait()
                continue
            # The function is called from this frame, so that recursion takes little stack.
            try:
                # A run that ended between the lookup and now has left its result.
                if self.kept is kept or (value := self.cache.get(key)) is MISSING:
                    manifest = self.missed(key, describe)
                    value = self.keep(key, self.function(*args, **kwargs), manifest, instance)
                else:
                    self.hits.add()
            except BaseException as error:
                self.flights.land(key, flight, error=error)
                raise
            self.flights.land(key, flight, value)
            return value
        self.hits.add()
        return value

    async def call_async(self, arguments: tuple[Any, ...], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        kept, (key, describe, instance) = self.kept, self.cache.key(arguments)

        async def run() -> Any:
            if self.kept is not kept and (value := self.cache.get(key)) is not MISSING:
                self.hits.add()
                return value
            manifest = self.missed(key, describe)
            return self.keep(key, await self.function(*args, **kwargs), manifest, instance)

        value, is_hit = self.cache.get(key), True
        if value is MISSING:
            value, is_hit = await self.flights.share_async(key, run)
        if is_hit:
            self.hits.add()
        return value

    def missed(self, key: object, describe: Callable[[], Manifest] | None) -> Manifest | None:
        manifest = describe() if describe else None
        self.misses.add()
        self.last_miss = (None, manifest) if describe else (key, None)
        return manifest

    def keep(self, key: object, value: Any, manifest: Manifest | None, instance: object) -> Any:
        if type(value) not in PLAIN and (isinstance(value, Iterator | AsyncIterator) or inspect.iscoroutine(value)):
            if inspect.iscoroutine(value):
                value.close()
            raise UsageError(
                f"cannot memoize {self.name}: it returned {a_or_an(type(value))}, which, like any generator, the first "
                "caller would use up. Return a tuple, or make the function an async def."
            )
        self.cache.put(key, value, manifest, instance)
        self.kept = object()
        return value

    def cache_info(self) -> CacheInfo:
        """The hits and misses in this process, the limit, and the number of entries."""
        return CacheInfo(self.hits.read(), self.misses.read(), self.maxsize, self.cache.size())

    def cache_clear(self) -> None:
        """Drop this function's entries, from its store too, and reset the counts."""
        self.cache.clear()
        self.hits.reset()
        self.misses.reset()
        self.last_miss = None

    def why_missed(self) -> str | None:
        """What set the latest miss apart from the nearest other entry, or None if no call has missed."""
        if self.last_miss is None:
            return None
        key, manifest = self.last_miss
        return reason(self.cache.manifest(key) if manifest is None else manifest, self.cache.manifests())
