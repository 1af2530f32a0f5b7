"""Equal functions behave the same; and the back ends agree on which are equal."""

import copy
import itertools
from collections import OrderedDict, deque
from dataclasses import dataclass

from hypothesis import given, settings
from hypothesis import strategies as st

from intensional import Function, Hash, Ord, explain, intensional
from intensional.values.comparison import exact_equal, walk_equal, walk_order
from intensional.values.hashing import exact_hash, walk_hash
from tests.samples import Box, build, holding, recipes

SITES = [
    lambda value: intensional(lambda: value, Ord & Hash),
    lambda value: intensional(lambda: (value,), Ord),
    lambda value: intensional(lambda default=value: default),
    lambda value: intensional(lambda *, keyword=value: keyword),
    lambda value: intensional(lambda x: x).partial(value),
]
functions = st.builds(lambda site, recipe: site(build(recipe)), st.sampled_from(SITES), recipes)


def observe(value):
    """All that a program could see of a value, found without the library."""
    if isinstance(value, Function):
        return "function", observe(value())
    if isinstance(value, frozenset):
        return "set", sorted(map(repr, map(observe, value)))
    if isinstance(value, tuple | Box):
        return type(value).__name__, [
            observe(part) for part in (value if isinstance(value, tuple) else [value.content])
        ]
    return repr(value)


@settings(max_examples=300)
@given(st.sampled_from(SITES), st.lists(recipes, min_size=1, max_size=5))
def test_functions_are_equal_exactly_when_their_results_are(site, texts):
    made = [site(build(text)) for text in texts * 2]
    for f, g in itertools.combinations(made, 2):
        assert (f == g) == (observe(f()) == observe(g())) == (explain(f, g) is None)
        assert f != g or hash(f) == hash(g)


@settings(max_examples=200)
@given(st.lists(functions, min_size=2, max_size=6))
def test_the_order_is_total_and_transitive(made):
    for f, g in itertools.product(made, repeat=2):
        assert [f < g, f == g, f > g].count(True) == 1
        assert (f <= g) == (g >= f) == (not f > g)
    assert all(f <= g for f, g in itertools.combinations(sorted(made), 2))


@settings(max_examples=300)
@given(st.lists(recipes, min_size=1, max_size=5))
def test_the_back_end_in_use_agrees_with_the_reference(texts):
    for a, b in itertools.combinations([build(text) for text in texts * 2], 2):
        assert exact_equal(a, b) == walk_equal(a, b)
        assert (holding(a) < holding(b)) == (walk_order(a, b) < 0)
        if walk_equal(a, b):
            assert exact_hash(a) == exact_hash(b) and walk_hash(a) == walk_hash(b)


@dataclass
class Cell:
    content: object


MAKERS = [list, tuple, deque, Cell, lambda parts: dict(enumerate(parts)), lambda parts: OrderedDict(enumerate(parts))]
changeable = st.recursive(
    st.sampled_from([0, 1, 1.0, True, "a", None]),
    lambda parts: st.builds(lambda make, found: make(found), st.sampled_from(MAKERS), st.lists(parts, max_size=2)),
    max_leaves=4,
)


def empty_out(value):
    parts = [value.content] if isinstance(value, Cell) else value.values() if isinstance(value, dict) else value
    for part in parts if isinstance(value, Cell | dict | list | tuple | deque) else ():
        empty_out(part)
    if hasattr(value, "clear"):
        value.clear()


@settings(max_examples=200)
@given(st.lists(changeable, min_size=1, max_size=4))
def test_frozen_functions_are_equal_exactly_when_what_they_captured_was(values):
    def freezing(value):
        return intensional(lambda: repr(value), Ord & Hash, freeze=True)

    originals = [copy.deepcopy(value) for value in values * 2]
    made = [(freezing(value), repr(value)) for value in originals]
    empty_out(originals)
    for (f, shown), (g, other) in itertools.combinations(made, 2):
        assert (f(), g()) == (shown, other)
        assert (f == g) == (shown == other) == (explain(f, g) is None)
        assert [f < g, f == g, f > g].count(True) == 1 and (f != g or hash(f) == hash(g))


def test_the_order_is_the_same_under_every_hash_seed(python):
    source = """
        import enum
        from intensional import intensional, Ord
        Kind = enum.Enum("Kind", "B A")
        def holding(value): return intensional(lambda: value, Ord)
        values = [frozenset("abc"), frozenset("abd"), frozenset([("x", 1), ("y", None)]), *Kind, "a", None, int, len]
        print([values.index(f()) for f in sorted(set(map(holding, values)))])
    """
    assert len({python(source, PYTHONHASHSEED=str(seed)) for seed in range(4)}) == 1
