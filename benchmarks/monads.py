"""A State loop and a List search, beside the same programs in PyMonad and as plain loops."""

from typing import Any

from pymonad.list import ListMonad
from pymonad.state import State as TheirState

from benchmarks.measure import Rows, time_ratio
from intensional.monads import List, State, do

STEPS = 200  # PyMonad uses stack for each bind, and overflows on a few hundred more
SIDE = 40


@do(State)
async def our_sum(n: int) -> None:
    for i in range(n):
        total = await State.get()
        await State.put(total + i)


def their_sum(n: int) -> Any:
    def add(i: int) -> Any:
        return lambda _: TheirState(lambda s: (s, s)).bind(lambda total: TheirState(lambda _: (None, total + i)))

    computation = TheirState.insert(None)
    for i in range(n):
        computation = computation.bind(add(i))
    return computation


def plain_sum(n: int) -> int:
    total = 0
    for i in range(n):
        total += i
    return total


@do(List)
async def our_triples(n: int) -> tuple[int, int, int]:
    a = await List(range(1, n))
    b = await List(range(a, n))
    c = await List(range(b, n))
    if a * a + b * b != c * c:
        await List([])
    return a, b, c


def their_triples(n: int) -> Any:
    return ListMonad(*range(1, n)).bind(
        lambda a: ListMonad(*range(a, n)).bind(
            lambda b: ListMonad(*range(b, n)).bind(
                lambda c: ListMonad((a, b, c)) if a * a + b * b == c * c else ListMonad()
            )
        )
    )


def plain_triples(n: int) -> list[tuple[int, int, int]]:
    return [(a, b, c) for a in range(1, n) for b in range(a, n) for c in range(b, n) if a * a + b * b == c * c]


def rows() -> Rows:
    assert our_sum(STEPS).run(0)[1] == their_sum(STEPS).run(0)[1] == plain_sum(STEPS)
    assert list(our_triples(SIDE)) == list(their_triples(SIDE)) == plain_triples(SIDE)
    for name, ours, rival, number in [
        ("State loop, against PyMonad", "our_sum(STEPS).run(0)", "their_sum(STEPS).run(0)", 50),
        ("the same, against a plain loop", "our_sum(STEPS).run(0)", "plain_sum(STEPS)", 50),
        ("List search, against PyMonad", "list(our_triples(SIDE))", "list(their_triples(SIDE))", 1),
        ("the same, against a comprehension", "list(our_triples(SIDE))", "plain_triples(SIDE)", 1),
        ("State loop of 100,000 rounds, against 10,000", "our_sum(100_000).run(0)", "our_sum(10_000).run(0)", 1),
    ]:
        yield name, time_ratio(ours, rival, globals(), number, 5)
