"""Values that between them mention every name of the library that stored data can hold. Add to it; change nothing."""

import inspect

import intensional as lib
from intensional import Constraint, Function, Hash, Ord, compose, const, curry, flip, intensional, monads, search
from intensional.monads import Coroutine, Free, FreeApplicative, Just, List, Monad, Reader, State, Writer, do
from intensional.search import Engine, Index, Search, choose

Size = Constraint("Size")
TABLE = {"a": [1]}
seen = Index("seen")

PUBLIC = {
    lib: """ClosureItem Constraint ConstraintError Eq FingerprintError Function Hash IntensionalError Label Ord
        StaleCodeError TypeRep compose const curry defunctionalize explain fingerprint flip identity intensional memo
        refunctionalize register typerep""",
    monads: """Coroutine CoroutineT DoError Done Free FreeApplicative Identity Just List ListT Maybe MaybeT Monad
        Nothing Reader ReaderT State StateT Suspended Writer WriterT captures do""",
    search: "Derivation Engine Index LimitError Search choose guard solve",
}


class Counted(Monad):
    def __init__(self, f):
        self.f = f

    @classmethod
    def pure(cls, value):
        return cls(value)

    def bind(self, f):
        return Counted(f)


@intensional
def typed(f: Function, rule: Search[int], index: Index, constraint: Constraint = Ord) -> lib.TypeRep | Just: ...


@do(Coroutine, by_identity=["log"])
async def waiting(log, maybe):
    if maybe:
        unset = 1
    for row in TABLE.values():
        TABLE["a"].count(await Coroutine.suspend(len(row)))
    return log, unset


@do(Search)
async def unshared(rows):
    await seen.insert(0, await choose(range(rows[0])))


def _stating(instruction):
    return State.put(instruction)


def raised(job):
    try:
        job()
    except lib.IntensionalError as error:
        return type(error)


def values():
    found = {name: getattr(package, name) for package, names in PUBLIC.items() for name in names.split()}
    for cls in (Constraint, lib.TypeRep, Monad, List, State, Engine, search.Derivation):
        methods = inspect.getmembers(cls, inspect.isfunction)
        found[f"methods of {cls.__name__}"] = tuple(m for n, m in methods if n in METHODS.split())
    for name in ("MaybeT", "ListT", "WriterT", "CoroutineT", "ReaderT", "StateT"):
        lifted = getattr(monads, name)(Free).lift(Free.lift(1)).map(str)
        found[f"run of {name}"] = lifted.run(*[0] * (name in ("ReaderT", "StateT")))
    traced = Engine(trace=True)
    return found | {
        "combinators": (compose(abs, flip(pow).partial(2), curry(max, 2)(1)), const(1, Hash & Ord)),
        "made of public functions": (
            intensional(lib.explain),
            intensional(search.solve),
            compose(lib.typerep, search.guard),
        ),
        "by identity": intensional(TABLE.get, by_identity=["self"]).label,
        "annotated": typed,
        "constraint": (Size, Size & Ord),
        "item": (lib.ClosureItem("a", 1), lib.typerep((1, ["a"]))),
        "sequence": (
            State.sequence([State.get()]),
            Reader.traverse(Just, "a"),
            Writer.pure(abs).apply(Writer.pure(1)),
        ),
        "own monad": (
            Counted(1).map(str),
            Counted(1).then(Counted(2)),
            Counted(1).apply(Counted(2)),
            Counted.sequence([1]),
        ),
        "free": (Free.lift(1).interpret(_stating, State), FreeApplicative.lift(1).interpret(Just, State)),
        "paused": (Coroutine.suspend(1).map(str).map(str).resume(), Coroutine.pure(1).resume()),
        "choice": (choose(range(5000)), seen.lookup(1), seen.items(), unshared((1,))),
        "counts": (Engine().stats, Engine().report(), lib.memo(abs).cache_info(), monads.captures(unshared)),
        "errors": (
            raised(lambda: intensional(1)),
            raised(lambda: lib.refunctionalize(1, [])),
            raised(lambda: Engine().why(seen, 0, 0)),
            raised(lambda: traced.why(seen, 0, 0)),
            raised(lambda: Engine.load(__file__)),
        ),
        "block": waiting,
    }


def unequal_values():
    """These hold objects that are compared by identity, so that no copy equals them."""
    engine = Engine()
    engine.add(unshared([3]))
    return {"continuation": waiting([], False).resume().continuation, "engine": engine}


METHODS = "bind fold insert load lookup map register run save then to_dot why"
