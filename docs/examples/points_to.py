"""Andersen's analysis: what may each pointer of a program point to?"""

from intensional.monads import do
from intensional.search import Engine, Index, Search

points_to = Index[str, str]("points_to")


@do(Search)
async def copy(target: str, source: str) -> None:  # target = source
    await points_to.insert(target, await points_to.lookup(source))


@do(Search)
async def load(target: str, pointer: str) -> None:  # target = *pointer
    await copy(target, await points_to.lookup(pointer))


@do(Search)
async def store(pointer: str, source: str) -> None:  # *pointer = source
    await copy(await points_to.lookup(pointer), source)


if __name__ == "__main__":
    engine = Engine()
    for statement in [
        points_to.insert("p", "x"),  # p = &x
        points_to.insert("q", "y"),  # q = &y
        copy("r", "p"),
        store("r", "q"),
        load("s", "p"),
    ]:
        engine.add(statement)
    engine.run()
    print(sorted(engine.items(points_to)))
