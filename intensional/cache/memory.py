"""The cache in memory."""

import contextlib
import marshal
import weakref
from collections import OrderedDict
from collections.abc import Callable
from itertools import count
from typing import Any

from intensional.cache.keys import ArgumentRules, Key, simple_key
from intensional.cache.misses import COMPARED, Manifest, manifest_of
from intensional.fingerprints.graph import Graph
from intensional.values.slots import MISSING


class Memory:
    def __init__(self, names: list[str], ignore: tuple[str, ...], maxsize: int | None, is_method: bool) -> None:
        self.entries: dict[Any, tuple[Any, int]] = {}
        """Each result with its ticket, which is 0 if the cache has no bound."""
        self.order: OrderedDict[int, Any] = OrderedDict()
        """The keys by ticket, least recently used first. An OrderedDict crashes if it is changed while it compares
        keys, which another thread could do during a `Key`'s `__eq__`."""
        self._tickets = count(1)
        self._names, self._ignore, self._maxsize, self._is_method = names, ignore, maxsize, is_method
        self._followed: dict[int, tuple[weakref.ref[Any], set[Key]]] = {}

    def key(self, arguments: tuple[Any, ...]) -> tuple[Any, Callable[[], Manifest] | None, object]:
        """The key; a way to get its manifest, if the key is not enough; and the instance that the entry ends with."""
        if (simple := simple_key(arguments)) is not None:
            return simple, None, None
        rules = ArgumentRules(self._ignore, arguments[0] if self._is_method else MISSING)
        graph = Graph(rules.expand)
        key = Key(graph.digest(arguments), rules.compared, rules.pinned)

        def manifest() -> Manifest:
            key.manifest = manifest_of(graph, rules, zip(self._names, arguments, strict=False))
            return key.manifest

        return key, manifest, rules.instance if rules.follows_instance else None

    def get(self, key: Any) -> Any:
        value, ticket = self.entries.get(key, (MISSING, 0))
        if ticket:
            with contextlib.suppress(KeyError):  # another thread has just evicted it
                self.order.move_to_end(ticket)
        return value

    def put(self, key: Any, value: object, manifest: Manifest | None, instance: object) -> None:
        if instance is not None:
            key.follows = id(instance)
            self._follow(instance).add(key)
        if self._maxsize is None:
            self.entries[key] = value, 0
            return
        self.entries[key] = value, (ticket := next(self._tickets))
        self.order[ticket] = key
        while len(self.entries) > self._maxsize and self.order:
            with contextlib.suppress(KeyError):
                del self.entries[evicted := self.order.popitem(last=False)[1]]
                if type(evicted) is Key:
                    self._followed[evicted.follows][1].discard(evicted)

    def clear(self) -> None:
        self.order.clear()  # first, so that no entry that another thread adds meanwhile is left without a place
        self.entries.clear()
        self._followed.clear()

    def size(self) -> int:
        return len(self.entries)

    def manifests(self) -> list[Manifest]:
        return [self.manifest(key) for key in list(self.entries)[: -COMPARED - 1 : -1]]

    def manifest(self, key: Any) -> Manifest:
        if type(key) is Key:
            return key.manifest
        values = marshal.loads(key) if type(key) is bytes else key
        rules = ArgumentRules((), MISSING)
        return manifest_of(Graph(rules.expand), rules, zip(self._names, values, strict=False))

    def _follow(self, instance: object) -> set[Key]:
        address, entries, order, followed = id(instance), self.entries, self.order, self._followed

        def forget(_: object) -> None:
            for key in list(followed.pop(address, (None, ()))[1]):
                order.pop(entries.pop(key, (None, 0))[1], None)

        return (followed.get(address) or followed.setdefault(address, (weakref.ref(instance, forget), set())))[1]
