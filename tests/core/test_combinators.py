import copy
import functools
import inspect
import operator

import pytest

from intensional import (
    ConstraintError,
    Eq,
    Function,
    Hash,
    IntensionalError,
    Ord,
    compose,
    const,
    curry,
    flip,
    identity,
    intensional,
)
from tests.samples import Box, adder, holding


@intensional(Ord & Hash)
def volume(width, height, depth=1):
    """Multiplies."""
    return width * height * depth


@pytest.mark.parametrize(
    ("make", "argument", "result"),
    [
        (lambda k: volume.partial(k), 3, 6),
        (lambda k: volume.partial(height=k), 3, 6),
        (lambda k: intensional(functools.partial(lambda a, b: a - b, k)), 3, -1),
        (lambda k: intensional(k.__add__), 3, 5),
        (lambda k: intensional(operator.itemgetter(k)), "abc", "c"),
        (lambda k: compose(str, lambda x: x * k, abs), -3, "6"),
        (lambda k: const(k), 3, 2),
        (lambda k: flip(lambda a, b: a - b).partial(k), 3, 1),
        (lambda k: curry(volume)(k), 3, 6),
        (lambda k: curry(max, 3)(k, 0), 1, 2),
    ],
)
def test_built_functions_are_values(make, argument, result):
    f = make(2)
    assert isinstance(f, Function) and f(argument) == result
    assert f == make(2) != make(2.0) and hash(f) == hash(make(2))


def test_partial_applications_flatten_and_keep_the_signature():
    f = volume.partial(2).partial(3)
    assert f == volume.partial(2, 3) and f(depth=2) == 12 and f.constraint == Ord & Hash
    assert (f.__name__, f.__doc__, str(inspect.signature(f))) == ("volume", "Multiplies.", "(depth=1)")


def test_partial_application_names_the_refused_argument_and_the_caller():
    with pytest.raises(ConstraintError, match=r"'height' under Hash at test_combinators.py:\d+: a list"):
        volume.partial(1, [2])
    assert curry(volume)(2)([1]) == [1, 1]


def test_methods_builtins_and_classes_are_accepted():
    assert intensional(Box(1).get) == intensional(Box(1).get) != intensional(Box(1.0).get)
    assert (
        intensional(len, Ord)("ab") == 2 and intensional(len).__name__ == "len" and intensional(len) != intensional(abs)
    )
    assert intensional(Box)(1) == Box(1) and str(inspect.signature(intensional(Box(1).get))) == "()"


def test_mutable_parts_of_other_callables_can_go_by_identity():
    rows = []
    with pytest.raises(ConstraintError, match="self"):
        intensional(rows.append)
    append, again, other = (intensional(target.append, by_identity=["self"]) for target in (rows, rows, []))
    append(1)
    assert rows == [1] and append == again != other
    assert intensional(functools.partial(volume, rows), by_identity=["width"])(2) == [1, 1]


def test_compose_has_the_shared_constraint_and_takes_no_stack():
    assert compose(holding(1, Ord & Hash), holding(1, Ord)).constraint == Ord
    assert compose(len, holding([1], Eq))() == 1 and compose() is identity and identity(3) == 3
    assert functools.reduce(compose, [adder(1)] * 5000)(0) == 5000


def test_a_named_function_that_cannot_be_captured_is_linked():
    assert compose(copy.deepcopy, list)("a") == ["a"] and compose(copy.deepcopy, list) == compose(copy.deepcopy, list)
    rows = []
    with pytest.raises(ConstraintError, match="rows"):
        compose(lambda x: rows, list)


def test_curry_needs_an_arity():
    assert curry(volume)(height=2)(3) == 6
    for call in (lambda: curry(max), lambda: curry(max, -1), lambda: flip(3)):
        with pytest.raises(IntensionalError, match=r"test_combinators\.py"):
            call()


def test_curry_mixes_keywords_and_positions():
    f = curry(lambda a, b, c: (a, b, c))
    assert f(a=1)(2)(3) == f(b=2)(1, 3) == f(c=3)(1)(2) == f(1)(b=2)(3) == (1, 2, 3)


def test_the_closure_of_a_partial_application_shows_its_arguments():
    assert [item[:] for item in volume.partial(2, depth=3).closure] == [
        ("depth", 3),
        ("function", volume),
        ("width", 2),
    ]
    assert intensional(len).closure == () and [item.name for item in curry(volume).closure] == ["function"]


def test_a_librarys_module_variables_stay_live(python):
    source = "import mimetypes, intensional; print(intensional.compose(len, mimetypes.guess_type)('a.txt'))"
    assert python(source) == "2"


@pytest.mark.skipif(not hasattr(functools, "Placeholder"), reason="new in 3.14")
def test_later_arguments_fill_the_placeholders_of_a_partial():
    square = intensional(functools.partial(pow, functools.Placeholder, 2))
    assert square(3) == square.partial(3)() == curry(square)(3) == 9 and square.partial(3, 5)() == 4
    assert square == intensional(functools.partial(pow, functools.Placeholder, 2))
