"""Three deductive closures: their inputs, and their rules as a user writes them."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

from intensional.monads import do
from intensional.search import Engine, Index, Search

Fact = tuple[str, Any, Any]
"""The name of an index, a key and a value."""

NAMES = ["edge", "path", "production", "span", "span_from", "points_to", "assign", "load", "store"]
INDEXES: dict[str, Index[Any, Any]] = {name: Index(name) for name in NAMES}
edge, path, production, span, span_from, points_to, assign, load, store = INDEXES.values()


def _pairs(rng: random.Random, size: int, count: int) -> list[tuple[int, int]]:
    return [(rng.randrange(size), rng.randrange(size)) for _ in range(count)]


def graph(nodes: int) -> list[Fact]:
    edges = _pairs(random.Random(1), nodes, 3 * nodes)
    return [fact for a, b in edges for fact in (("edge", a, b), ("path", 0, (a, b)))]


def sentence(words: int) -> list[Fact]:
    rng = random.Random(2)
    facts: list[Fact] = [("production", body, rng.randrange(4)) for body in _pairs(rng, 4, 12)]
    for at in range(words):
        symbol = rng.randrange(4)
        facts += [("span", 0, (symbol, at, at + 1)), ("span_from", at, (symbol, at + 1))]
    return facts


def program(variables: int) -> list[Fact]:
    rng = random.Random(3)
    facts: list[Fact] = [("points_to", *pair) for pair in _pairs(rng, variables, variables // 2)]
    for form, share in (("assign", 1), ("load", 4), ("store", 4)):
        facts += [(form, 0, pair) for pair in _pairs(rng, variables, variables // share)]
    return facts


@do(Search)
async def longer_paths() -> None:
    start, middle = await path.lookup(0)
    end = await edge.lookup(middle)
    await path.insert(0, (start, end))


@do(Search)
async def wider_spans() -> None:
    left, start, middle = await span.lookup(0)
    right, end = await span_from.lookup(middle)
    head = await production.lookup((left, right))
    await span.insert(0, (head, start, end))
    await span_from.insert(start, (head, end))


@do(Search)
async def assignments() -> None:
    target, source = await assign.lookup(0)
    await points_to.insert(target, await points_to.lookup(source))


@do(Search)
async def loads() -> None:
    target, pointer = await load.lookup(0)
    await assign.insert(0, (target, await points_to.lookup(pointer)))


@do(Search)
async def stores() -> None:
    pointer, source = await store.lookup(0)
    await assign.insert(0, (await points_to.lookup(pointer), source))


class Closure(NamedTuple):
    name: str
    facts: list[Fact]
    rules: list[Callable[[], Search[Any]]]
    answer: str
    """The index whose size is the result."""

    def engine(self) -> Engine:
        engine = Engine()
        for name, key, value in self.facts:
            engine.insert(INDEXES[name], key, value)
        for rule in self.rules:
            engine.add(rule())
        return engine

    def run(self) -> Engine:
        (engine := self.engine()).run()
        return engine

    def size(self) -> int:
        return len(self.run().items(INDEXES[self.answer]))


CLOSURES = [
    Closure("transitive closure", graph(300), [longer_paths], "path"),
    Closure("CKY parsing", sentence(70), [wider_spans], "span"),
    Closure("points-to analysis", program(300), [assignments, loads, stores], "points_to"),
]
