"""Shortest routes. The index keeps only the least (distance, route) for each town."""

from intensional.monads import do
from intensional.search import Engine, Index, Search

road = Index[str, tuple[str, int]]("road")
best = Index[str, tuple[int, tuple[str, ...]]]("best", merge=min)


@do(Search)
async def travel() -> None:
    town, (distance, route) = await best.items()
    neighbour, length = await road.lookup(town)
    await best.insert(neighbour, (distance + length, (*route, neighbour)))


if __name__ == "__main__":
    engine = Engine()
    for a, b, length in [("A", "B", 7), ("A", "C", 2), ("C", "B", 3), ("B", "D", 1), ("D", "A", 4)]:
        engine.insert(road, a, (b, length))
    engine.insert(best, "A", (0, ("A",)))
    engine.add(travel())
    engine.run()
    print(*engine.lookup(best, "D"))
    engine.insert(road, "C", ("D", 1))  # a new road costs only the work that it changes
    engine.run()
    print(*engine.lookup(best, "D"))
