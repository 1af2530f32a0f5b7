import typing

import pytest

from intensional import Constraint, ConstraintError, Eq, Function, Hash, IntensionalError, Ord, curry, intensional
from tests.samples import Box, Pair, holding


@pytest.fixture
def size():
    size = Constraint("Size")
    size.register(int, lambda value: 1)
    size.register(tuple, lambda value: sum(map(size, value)))
    size.register(Function, lambda f: sum(size(item.value) for item in f.closure))
    return size


def test_a_refusal_says_what_where_and_how():
    rows = [1]
    with pytest.raises(ConstraintError) as caught:
        intensional(lambda: rows)
    assert str(caught.value) == (
        f"cannot capture 'rows' under Hash at test_constraints.py:{caught.tb.tb_lineno}: a list is not hashable. "
        'Capture tuple(rows), or pass freeze=True or by_identity=["rows"].'
    )


@pytest.mark.parametrize(
    ("value", "constraint", "message"),
    [
        ((1, Box({})), Hash, r"value\[1\].content is a dict, which is not hashable"),
        (holding([], Eq), Hash, "value.value is a list"),
        ((1, object()), Ord, "an object, which has no order"),
        (holding(1j), Ord & Hash, "complex"),
        (lambda: 1, Ord, "Make it intensional"),
    ],
)
def test_a_refusal_gives_the_path_to_the_offender(value, constraint, message):
    holding(0, constraint)
    with pytest.raises(ConstraintError, match=message):
        holding(value, constraint)


def test_a_captured_function_satisfies_what_its_items_do(size):
    assert size(holding(holding((1, 2), Eq), Ord & Hash & size)) == 2
    with pytest.raises(ConstraintError, match=r"value.value\[1\] is a str"):
        holding(holding((1, "a")), size)


def test_combination_is_a_set(size):
    assert Ord & Hash == Hash & Ord & Eq & Hash != Ord and Eq & Hash == Hash
    assert repr(size & Hash) == "Size & Hash" and len({Ord & Hash, Hash & Ord}) == 1


def test_a_class_with_its_own_instance_answers_for_its_contents(size):
    with pytest.raises(ConstraintError, match="str"):
        holding(Pair(1, "a"), size)
    size.register(Pair)(lambda pair: 7)
    assert size(holding(Pair(1, "a"), size)) == 7


def test_partial_application_checks_the_arguments_alone():
    small = Constraint("Small")
    small.register(int, abs)
    add = intensional(lambda a, b: a + b, small)
    assert add.partial(1)(2) == curry(add)(1)(2) == 3 and add.partial(b=1).constraint is small
    with pytest.raises(ConstraintError, match="'a' under Small"):
        add.partial("a")


def test_a_protocol_stands_for_instances():
    @typing.runtime_checkable
    class SupportsShow(typing.Protocol):
        def show(self): ...

    class Thing:
        def show(self):
            return "thing"

    shown = Constraint("Shown", protocol=SupportsShow)
    assert shown(holding(Thing(), shown)()) == "thing"
    with pytest.raises(ConstraintError, match="an int does not satisfy SupportsShow"):
        holding(1, shown)


def test_misuse_names_the_cause(size):
    class Unchecked(typing.Protocol):
        pass

    for call, message in [
        (lambda: size("a"), "no instance for str"),
        (lambda: Hash.register(int), r"register\(cls, key\)"),
        (lambda: (size & Hash)(1), "single constraint"),
        (lambda: size.register(3), "cannot add an instance"),
        (lambda: Constraint("Shown", protocol=Unchecked), "runtime_checkable"),
    ]:
        with pytest.raises(IntensionalError, match=message):
            call()
