"""Which captured values are equal."""

import argparse
import array
import builtins
import collections
import dataclasses
import datetime
import decimal
import enum
import fractions
import functools
import inspect
import ipaddress
import operator
import pathlib
import re
import sys
import time
import types
import typing
import uuid
import weakref

import attrs
import numpy
import pytest

from intensional import ConstraintError, Eq, IntensionalError, Ord, explain, register
from tests.samples import Box, Pair, holding

USED_IN_TEXTS = [argparse, array, collections, decimal, fractions, inspect, ipaddress, operator, pathlib, re, time]
USED_IN_TEXTS += [Pair, types, typing, uuid, numpy, functools]


@dataclasses.dataclass(frozen=True)
class Noted:
    shown: int
    note: object = dataclasses.field(compare=False)


@dataclasses.dataclass(frozen=True)
class Derived:
    seed: dataclasses.InitVar[int]

    def __post_init__(self, seed):
        object.__setattr__(self, "hidden", seed)


@attrs.frozen
class Attrs:
    content: object


class Tagged(int):
    def __new__(cls, number, tag):
        self = super().__new__(cls, number)
        self.tag = tag
        return self


class SlottedList(list):
    __slots__ = ("tag",)

    def __init__(self, tag):
        self.tag = tag


def noon(hours=0, name="Z", fold=0):
    zone = datetime.timezone(datetime.timedelta(hours=hours), name)
    return datetime.datetime(2020, 1, 1, 12 + hours, tzinfo=zone, fold=fold)


# Each text is built twice and must equal itself; the two texts of a row must differ.
LOOKALIKES = [
    ("(1, (2,))", "(1, (2.0,))"),
    ("0j", "complex(0, -0.0)"),
    ("b'a'", "bytearray(b'a')"),
    ("range(0, 3, 2)", "range(0, 4, 2)"),
    ("slice(1)", "slice(True)"),
    ("{1: 1, 2: 2}", "{2: 2, 1: 1}"),
    ("{1, 2}", "{1.0, 2}"),
    ("frozenset([-1, -2, (-1,), (-2,)])", "frozenset([-1, -2, (-1,), (-2.0,)])"),
    ("frozenset([float('nan'), float('nan')])", "frozenset([float('nan')])"),
    ("{1: 0, 2: 0}.keys()", "{2: 0, 1: 0}.keys()"),
    ("memoryview(b'a')", "memoryview(bytearray(b'a'))"),
    ("array.array('i', [1])", "array.array('l', [1])"),
    ("collections.deque([1], 2)", "collections.deque([1], 3)"),
    ("collections.defaultdict(int)", "collections.defaultdict(list)"),
    ("collections.Counter(a=0)", "collections.Counter()"),
    ("collections.OrderedDict(a=1)", "collections.OrderedDict(a=True)"),
    ("collections.ChainMap({1: 1}, {})", "collections.ChainMap({}, {1: 1})"),
    ("collections.UserList([1])", "collections.UserList([1.0])"),
    ("types.SimpleNamespace(a=1)", "types.SimpleNamespace(a=True)"),
    ("types.MappingProxyType({1: 1})", "types.MappingProxyType({1: 1.0})"),
    ("types.MappingProxyType({})", "types.MappingProxyType(collections.defaultdict(int))"),
    ("{1: 2}.keys()", "{1: 3}.keys()"),
    ("memoryview(b'aa')", "memoryview(b'abab')[::2]"),
    ("argparse.Namespace(a=1)", "argparse.Namespace(a=1.0)"),
    ("decimal.Decimal('1.0')", "decimal.Decimal('1.00')"),
    ("decimal.Decimal('0')", "decimal.Decimal('-0')"),
    ("decimal.Decimal('NaN')", "decimal.Decimal('sNaN')"),
    ("fractions.Fraction(1)", "1"),
    ("noon()", "noon(2)"),
    ("noon(name='A')", "noon(name='B')"),
    ("noon()", "noon(fold=1)"),
    ("noon().timetz()", "noon(2).timetz()"),
    ("time.struct_time((0,) * 9 + ('A', 0))", "time.struct_time((0,) * 9 + ('B', 0))"),
    ("pathlib.PureWindowsPath('a')", "pathlib.PureWindowsPath('A')"),
    ("uuid.UUID(int=1)", "uuid.UUID(int=1, is_safe=uuid.SafeUUID.safe)"),
    ("ipaddress.ip_network('10.0.0.0/8')", "ipaddress.ip_network('10.0.0.0/9')"),
    ("re.compile('a')", "re.compile('a', re.I)"),
    ("int | str", "str | int"),
    ("list[int | str]", "list[str | int]"),
    ("typing.Literal[1, 2]", "typing.Literal[2, 1]"),
    ("inspect.Parameter('a', 1, default=1)", "inspect.Parameter('a', 1, default=1.0)"),
    ("operator.itemgetter(1)", "operator.itemgetter(True)"),
    ("functools.partial(pow, exp=2)", "functools.partial(pow, exp=2.0)"),
    ("Box(1).get", "Box(1.0).get"),
    ("'a b'.split", "'a c'.split"),
    ("(1).__add__", "(2).__add__"),
    ("Pair(1, 2)", "(1, 2)"),
    ("Noted(1, 'a')", "Noted(1, 'b')"),
    ("Derived(1)", "Derived(2)"),
    ("Attrs(1)", "Attrs(1.0)"),
    ("Tagged(1, 'a')", "Tagged(1, 'b')"),
    ("SlottedList('a')", "SlottedList('b')"),
    ("numpy.zeros(2)", "-numpy.zeros(2)"),
    ("numpy.zeros((1, 2))", "numpy.zeros((2, 1))"),
    ("numpy.array([numpy.nan])", "numpy.array([numpy.nan], 'f4')"),
    ("numpy.array([1], object)", "numpy.array([1.0], object)"),
    ("numpy.ones(2, numpy.longdouble)", "numpy.ones(2, numpy.clongdouble)"),
    ("numpy.ones(1, [('a', 'i1'), ('b', 'i8')])", "numpy.ones(1, [('a', 'i1'), ('c', 'i8')])"),
    ("numpy.ma.array([1, 2], mask=[0, 1])", "numpy.ma.array([1, 2], mask=[1, 0])"),
    ("numpy.float64(0.0)", "numpy.float64(-0.0)"),
    ("numpy.float32('nan')", "numpy.float64('nan')"),
    ("numpy.datetime64('2020')", "numpy.datetime64('2020-01-01')"),
    ("numpy.str_('a')", "numpy.str_('a\\0')"),
    ("numpy.dtype('i4')", "numpy.dtype('i4', metadata={'a': 1})"),
]


@pytest.mark.parametrize(("one", "other"), LOOKALIKES)
def test_values_compare_by_all_their_visible_state(one, other):
    f, again, g = (holding(eval(text), Eq) for text in (one, one, other))
    assert f == again and explain(f, again) is None
    assert f != g and g != f and explain(f, g)
    try:
        expected = hash(f)
    except TypeError:
        with pytest.raises(ConstraintError):
            holding(f())
    else:
        assert hash(again) == hash(holding(f())) == expected


@pytest.mark.parametrize(
    "ascending",
    [
        [-(10**30), -1, 2, 10],
        [float("-inf"), -0.0, 0.0, 1.5, float("nan")],
        [(), (1,), (1, (0, 9)), (1, (1,)), (2,)],
        [decimal.Decimal(text) for text in ("-1", "2", "10", "NaN")],
        [fractions.Fraction(1, 3), fractions.Fraction(1, 2)],
        [noon(5) - datetime.timedelta(hours=1), noon()],
        [frozenset([1, 2]), frozenset([1, 3]), frozenset([2])],
        list(enum.Enum("Letters", {"Z": "z", "A": "a"})),
        [numpy.int64(2), numpy.int64(256)],
        [Box(2), Box(10)],
    ],
)
def test_values_of_one_type_keep_their_natural_order(ascending):
    assert [f() for f in sorted(holding(value, Ord) for value in reversed(ascending))] == ascending


def test_caches_inside_a_value_do_not_count():
    @dataclasses.dataclass(frozen=True)
    class Lazy:
        n: int
        double = functools.cached_property(lambda self: 2 * self.n)

    used, path = Lazy(1), pathlib.Path("a/b")
    assert (used.double, path.name, {path: 1}[path]) == (2, "b", 1)
    assert holding((used, path)) == holding((Lazy(1), pathlib.Path("a/b")))


def test_own_equality_is_trusted():
    class Caseless(str):
        def __eq__(self, other):
            return self.lower() == other.lower()

        def __hash__(self):
            return 0

    assert holding(Caseless("a")) == holding(Caseless("A")) != holding(Caseless("b"))
    assert holding(frozenset(map(Caseless, "abc"))) == holding(frozenset(map(Caseless, "CBA")))
    assert holding(frozenset(map(Caseless, "abc"))) != holding(frozenset(map(Caseless, "abd")))


def test_identity_decides_when_equality_gives_no_truth_value():
    class Column:
        def __eq__(self, other):
            return ["an expression"]

    class Ragged(list):
        def __eq__(self, other):
            return [x == y for x, y in zip(self, other, strict=True)]

    assert holding(Ragged("a"), Eq) != holding(Ragged("ab"), Eq)
    column = Column()
    assert holding(column, Eq) == holding(column, Eq) != holding(Column(), Eq)


def test_weak_references_and_code_compare_by_identity():
    one, other = Box(1), Box(1.0)
    assert holding(weakref.ref(one)) != holding(weakref.ref(other))
    assert holding(compile("1", "a.py", "eval")) != holding(compile("1", "b.py", "eval"))


def test_an_operation_outside_the_constraint_is_tried():
    assert hash(holding(1, Eq)) == hash(holding(1)) and holding(1, Eq) < holding(2, Eq)
    with pytest.raises(TypeError, match="list"):
        hash(holding([1], Eq))
    with pytest.raises(TypeError, match="complex"):
        holding(1j) < holding(2j)
    with pytest.raises(TypeError, match="object"):
        holding(object()) < holding(object())
    with pytest.raises(TypeError):
        holding(1) < 1


def test_register_serves_equality_order_and_hash_even_after_first_use():
    class Config:
        def __init__(self, depth):
            self.depth = depth

    class Special(Config):
        pass

    early = holding(Config(1))
    assert hash(early) != hash(holding(Config(1)))
    register(Config, lambda config: config.depth)
    assert len({early, holding(Config(1)), holding(Config(1.0)), holding(Special(1)), holding(Special(1))}) == 3
    assert holding(Config(2), Ord) < holding(Config(10), Ord)
    assert holding(frozenset([Config(1), Config(2)])) == holding(frozenset([Config(2), Config(1)]))


def test_register_refuses_what_cannot_work():
    class Selfish:
        pass

    for arguments in [(1, abs), (Selfish, 1), (int, abs), (type(holding(1)), id)]:
        with pytest.raises(IntensionalError, match="cannot register"):
            register(*arguments)
    register(Selfish, lambda value: value)
    with pytest.raises(IntensionalError, match="returned a Selfish"):
        holding(Selfish())


Couple = collections.namedtuple("Couple", "left right")


@pytest.mark.parametrize("size", [0, 1, 2, 31, 32, 33, 47, 48, 49, 95, 96, 97, 200])
def test_small_and_large_composites_follow_one_rule(size):
    """The accelerator has a short cut for small values, and for classes that it has met."""
    token = object()

    def value(first=1, couple=Couple, order=1):
        colliding = frozenset([0, 8, 16, 2**61 - 1][::order])
        return (*(couple(n, token) for n in range(size)), frozenset([first]), colliding)

    for _ in range(2):
        assert holding(value()) == holding(value(order=-1))
        assert hash(holding(value())) == hash(holding(value(order=-1)))
        assert holding(value()) != holding(value(first=True))
        assert (holding(value()) == holding(value(couple=lambda *parts: parts))) == (size == 0)


def test_a_hash_does_not_depend_on_whether_the_class_was_met_before():
    class Token:
        pass

    fresh = collections.namedtuple("Fresh", "a b")
    value = (fresh(Token(), frozenset([fresh(1, "x")])),)
    assert len({hash(holding(value)) for _ in range(3)}) == 1


def test_registering_a_class_that_was_compared_by_identity():
    class Token:
        pass

    first, second = (Token(),), (Token(),)
    assert len({holding(first), holding(second), holding(first)}) == 2
    register(Token, key=lambda token: 0)
    assert len({holding(first), holding(second), holding(first)}) == 1


@pytest.mark.skipif(sys.version_info < (3, 15), reason="frozendict is new in 3.15")
def test_a_frozendict_compares_exactly_and_in_order():
    frozen = builtins.frozendict
    assert holding(frozen(a=(1,))) in {holding(frozen(a=(1,)))} and holding(frozen(a=1), Ord) < holding(frozen(a=2))
    assert holding(frozen(a=1.0)) != holding(frozen(a=1)) and holding(frozen(a=1, b=2)) != holding(frozen(b=2, a=1))
    with pytest.raises(ConstraintError, match=r"value\['a'\] is a list"):
        holding(frozen(a=[]))
