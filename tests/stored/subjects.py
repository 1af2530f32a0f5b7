"""The code that the stored samples were made from. Its code must not change, or they would be stale."""

from dataclasses import dataclass

from intensional import Hash, Ord, compose, const, curry, flip, intensional
from intensional.monads import Coroutine, Just, List, State, StateT, do
from intensional.search import Index, choose

TABLE, RATE = {"a": 1}, 2


@dataclass(frozen=True)
class Point:
    x: int


def scaler(k):
    @intensional(Ord & Hash)
    def scale(n, by=1):
        return n and scale(n - 1) + sum([k * RATE for _ in "a"]) * by + TABLE["a"]

    return scale


@do(Coroutine)
async def ask(count):
    total = 0
    for n in range(count):
        total += await Coroutine.suspend(n).map(lambda answer: answer * RATE)
    return total + await Coroutine.suspend("last")


def functions():
    values = const((None, True, 2**70, 0.5, b"x", frozenset("ab"), Point(1)))
    combined = compose(abs, flip(scaler(1)).partial(1)), curry(scaler(2), 2)(1)
    return const((scaler(3), values, *combined, ask(0).resume().continuation))


def monadic():
    paused = ask(2).resume()
    return (
        Just(1),
        List([1]).map(scaler(1)),
        State.sequence([State.get()]),
        StateT(List).get(),
        ask(1),
        paused,
        (choose([1]).bind(Index("a", min).lookup)),
    )


def square(n):
    return n * n + RATE


def frozen_and_live():
    rows = {"a": [1, Point(2)], "b": {3}}
    return intensional(lambda: (rows, RATE), freeze=True, live=["RATE"])
