"""A tour of the library. Run it with `./run tour`."""

import functools

from intensional import NATIVE, ConstraintError, Function, Ord, compose, explain, intensional, memo
from intensional.monads import List, captures, do
from intensional.search import Search, choose, solve


def adder(k: float) -> Function[[float], float]:
    return intensional(lambda x: x + k)


def functions_are_values() -> None:
    print("adder(1) == adder(1):", adder(1) == adder(1))
    print("adder(1) == adder(1.0):", adder(1) == adder(1.0), "because", explain(adder(1), adder(1.0)))
    print("a dict finds a fresh one:", {adder(1): "increment"}[adder(1)])
    print("it shows what it holds:", adder(1))


def caches_hit() -> None:
    @functools.cache
    def total(f: Function[[float], float]) -> float:
        return sum(map(f, range(100_000)))

    for _ in range(3):
        total(compose(abs, adder(-50_000)))
    print("three calls with three new functions:", total.cache_info())


def functions_sort() -> None:
    def scaler(k: int) -> Function[[int], int]:
        return intensional(lambda x: x * k, Ord)

    print("sorted, then applied to 1:", [f(1) for f in sorted(map(scaler, [10, 2, 7]))])


def mistakes_show_at_the_definition() -> None:
    prices = [3, 4]
    try:
        intensional(lambda n: prices[n])  # type: ignore[intensional, unused-ignore]  # the mypy plugin sees it too
    except ConstraintError as error:
        print(error)


def a_stored_cache_follows_the_code() -> None:
    rates = {"tea": 5}

    def tax(price: int) -> int:
        return price * rates["tea"] // 100

    @memo(store={})  # a path would keep the results between runs
    def total(price: int) -> int:
        return price + tax(price)

    print("twice:", total(200), total(200), total.cache_info())
    rates["tea"] = 10
    print("after the rate changed:", total(200), "-", total.why_missed())


def blocks_resume_many_times() -> None:
    @do(List)
    async def triples(n: int) -> tuple[int, int, int]:
        a = await List(range(1, n))
        b = await List(range(a, n))
        c = await List(c for c in range(b, n) if a * a + b * b == c * c)
        return a, b, c

    print("right triangles:", list(triples(14)))
    for capture in captures(triples):
        print(capture)


def searches_merge_equal_continuations() -> None:
    @do(Search)
    async def subset_sums(numbers: range) -> int:
        total = 0
        for number in numbers:
            total += await choose((0, number))
        return total

    sums = list(solve(subset_sums(range(1, 61))))
    print(f"the {2**60:,} subsets of 1..60 have {len(sums):,} different sums")


STOPS = [
    functions_are_values,
    caches_hit,
    functions_sort,
    mistakes_show_at_the_definition,
    a_stored_cache_follows_the_code,
    blocks_resume_many_times,
    searches_merge_equal_continuations,
]

if __name__ == "__main__":
    print("Running on", "the C accelerator." if NATIVE else "pure Python.")
    for stop in STOPS:
        print(f"\n== {stop.__name__.replace('_', ' ').capitalize()}")
        stop()
