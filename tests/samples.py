"""Functions and values that several test files use."""

import enum
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

from hypothesis import strategies as st

from intensional import Hash, intensional


def holding(value, constraint=Hash):
    return intensional(lambda: value, constraint)


def adder(k):
    return intensional(lambda x: x + k)


def module(source, **names):
    """Runs source text as a module of its own, and gives its variables."""
    namespace = {"__name__": "sample", "intensional": intensional, **names}
    exec(textwrap.dedent(source), namespace)
    return namespace


@dataclass(frozen=True)
class Box:
    content: object

    def get(self):
        return self.content


class Pair(NamedTuple):
    first: object
    second: object


class Suit(enum.Enum):
    SPADES = "s"
    HEARTS = "h"


# A recipe builds a new object each time, so that equal values are not also identical. The pool is small
# and full of values that Python's == confuses.
_LEAVES = ["None", "0", "1", "-1", "-2", "True", "False", "0.0", "-0.0", "1.0", "float('nan')", "10**30", "''", "'a'"]
_LEAVES += ["b'a'", "Suit.SPADES", "Suit.HEARTS", "range(0)", "range(1, 1)", "len"]


def _compound(inner):
    several = st.lists(inner, max_size=3).map(lambda parts: "".join(f"{part}, " for part in parts))
    return st.one_of(
        several.map("({})".format),
        several.map("frozenset([{}])".format),
        inner.map("Box({})".format),
        inner.map("holding({})".format),
        st.builds("Pair({}, {})".format, inner, inner),
    )


recipes = st.recursive(st.sampled_from(_LEAVES), _compound, max_leaves=6)


def build(recipe):
    return eval(recipe)
