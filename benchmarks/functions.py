"""Intensional functions beside what people write by hand."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from benchmarks.measure import Rows, peak_ratio, time_ratio
from intensional import intensional

BIAS = 7
NUMBERS = tuple(range(200_000))


def line(slope: Any, offset: Any) -> Callable[[int], int]:
    return intensional(lambda x: slope * x + offset)


def biased(slope: int) -> Callable[[int], int]:
    return intensional(lambda x: slope * x + BIAS)


def plain_line(slope: int, offset: int) -> Callable[[int], int]:
    return lambda x: slope * x + offset


def evaluate(slope: int, offset: int, x: int) -> int:
    return slope * x + offset


@dataclass(frozen=True, slots=True)
class Line:
    slope: Any
    offset: Any

    def __call__(self, x: int) -> Any:
        return self.slope * x + self.offset


class LineTuple(NamedTuple):
    slope: int
    offset: int


def class_line(slope: Any, offset: Any) -> Line:
    return Line(slope, offset)


def frozen(table: Any) -> Callable[[Any], Any]:
    return intensional(lambda key: table[key], freeze=True)


def many(make: Callable[[int, int], Callable[[int], int]], calls: int) -> object:
    made = [make(n, 7) for n in range(50_000)]
    return sum(function(0) for function in made for _ in range(calls))


def deep(depth: int) -> bool:
    chains: list[Any] = [0, 0]
    for _ in range(depth):
        chains = [line(chain, 1) for chain in chains]
    return len(set(chains)) == 1


def wide(width: int) -> bool:
    return len({line(NUMBERS[:width], 1) for _ in range(2)}) == 1


def rows() -> Rows:
    names = globals() | {
        "f": line(2, 7),
        "g": biased(2),
        "p": functools.partial(evaluate, 2, 7),
        "t": LineTuple(2, 7),
        "table": {line(2, 7): 1, line((2, "a"), 7): 1},
        "class_table": {Line(2, 7): 1, Line((2, "a"), 7): 1},
        "tuple_table": {LineTuple(2, 7): 1},
    }
    for name, ours, rival in [
        ("make and look up, against a frozen dataclass", "table[line(2, 7)]", "class_table[class_line(2, 7)]"),
        ("the same with a tuple as an item", "table[line((2, 'a'), 7)]", "class_table[class_line((2, 'a'), 7)]"),
        ("make and call once, against a frozen dataclass", "line(2, 7)(1)", "class_line(2, 7)(1)"),
        ("look up an equal key, against a NamedTuple", "table[f]", "tuple_table[t]"),
        ("call, against `functools.partial`", "f(1)", "p(1)"),
        ("the same reading a module variable", "g(1)", "p(1)"),
    ]:
        yield name, time_ratio(ours, rival, names, 20_000)
    for name, table, number in [
        ("freeze a list of three, against `copy.deepcopy`", [1, 2, 3], 2000),
        ("a dict of 3 such lists", {n: [n, 2, 3] for n in range(3)}, 1000),
        ("a dict of 1,000 such lists", {n: [n, 2, 3] for n in range(1000)}, 5),
    ]:
        yield name, time_ratio("frozen(t)", "copied(t)", names | {"t": table, "copied": copy.deepcopy}, number)
    for name, calls in [("memory, against a plain closure", 0), ("after one call", 1), ("after more calls", 2)]:
        yield name, peak_ratio(lambda: many(line, calls), lambda: many(plain_line, calls))
    yield "make, hash and compare at depth 50,000, against 5,000", time_ratio("deep(50_000)", "deep(5000)", names, 1, 9)
    yield "the same with 100,000 elements, against 10,000", time_ratio("wide(100_000)", "wide(10_000)", names, 3, 15)
