"""The rules that the stored checkpoints were made from. Their code must not change, or they would be stale."""

from contextlib import suppress

from intensional.monads import do
from intensional.search import Engine, Index, LimitError, Search, choose

found, least = Index("found"), Index("least", merge=min)
ROADS = {0: [1, 2], 1: [0], 2: [3], 3: [3]}


@do(Search)
async def reach(town):
    if await choose([False, True]):
        return town
    return await reach(await choose(ROADS[town]))


@do(Search)
async def record(towns):
    for town in towns:
        await found.insert(town, await reach(town).map(lambda end: (end, "x")))


@do(Search)
async def smallest():
    town, (end, _) = await found.items()
    await least.insert(town, end)


def paused():
    engine = Engine()
    for rule in (record([0, 1]), record((2, 1)), smallest()):
        engine.add(rule)
    with suppress(LimitError):
        engine.run(max_steps=30)
    return engine
