"""Equal functions behave the same; and the back ends agree on which are equal."""

import itertools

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
