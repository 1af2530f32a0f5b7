"""The engine's tables and loop: the Python reference. `native/search.h` describes the twin in C.

Everything is a node that is **offered** values, and ignores one that it has had before. A continuation runs
its step on each new value. Any other node passes it on to the nodes that have subscribed to it.

Ctrl-C can strike between any two lines. So a task leaves the queue only when it is done, and every operation
notes that it has happened last of all: doing the task again finishes what was left.
"""

from collections import deque
from itertools import islice
from typing import Any

from intensional.core.comparison import exact_equal
from intensional.core.function import Function
from intensional.core.hashing import PLAIN, Hasher, exact_hash
from intensional.monads.machine import CALL, PURE, THEN
from intensional.monads.step import may_hide_state
from intensional.search.calls import Calls
from intensional.search.requests import CHOOSE, INSERT, LOOKUP, Index, Search
from intensional.search.steps import AnyStep, Steps

_WIDE = 16


class Exact:
    """A dict key that compares a value by the exact rules."""

    __slots__ = ("hash", "value")

    def __init__(self, value: object, hash: int) -> None:
        self.value, self.hash = value, hash

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: object) -> bool:
        return type(other) is Exact and exact_equal(self.value, other.value)


def value_of(key: Any) -> Any:
    return key.value if type(key) is Exact else key


class Site:
    """A step, and its counts."""

    __slots__ = ("continuations", "duplicates", "exits", "step", "steps")

    def __init__(self, step: AnyStep) -> None:
        self.step = step
        self.steps = self.continuations = self.duplicates = 0
        self.exits: dict[int, tuple[Site, bool]] = {}


class Contents:
    """What an engine holds for one index."""

    def __init__(self, index: Index[Any, Any]) -> None:
        self.index = index
        self.slots: dict[object, Node] = {}
        self.listeners: dict[Node, None] = {}


class Node:
    """A continuation, the values under one key of an index, the table of a call, or the results of `solve`."""

    __slots__ = ("consumers", "contents", "held", "is_table", "receiver", "seen", "site")

    def __init__(self, site: Site | None = None, held: Any = None, receiver: "Node | None" = None) -> None:
        self.site, self.held, self.receiver = site, held, receiver
        self.seen: dict[object, bool] = {}
        """Each value offered, and whether it has been passed on."""
        self.consumers: dict[Node, None] = {}
        self.contents: Contents | None = None
        self.is_table = False


class Tables:
    def __init__(self, steps: Steps, calls: Calls) -> None:
        self.steps = self.duplicates = 0
        self._steps, self._calls = steps, calls
        self._hasher = Hasher()
        self._queue: deque[tuple[Node, object]] = deque()
        self._nodes: dict[tuple[Site, object, Node | None], Node] = {}
        self._sites: dict[object, Site] = {}
        self._indexes: dict[str, Contents] = {}
        self._discard = Node()

    def channel(self) -> Node:
        return Node()

    def start(self, request: object, receiver: Node | None) -> None:
        """Serve a request from outside any rule."""
        try:
            self._serve(request, receiver or self._discard, None)
        except TypeError:
            self._steps.diagnose(None, (1, request))
            raise

    def run(self, limit: int, watched: Node | None, size: int) -> bool:
        """Work until `steps` reaches `limit` or `watched` outgrows `size`. True if there is nothing left to do."""
        queue = self._queue
        while queue and (watched is None or len(watched.seen) <= size):
            node, key = queue[0]
            if node.site is None:
                self._publish(node, key)
            elif self.steps >= limit:
                break
            else:
                try:
                    self._step(node, node.site, key)
                except BaseException:
                    queue.rotate(-1)  # so that a rule that always fails does not hold up the others
                    raise
            queue.popleft()
        return not queue

    def subscribe(self, source: Node, consumer: Node) -> None:
        if consumer in source.consumers:
            self._count_duplicate(consumer.site)
            return
        for key, published in list(source.seen.items()):
            if published:
                self._offer(consumer, key, source, key)
        source.consumers[consumer] = None

    def slots(self, index: Index[Any, Any]) -> dict[object, Node]:
        return self._contents(index).slots if index.name in self._indexes else {}

    def size(self, node: Node) -> int:
        return len(node.seen)

    def values(self, node: Node, start: int) -> list[Any]:
        return list(map(value_of, list(islice(reversed(node.seen), max(len(node.seen) - start, 0)))))[::-1]

    def has(self, node: Node, value: object) -> bool:
        return self._key(value, lasting=False) in node.seen

    def facts(self) -> int:
        return sum(len(slot.seen) for contents in [*self._indexes.values()] for slot in [*contents.slots.values()])

    def sites(self) -> list[tuple[AnyStep, int, int, int]]:
        return [
            (site.step, site.steps, site.continuations, site.duplicates) for site in dict.fromkeys(self._sites.values())
        ]

    def _step(self, node: Node, site: Site, key: object) -> None:
        self.steps += 1
        site.steps += 1
        result = site.step.run(*node.held, value_of(key))
        receiver = node.receiver
        assert receiver is not None
        try:
            if not result[0]:
                if receiver is not self._discard:
                    self._offer(receiver, self._key(result[1]))
                return
            if result[0] not in site.exits:
                step, strict = self._steps.follow(site.step, result[0])
                site.exits[result[0]] = self._site(step), strict
            after, strict = site.exits[result[0]]
            request, held = result[1], result[2:]
            operation = request._op if type(request) is Search else None
            if operation == CHOOSE and not request._a:
                return
            is_over = after.step.is_last and (operation in (INSERT, PURE) or receiver is self._discard)
            if not after.step.is_tail and not is_over:
                if strict or (not PLAIN.issuperset(map(type, held)) and any(map(may_hide_state, held))):
                    self._steps.check(site.step, result)
                receiver = self._continuation(after, held, receiver)
            elif after.step.is_last and operation == PURE:
                request = Search.pure(None)
            self._serve(request, receiver, site)
        except TypeError:
            self._steps.diagnose(site.step, result)
            raise

    def _serve(self, request: Any, receiver: Node, site: Site | None) -> None:
        if not isinstance(request, Search):
            raise TypeError("not a Search")
        while PURE < request._op <= THEN:
            receiver = self._continuation(self._operation_site(request), (request._b,), receiver)
            request = request._a
        operation = request._op
        if operation == INSERT:
            self._insert(self._slot(request._a, request._b[0]), request._b[1], site)
            self._offer(receiver, None)
        elif operation == LOOKUP:
            self.subscribe(self._slot(request._a, request._b), receiver)
        elif operation in (PURE, CHOOSE):
            for value in request._a if operation == CHOOSE else (request._a,):
                self._offer(receiver, self._key(value))
        elif operation == CALL:
            self._call(request._a, request._b, receiver)
        else:
            self._listen(self._contents(request._a), receiver)

    def _offer(self, node: Node, key: object, source: Node | None = None, source_key: object = None) -> None:
        if key in node.seen:
            if node.site:
                self._count_duplicate(node.site)
        elif node is not self._discard:
            waited_for = bool(node.site or node.consumers or (node.contents and node.contents.listeners))
            if waited_for:
                self._queue.append((node, key))
            node.seen[key] = not waited_for

    def _publish(self, node: Node, key: object) -> None:
        if node.contents and node.contents.index.merge and key not in node.seen:  # a later merge has replaced it
            return
        for consumer in node.consumers:
            self._offer(consumer, key, node, key)
        if node.contents and node.contents.listeners:
            pair = self._item(node, key)
            for listener in node.contents.listeners:
                self._offer(listener, pair, node, key)
        node.seen[key] = True

    def _listen(self, contents: Contents, listener: Node) -> None:
        if listener in contents.listeners:
            self._count_duplicate(listener.site)
            return
        for slot in list(contents.slots.values()):
            for key, published in list(slot.seen.items()):
                if published:
                    self._offer(listener, self._item(slot, key), slot, key)
        contents.listeners[listener] = None

    def _insert(self, slot: Node, value: object, site: Site | None) -> None:
        assert slot.contents is not None
        merge = slot.contents.index.merge
        key = self._key(value, lasting=not merge)
        if merge and slot.seen:
            key = self._key(merge(value_of(next(reversed(slot.seen))), value), lasting=False)
        if key in slot.seen:
            self._count_duplicate(site)
        else:
            self._offer(slot, key)
        if merge and len(slot.seen) > 1:
            slot.seen = {key: slot.seen[key]}

    def _call(self, step: AnyStep, arguments: tuple[Any, ...], receiver: Node) -> None:
        try:
            key = self._key(arguments)
        except TypeError:
            step, arguments, key = self._steps.unshared(step, arguments), (), ()  # type: ignore[arg-type]
        site = self._site(step)
        table = self._nodes.get((site, key, None))
        is_new = table is None
        if table is None and receiver is self._discard and step.is_procedure:
            # With no table of their own, its continuations are equal to those of other calls.
            self._offer(self._continuation(site, arguments, receiver), None)
            return
        if table is None:
            table = Node(held=(step, arguments))
            table.is_table = True
            site.continuations += 1
            self._offer(Node(site, arguments, table), None)
            self._nodes[site, key, None] = table
        else:
            self._count_duplicate(site)
        if receiver.site is None or table in self._calls.sinks:
            self._calls.link(self, table, receiver, receiver.site is None, is_new)
        else:
            self.subscribe(table, receiver)

    def _continuation(self, site: Site, held: tuple[Any, ...], receiver: Node) -> Node:
        key = (site, self._key(held), receiver)
        node = self._nodes.get(key)
        if node is None:
            node = self._nodes[key] = Node(site, held, receiver)
            site.continuations += 1
        return node

    def _contents(self, index: Index[Any, Any]) -> Contents:
        contents = self._indexes.get(index.name) or self._indexes.setdefault(index.name, Contents(index))
        if contents.index is not index and not exact_equal(contents.index.merge, index.merge):
            self._steps.conflict(contents.index, index)
        return contents

    def _slot(self, index: Index[Any, Any], key: object) -> Node:
        contents = self._contents(index)
        slot = contents.slots.get(key)
        if slot is None:
            slot = Node(held=key)
            slot.contents = contents
            contents.slots[key] = slot
        return slot

    def _site(self, step: AnyStep) -> Site:
        site = self._sites.get(step)
        if site is None:
            canonical = self._steps.canonical(step)
            site = self._sites[step] = self._sites.get(canonical) or Site(canonical)
            self._sites[canonical] = site
        return site

    def _operation_site(self, request: Search[Any]) -> Site:
        function = request._b
        key = (request._op, id(function._state[0].code) if type(function) is Function else type(function))
        return self._sites.get(key) or self._sites.setdefault(key, Site(self._steps.operation(request._op, function)))

    def _item(self, slot: Node, key: object) -> object:
        pair = (slot.held, value_of(key))
        try:
            return self._key(pair)
        except TypeError:  # a dict key need not be hashable all the way down
            return Exact(pair, hash((slot.held, key)))

    def _key(self, value: Any, lasting: bool = True) -> object:
        cls = type(value)
        if cls in PLAIN or (cls is tuple and len(value) < _WIDE and PLAIN.issuperset(map(type, value))):
            return value
        return Exact(value, self._hasher(value) if lasting else exact_hash(value))

    def _count_duplicate(self, site: Site | None) -> None:
        self.duplicates += 1
        if site:
            site.duplicates += 1
