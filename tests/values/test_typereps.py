import pickle

import pytest

from intensional import TypeRep, typerep
from tests.samples import Box, Pair, adder


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "None"),
        ((), "tuple"),
        ((1, ("a", 2.0)), "tuple[int, tuple[str, float]]"),
        (["a", 1, 2], "list[int | str]"),
        ({1: {True}}, "dict[int, set[bool]]"),
        (Box(Pair(1, b"")), "Box[Pair[int, bytes]]"),
        (range(3), "range"),
        (adder(1), "Function"),
    ],
)
def test_text(value, text):
    assert str(typerep(value)) == text


def test_representations_are_values_to_match_and_fold():
    rep = typerep((1, ["a"]))
    assert rep == TypeRep(tuple, [TypeRep(int), typerep(["b", "c"])]) == pickle.loads(pickle.dumps(rep))
    assert rep.fold(lambda cls, results: cls.__name__[0] + "".join(results)) == "tils"
    match rep:
        case TypeRep(_, (_, TypeRep(cls, (element,)))):
            assert (cls, element) == (list, typerep(""))
        case _:
            pytest.fail("no match")


def test_depth_sharing_and_cycles():
    deep, shared, cyclic = 1, 1, []
    cyclic.append(cyclic)
    for _ in range(5000):
        deep, shared = (deep,), (shared, shared)
    assert typerep(deep).fold(lambda cls, results: 1 + sum(results)) == 5001
    assert typerep(shared).fold(lambda cls, results: 1 + sum(results)) == 2**5001 - 1
    assert len(str(typerep(shared))) < 3000 and str(typerep(cyclic)) == "list[list]"
