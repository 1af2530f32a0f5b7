"""Seeded random closures that use every feature of the engine, for comparing ways of running them."""

import random
from dataclasses import dataclass
from typing import NamedTuple

from intensional import intensional
from intensional.monads import do
from intensional.search import Engine, Index, Search, choose, guard

edge, path, found = Index("edge"), Index("path"), Index("found")
distance, labels = Index("distance", merge=min), Index("labels", merge=lambda a, b: a | b)
INDEXES = edge, path, found, distance, labels
NOTHING = object()
WEIGHTS = [[1, "a"], [2, "b"], [3, NOTHING]]


@dataclass(frozen=True)
class Pair:
    left: object
    right: object


class Hop(NamedTuple):
    to: object
    weight: int


def is_nothing(value):
    return value is NOTHING


def adder(k):
    return intensional(lambda x: x + k)


@do(Search)
async def extend():
    pair = await path.lookup(())
    hop = await edge.lookup(pair.right)
    await path.insert((), Pair(pair.left, hop.to))


@do(Search)
async def relax():
    node, so_far = await distance.items()
    hop = await edge.lookup(node)
    await distance.insert(hop.to, so_far + hop.weight)


@do(Search)
async def weigh(node):
    hop = await edge.lookup(node)
    for weight, name in WEIGHTS:
        await guard(weight <= hop.weight)
        await found.insert(("weight", node), (name, is_nothing(name), adder(weight)))


@do(Search)
async def first_of(options):
    await found.insert("first", await choose(options))


def label():
    return edge.items().bind(lambda item: labels.insert(item[1].to, frozenset([item[0]])))


def calling(clauses):
    size = len(clauses)

    @do(Search)
    async def results(n):
        kind, k = await choose(clauses[n])
        if kind == "tail":
            return await results(k)
        return k if kind == "value" else (await results(k) + 1) % size

    @do(Search)
    async def record(n):
        await found.insert(n, await results(n).map(lambda result: (result, len(clauses))))

    return record


def program(seed, trace=False):
    rng, engine = random.Random(seed), Engine(trace=trace)
    nodes = [rng.choice([n, f"n{n}", (n, None), Pair(n, 0.5)]) for n in range(rng.randint(3, 9))]
    for _ in range(rng.randint(3, 14)):
        a, b = rng.choice(nodes), rng.choice(nodes)
        engine.insert(edge, float(a) if type(a) is int and rng.random() < 0.5 else a, Hop(b, rng.randint(1, 3)))
        engine.insert(path, (), Pair(a, b))
    engine.insert(distance, nodes[0], 0)
    size, kinds = rng.randint(2, 8), ["value", "tail", "tail", "plain"]
    record = calling(
        [[(rng.choice(kinds), rng.randrange(size)) for _ in range(rng.randint(0, 4))] for _ in range(size)]
    )
    rules = [extend(), relax(), label(), first_of([1, 2]), *map(weigh, nodes[:3]), *map(record, range(size))]
    for rule in rng.sample(rules, len(rules)):
        engine.add(rule)
    return engine


def facts(engine):
    return [set(engine.items(index)) for index in INDEXES]


def finished(seed):
    engine = program(seed)
    engine.run()
    return engine
