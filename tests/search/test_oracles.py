"""Results on seeded random inputs, against networkx and against naive fixpoints."""

import itertools
import random

import networkx
import pytest

from intensional.monads import do
from intensional.search import Engine, Index, Search, choose, solve

edge, path, distance = Index("edge"), Index("path"), Index("distance", merge=min)
SEEDS = range(12)


def random_graph(seed):
    rng = random.Random(seed)
    graph = networkx.gnm_random_graph(rng.randint(2, 25), rng.randint(1, 50), seed, directed=True)
    networkx.set_edge_attributes(graph, {pair: rng.randint(1, 9) for pair in graph.edges}, "weight")
    return graph


@do(Search)
async def join():
    a, b = await path.items()
    await path.insert(a, await path.lookup(b))


def join_with_bind():
    return path.items().bind(lambda ab: path.lookup(ab[1]).map(lambda c: (ab[0], c))).bind(lambda ac: path.insert(*ac))


@pytest.mark.parametrize("rule", [join, join_with_bind])
@pytest.mark.parametrize("seed", SEEDS)
def test_transitive_closure_built_in_stages(seed, rule):
    graph, engines = random_graph(seed), [Engine(), Engine(trace=True)]
    for engine in engines:
        for n, (a, b) in enumerate(graph.edges):
            engine.insert(path, a, b)
            if n % 7 == 3:
                engine.add(rule())
                engine.run()
        engine.add(rule())
        engine.run()
        assert set(engine.items(path)) == set(networkx.transitive_closure(graph).edges)
    # A tracing engine always uses the Python reference, so this also compares the back ends.
    fast, reference = ((list(engine.items(path)), engine.stats, engine.report()) for engine in engines)
    assert fast == reference
    assert all(str(engines[1].why(path, *fact)).count("[given]") for fact in engines[1].items(path))


@pytest.mark.parametrize("seed", SEEDS)
def test_shortest_paths(seed):
    @do(Search)
    async def relax():
        (source, node), so_far = await distance.items()
        target, weight = await edge.lookup(node)
        await distance.insert((source, target), so_far + weight)

    graph, engine = random_graph(seed), Engine(trace=seed % 2 == 1)
    engine.add(relax())
    for node in graph:
        engine.insert(distance, (node, node), 0)
    for a, b, weight in graph.edges(data="weight"):
        engine.insert(edge, a, (b, weight))
        engine.run()
    expected = {(a, b): d for a, ends in networkx.all_pairs_dijkstra_path_length(graph) for b, d in ends.items()}
    assert dict(engine.items(distance)) == expected and len(engine.items(distance)) == len(expected)


@pytest.mark.parametrize("seed", range(60))
def test_mixed_tail_and_plain_calls_reach_the_least_fixpoint(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 14)
    kinds = ["value", "tail", "tail", "tail", "plain"]
    clauses = {n: [(rng.choice(kinds), rng.randrange(size)) for _ in range(rng.randint(0, 4))] for n in range(size)}
    started = []

    @do(Search)
    async def results(n):
        started.append(n)
        kind, k = await choose(clauses[n])
        if kind == "tail":
            return await results(k)
        return k if kind == "value" else (await results(k) + 1) % size

    @do(Search)
    async def record(n):
        await path.insert(n, await results(n))

    expected = {n: set() for n in clauses}
    for _, n in itertools.product(range(size * size), clauses):
        for kind, k in clauses[n]:
            expected[n] |= {k} if kind == "value" else {(r + (kind == "plain")) % size for r in expected[k]}

    engine = Engine()
    for n in rng.sample(range(size), size):
        engine.add(record(n))
        if rng.random() < 0.7:
            engine.run()
    engine.run()
    assert {n: set(engine.lookup(path, n)) for n in clauses} == expected and sorted(started) == list(range(size))
    assert set(solve(results(0))) == expected[0]
