"""The cache in memory."""

import contextlib
import marshal
import weakref
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from intensional.cache.keys import Key, Snapshot, simple_key
from intensional.cache.misses import COMPARED, Manifest, manifest_of
from intensional.core.layout import MISSING
from intensional.portable.graph import Graph


class Memory:
    def __init__(self, names: list[str], ignore: tuple[str, ...], maxsize: int | None, is_method: bool) -> None:
        self.entries: OrderedDict[Any, Any] = OrderedDict()
        self._names, self._ignore, self._maxsize, self._is_method = names, ignore, maxsize, is_method
        self._followed: dict[int, tuple[weakref.ref[Any], set[Key]]] = {}

    def key(self, arguments: tuple[Any, ...]) -> tuple[Any, Callable[[], Manifest] | None, object]:
        """The key; a way to get its manifest, if the key is not enough; and the instance that the entry ends with."""
        if (simple := simple_key(arguments)) is not None:
            return simple, None, None
        rules = Snapshot(self._ignore, arguments[0] if self._is_method else MISSING)
        graph = Graph(rules.expand)
        key = Key(graph.digest(arguments), rules.compared, rules.pinned)

        def manifest() -> Manifest:
            key.manifest = manifest_of(graph, rules, zip(self._names, arguments, strict=False))
            return key.manifest

        return key, manifest, rules.instance if rules.follows_instance else None

    def get(self, key: Any) -> Any:
        value = self.entries.get(key, MISSING)
        if value is not MISSING and self._maxsize is not None:
            with contextlib.suppress(KeyError):  # another thread has just evicted it
                self.entries.move_to_end(key)
        return value

    def put(self, key: Any, value: object, manifest: Manifest | None, instance: object) -> None:
        if instance is not None:
            key.follows = id(instance)
            self._follow(instance).add(key)
        self.entries[key] = value
        while self._maxsize is not None and len(self.entries) > self._maxsize:
            with contextlib.suppress(KeyError):
                evicted = self.entries.popitem(last=False)[0]
                if type(evicted) is Key and evicted.follows in self._followed:
                    self._followed[evicted.follows][1].discard(evicted)

    def clear(self) -> None:
        self.entries.clear()
        self._followed.clear()

    def size(self) -> int:
        return len(self.entries)

    def manifests(self) -> list[Manifest]:
        # The keys of the dict beneath are copied in one step, which no other thread can interrupt.
        return [self.manifest(key) for key in list(dict.keys(self.entries))[: -COMPARED - 1 : -1]]

    def manifest(self, key: Any) -> Manifest:
        if type(key) is Key:
            return key.manifest
        values = marshal.loads(key) if type(key) is bytes else key
        rules = Snapshot((), MISSING)
        return manifest_of(Graph(rules.expand), rules, zip(self._names, values, strict=False))

    def _follow(self, instance: object) -> set[Key]:
        address, entries, followed = id(instance), self.entries, self._followed

        def forget(_: object) -> None:
            for key in list(followed.pop(address, (None, ()))[1]):
                entries.pop(key, None)

        return (followed.get(address) or followed.setdefault(address, (weakref.ref(instance, forget), set())))[1]
