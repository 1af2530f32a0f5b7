"""The `==` of some libraries ignores what a function can see."""

from decimal import Decimal

import pandas as pd
import pytest

from intensional import Eq, explain, intensional

LOOKALIKES = [(Decimal("1.5"), Decimal("1.50")), (1, 1.0), (1, True), (0.0, -0.0), ((1,), (1.0,))]


def holding(value):
    return intensional(lambda: value, Eq)


def assert_told_apart(make, a, b):
    assert holding(make(a)) == holding(make(a)) != holding(make(b))
    assert explain(make(a), make(b))


@pytest.mark.parametrize(("a", "b"), LOOKALIKES)
def test_pydantic(a, b):
    pydantic = pytest.importorskip("pydantic")

    class Price(pydantic.BaseModel, frozen=True):
        amount: object

    assert_told_apart(lambda amount: Price(amount=amount), a, b)


@pytest.mark.parametrize(("a", "b"), LOOKALIKES)
def test_msgspec(a, b):
    class Price(pytest.importorskip("msgspec").Struct, frozen=True):
        amount: object

    class Tagged(Price, dict=True): ...

    def tagged(tag):
        made = Tagged(0)
        vars(made)["tag"] = tag
        return made

    assert_told_apart(Price, a, b)
    assert_told_apart(tagged, a, b)


@pytest.mark.parametrize(
    ("make", "a", "b"),
    [
        (lambda unit: pd.Timestamp("2020-01-01").as_unit(unit), "s", "ns"),
        (lambda unit: pd.Timedelta(days=1).as_unit(unit), "s", "ns"),
        (lambda end: pd.Interval(0, end), 1, 1.0),
        (pd.CategoricalDtype, ["a", "b"], ["b", "a"]),
    ],
)
def test_pandas(make, a, b):
    assert_told_apart(make, a, b)
