import functools
import itertools
import pickle

import pytest

from intensional import IntensionalError
from intensional.monads import (
    Coroutine,
    DoError,
    Done,
    Free,
    FreeApplicative,
    Identity,
    Just,
    List,
    ListT,
    Maybe,
    MaybeT,
    Nothing,
    Reader,
    State,
    StateT,
    Writer,
    WriterT,
    do,
)

DEEP = 5000
RESULT = {
    Identity: lambda m: m.value,
    Maybe: lambda m: m.value,
    List: lambda m: next(iter(m)),
    Reader: lambda m: m.run(0),
    Writer: lambda m: m.run()[0],
    State: lambda m: m.run(0)[0],
    Coroutine: lambda m: m.resume().value,
    Free: lambda m: m.interpret(Just, Maybe).value,
    StateT(Maybe): lambda m: m.run(0).value[0],
    MaybeT(WriterT(Identity)): lambda m: m.run().run().value[0].value,
    ListT(State): lambda m: next(iter(m.run().run(0)[0])),
}


@pytest.mark.parametrize("monad", RESULT, ids=lambda monad: monad.__name__)
def test_running_takes_constant_stack(monad):
    def unit(value):
        inner = getattr(monad, "_inner", None)
        return monad.lift(inner.pure(value)) if inner else Free.lift(value) if monad is Free else monad.pure(value)

    def right(n):
        return unit(n).bind(lambda k: right(k - 1).map(lambda r: r + 1) if k else unit(0))

    @do(monad)
    async def recursive(n):
        return n and await unit(1) + await recursive(n - 1)

    @do(monad)
    async def loop(n):
        total = 0
        while total < n:
            total += await unit(1)
        return total

    left = functools.reduce(lambda m, _: m.bind(lambda k: unit(k + 1)), range(DEEP), unit(0))
    for computation in (left, right(DEEP), recursive(DEEP), loop(DEEP), monad.traverse(unit, range(DEEP)).map(len)):
        assert RESULT[monad](computation) == DEEP and len(repr(computation)) < 3000


def test_a_maybe_that_is_looked_at_is_finished_at_any_depth():
    @do(Maybe)
    async def descend(n):
        assert Nothing.bind(Just) is Nothing and type(Just(n).map(str)) is Just
        return n and await descend(n - 1)

    def guarded(n):
        try:
            return Just(n).bind(lambda k: guarded(k - 1) if k else 1 / 0)
        except ZeroDivisionError:
            return Just(n)

    assert descend(100) == Just(0) == guarded(60)


def test_cached_maybe_blocks_share_their_results():
    @functools.cache
    @do(Maybe)
    async def fib(n):
        return n if n < 2 else await fib(n - 1) + await fib(n - 2)

    assert fib(90) == Just(2880067194370816120)
    assert fib(10) == Just(55) == fib(10) and fib(10).value_or(0) == 55 and fib(10) in {Just(55)}
    match fib(10):
        case Just(value):
            assert value == 55
        case _:
            pytest.fail("no match")


def test_values_are_exact_and_ordered():
    assert Just(1) != Just(1.0) and Just(1) != Identity(1) and List([1]) != List([True]) and Done(1) != Done(1.0)
    assert List([1, 2]).map(abs) == List((1, 2)) and List([]) == List.pure(1).then(List())
    assert sorted([Just(10), Just(2)]) == [Just(2), Just(10)] and State.put(1) < State.put(2)
    assert StateT(List) is StateT(List) and pickle.loads(pickle.dumps((Nothing, StateT(List)))) == (
        Nothing,
        StateT(List),
    )


def test_bind_fixes_what_a_function_captured_and_refuses_nothing():
    log, count, m = [], 0, State.pure(0)
    for k in range(3):
        m = m.bind(lambda total: State.pure(total + k))

    def counting(value):
        nonlocal count
        count += 1
        return value

    assert m.map(counting).map(lambda x: log.append(x)).map(log.append).run(None) and (log, count) == ([3, None], 1)


def test_the_order_of_effects_in_maybe_does_not_depend_on_depth():
    log = []

    def note(value):
        log.append(value)
        return Just(value)

    def nested(depth):
        return Just(0).bind(lambda _: nested(depth - 1) if depth else Just(1).bind(note).then(note(2)))

    assert nested(0) == nested(60) == Just(2) and log == [1, 2, 1, 2]


def test_traverse_recurses_in_constant_stack():
    @do(Maybe)
    async def height(n):
        return 1 + sum(await Maybe.traverse(height, [n - 1] * (n > 1)))

    assert height(DEEP) == Just(DEEP)


def test_holding_a_list_does_not_run_it():
    @do(List)
    async def block():
        failing, many = List([0]).map(lambda n: 1 / n), List(range(10**12))
        return await failing if await many < 0 else await many

    assert next(iter(block())) == 0


def test_a_list_is_lazy():
    @do(List)
    async def naturals(n):
        return n if await List([True, False]) else await naturals(n + 1)

    assert list(itertools.islice(naturals(0), 3)) == [0, 1, 2] and repr(naturals(0)).endswith("19, ...])")


def test_a_suspended_stack_resumes_many_times():
    @do(Coroutine)
    async def total(n):
        return n and await total(n - 1) + await Coroutine.suspend(n)

    first = total(2).resume()
    second = [first.continuation(answer).map(str).resume() for answer in (10, 10, 20)]
    assert [s.continuation(1).resume() for s in second] == [Done("11"), Done("11"), Done("21")]
    assert len(set(second)) == 2


def test_free_applicative_lists_its_instructions_and_takes_no_stack():
    program = functools.reduce(lambda m, n: m.then(FreeApplicative.lift(n)), range(DEEP), FreeApplicative.pure(0))
    assert program.instructions == tuple(range(DEEP)) and program.interpret(Just, Maybe) == Just(DEEP - 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Just(1).bind(lambda x: x), DoError, "an int, where a Maybe is needed"),
        (lambda: State.get().bind(Just).run(0), DoError, r"a Maybe \(Just\), where a State"),
        (lambda: State.get().then(List()), DoError, "a List, where a State"),
        (lambda: StateT(List).lift(Just(1)), DoError, "where a List"),
        (lambda: Maybe.sequence([1]), DoError, "an int"),
        (lambda: Free.lift(1).interpret(str, Maybe), DoError, "handler returned a str"),
        (lambda: FreeApplicative.pure(1).bind(abs), DoError, "no bind"),
        (lambda: State.get().map(3), IntensionalError, "expected a function"),
        (lambda: List(5), IntensionalError, "takes an iterable"),
        (lambda: State.pure(abs).apply(3), DoError, r"test_monads.py:\d+ got an int"),
        (lambda: StateT(list), IntensionalError, "monad's class"),
        (lambda: List(itertools.count()), IntensionalError, "1,000,000"),
    ],
)
def test_misuse_names_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
