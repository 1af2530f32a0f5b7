"""Which modules does each module import, directly or not? And why?"""

from intensional.monads import do
from intensional.search import Engine, Index, Search

imports, needs = Index[str, str]("imports"), Index[str, str]("needs")


@do(Search)
async def direct() -> None:
    module, other = await imports.items()
    await needs.insert(module, other)


@do(Search)
async def indirect() -> None:
    module, other = await needs.items()
    await needs.insert(module, await imports.lookup(other))


if __name__ == "__main__":
    engine = Engine(trace=True)
    for module, other in [("app", "views"), ("views", "models"), ("models", "db"), ("db", "models")]:
        engine.insert(imports, module, other)
    engine.add(direct())
    engine.add(indirect())
    engine.run()
    print("app needs", sorted(engine.lookup(needs, "app")))
    print(engine.why(needs, "app", "db"))
