"""The cache in a store, keyed by the fingerprint of the function and its arguments."""

import contextlib
import functools
import inspect
import marshal
import os
import sys
import warnings
from collections.abc import Callable, Iterator, MutableMapping
from itertools import count
from typing import Any

from intensional.cache.entries import Damaged, manifest_in, seal, value_in
from intensional.cache.misses import COMPARED, Manifest, manifest_of
from intensional.core.function import Function
from intensional.errors import FormatError, UsageError
from intensional.fingerprints.contents import ContentRules
from intensional.fingerprints.editions import CURRENT
from intensional.fingerprints.graph import Graph, hash_bytes
from intensional.fingerprints.libraries import module_name
from intensional.values.display import brief
from intensional.values.shapes import ATOMS
from intensional.values.slots import MISSING

_EDITION_MARK = f"{CURRENT:04x}"
"""How a key's digits start after the first edition, so that a store shows at once whether it has older keys."""


class MappingStore:
    """Any mutable mapping. It may be shared, so only the keys with this function's prefix are touched."""

    failures: tuple[type[Exception], ...] = (OSError,)

    def __init__(self, mapping: MutableMapping[str, bytes], function: str) -> None:
        self._mapping, self._prefix = mapping, f"{function}:"
        self._used: dict[str, int] = {}
        self._clock = count(1)

    def __str__(self) -> str:
        return f"the {type(self._mapping).__name__}"

    def read(self, key: str) -> Any:
        try:
            return self._mapping[key]
        except KeyError:
            return None

    def touch(self, key: str) -> None:
        self._used[key] = next(self._clock)

    def write(self, key: str, entry: bytes, maxsize: int | None) -> None:
        self._mapping[key] = entry
        if maxsize is not None:
            self.touch(key)
            self._delete(self.recent(sys.maxsize)[maxsize:])

    def recent(self, count: int) -> list[str]:
        keys = [key for key in list(self._mapping) if isinstance(key, str) and key.startswith(self._prefix)]
        return sorted(keys, key=lambda key: self._used.get(key, 0))[::-1][:count]

    def has_key_without(self, mark: str) -> bool:
        return not all(key.startswith(self._prefix + mark) for key in self.recent(sys.maxsize))

    def clear(self) -> None:
        self._delete(self.recent(sys.maxsize))

    def size(self) -> int:
        return len(self.recent(sys.maxsize))

    def _delete(self, keys: list[str]) -> None:
        for key in keys:
            self._used.pop(key, None)
            self._mapping.pop(key, None)


def checked_store(store: Any) -> Any:
    """A path is made absolute now, so that a later change of directory does not move the store."""
    if isinstance(store, str | bytes | os.PathLike):
        if not os.fspath(store):
            raise UsageError("the path of a store cannot be empty.")
        return os.path.abspath(os.path.expanduser(os.fsdecode(store)))
    if not all(hasattr(store, name) for name in ("__getitem__", "__setitem__", "__iter__", "get", "pop")):
        raise UsageError(f"store takes a path or a mutable mapping, not {brief(store)}.")
    return store


class Stored:
    def __init__(
        self,
        function: Any,
        store: Any,
        names: list[str],
        ignore: tuple[str, ...],
        skipped: frozenset[str],
        maxsize: int | None,
    ) -> None:
        self._function, self._names, self._ignore, self._maxsize = function, names, ignore, maxsize
        inner = inspect.unwrap(function, stop=lambda f: hasattr(type(f), "_state"))
        is_own = type(inner) is Function and not inner._original()
        code = inner._template.code if is_own else getattr(inner, "__code__", None)
        self._ignored_defaults = (code, skipped)
        named = function
        while isinstance(named, functools.partial):
            named = named.func
        named = named if hasattr(named, "__qualname__") else type(named)
        self._name = f"{module_name(getattr(named, '__module__', None))}.{named.__qualname__}"
        self._store: Any
        if isinstance(store, str):
            from intensional.cache.sqlite import SqliteStore

            self._store = SqliteStore(store, self._name)
        else:
            self._store = MappingStore(store, self._name)

    def key(self, arguments: tuple[Any, ...]) -> tuple[str, Callable[[], Manifest], None]:
        key, describe = self._key(arguments, CURRENT)
        if CURRENT > 1 and self._has_first_edition:
            # What the first edition could not key, it did not store.
            with contextlib.suppress(Exception):
                if self._store.read(key) is None and self._store.read((former := self._key(arguments, 1))[0]):
                    key, describe = former
        return key, describe, None

    @functools.cached_property
    def _has_first_edition(self) -> bool:
        try:
            return bool(self._store.has_key_without(_EDITION_MARK))
        except self._store.failures:  # the read that follows says so
            return False

    def _key(self, arguments: tuple[Any, ...], edition: int) -> tuple[str, Callable[[], Manifest]]:
        rules = ContentRules(self._ignore, edition)
        rules.ignored_defaults = self._ignored_defaults
        graph = Graph(rules.expand)
        digest = graph.digest(self._function, self._name)
        if not ATOMS.issuperset(map(type, arguments)):
            named = zip(self._names, arguments, strict=True)
            parts = [[graph.digest(value, f"the argument {name}")] for name, value in named]
        else:
            parts = list(arguments)
        key = hash_bytes(marshal.dumps((digest, self._names, parts), 2)).hex()
        if edition > 1:
            key = _EDITION_MARK + key[len(_EDITION_MARK) :]
        return f"{self._name}:{key}", lambda: manifest_of(graph, rules, zip(self._names, arguments, strict=True))

    def get(self, key: str) -> Any:
        try:
            entry = self._store.read(key)
            value = MISSING if entry is None else value_in(key, entry)
        except (Damaged, *self._store.failures) as error:
            self._warn(f"a stored result of {self._name} in {self._store} is damaged, and is computed again", error)
            return MISSING
        if value is not MISSING and self._maxsize is not None:
            try:
                self._store.touch(key)
            except self._store.failures as error:
                self._warn(f"could not note the use of a result in {self._store}", error)
        return value

    def put(self, key: str, value: object, manifest: Manifest, instance: None) -> None:
        try:
            self._store.write(key, seal(key, value, manifest), self._maxsize)
        except Exception as error:  # the caller still gets the result
            self._warn(f"could not store a result of {self._name} in {self._store}", error)

    def clear(self) -> None:
        with self._readable():
            self._store.clear()

    def size(self) -> int:
        with self._readable():
            return int(self._store.size())

    def manifests(self) -> list[Manifest]:
        with self._readable():
            return [manifest_in(key, self._store.read(key)) for key in self._store.recent(COMPARED)]

    @contextlib.contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except self._store.failures as error:
            raise FormatError(
                f"cannot use the memo store {self._store}: {error}. If it is damaged, delete it."
            ) from error

    def _warn(self, problem: str, error: BaseException) -> None:
        level, frame = 1, sys._getframe()
        while frame.f_back and str(frame.f_globals.get("__name__")).startswith("intensional."):
            level, frame = level + 1, frame.f_back
        warnings.warn(f"{problem}: {error}", RuntimeWarning, stacklevel=level)
