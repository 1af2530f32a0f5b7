"""Abstract values and filters, and what both versions of the analysis work out about them."""

import itertools
from typing import Any, TypeAlias

from benchmarks.plume.syntax import Lambda, Pattern, Record, Value

Patterns: TypeAlias = frozenset[Pattern]
Answer: TypeAlias = tuple[Value, Patterns, Patterns]

NONE: Patterns = frozenset()

_BOOLEANS = ("false", "true")
RESULTS: dict[tuple[Any, ...], tuple[str, ...]] = {
    **{(operator, "int", "int"): ("int",) for operator in ("+", "-")},
    **{(operator, "int", "int"): _BOOLEANS for operator in ("<", "<=", "==")},
    **{("not", _BOOLEANS[u]): (_BOOLEANS[not u],) for u in (0, 1)},
    **{
        (operator, _BOOLEANS[u], _BOOLEANS[v]): (_BOOLEANS[w],)
        for u, v in itertools.product((0, 1), repeat=2)
        for operator, w in (("and", u & v), ("or", u | v), ("==", int(u == v)))
    },
}
"""For an operator and the operands that it accepts."""


def passes(value: Value, P: Patterns, N: Patterns) -> bool:
    """For a value that is not a record."""
    if not P and not N:
        return True
    matching = {"any", "fun" if isinstance(value, Lambda) else value}
    return matching.issuperset(P) and matching.isdisjoint(N)


def at_label(patterns: Patterns, label: str) -> Patterns:
    """`S.l` in the specification."""
    if not patterns:
        return NONE
    return frozenset(part for pattern in patterns if isinstance(pattern, tuple) for k, part in pattern if k == label)


def field_of(value: Value, label: str) -> str | None:
    return dict(value).get(label) if isinstance(value, tuple) else None


def refutations(record: Record, P: Patterns, N: Patterns) -> tuple[Patterns, ...]:
    """Each N' of rule 9: a way for the record to pass the filter, if its fields have suitable values."""
    if not P and not N:
        return (NONE,)
    labels = dict(record).keys()
    fitting = {p for p in P | N if isinstance(p, tuple) and labels >= dict(p).keys()}
    if not fitting | {"any"} >= P or "any" in N:
        return ()
    return tuple(frozenset((field,) for field in choice) for choice in itertools.product(*(fitting & N)))
