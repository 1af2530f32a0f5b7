"""Depth, sharing, cycles, threads, memory, and users' methods that raise or re-enter."""

import functools
import gc
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

from intensional import Constraint, Eq, Hash, Ord, explain, intensional, register
from tests.samples import Box, adder, holding, module

NESTINGS = {
    "functions": lambda inner: holding(inner, Eq),
    "shared functions": lambda inner: holding((inner, inner), Ord & Hash),
    "tuples": lambda inner: (inner, inner),
    "dataclasses": lambda inner: Box((inner, inner)),
    "partials": lambda inner: functools.partial(print, inner, inner),
    "sets": lambda inner: frozenset([holding(inner), 0]),
}


@pytest.mark.parametrize("nest", NESTINGS.values(), ids=NESTINGS)
def test_depth_and_sharing_take_no_stack(nest):
    def tower(leaf):
        for _ in range(3000):
            leaf = nest(leaf)
        return holding(leaf, Ord & Hash)

    a, b, c = tower(1), tower(1), tower(2)
    assert a == b != c and hash(a) == hash(b) and a <= b < c
    assert len(repr(a)) < 5000 and len(explain(a, c)) < 5000


def test_a_long_chain_of_called_functions_is_freed(python):
    source = """
        from intensional import intensional
        def link(rest): return intensional(lambda: rest)
        chain = None
        for _ in range(100_000):
            chain = link(chain)
            chain()
        del chain
        print("freed")
    """
    assert python(source) == "freed"


def test_cyclic_containers_compare_however_they_are_unrolled():
    def loop(length, leaf=1):
        first = last = [leaf]
        for _ in range(length - 1):
            last.append([leaf])
            last = last[1]
        last.append(first)
        return holding(first, Eq)

    assert loop(1) == loop(3) == loop(200) != loop(3, 1.0)


def test_cyclic_keys_hash_however_they_are_unrolled():
    class Node:
        pass

    register(Node, lambda node: (node.value, node.next))

    def ring(length):
        nodes = [Node() for _ in range(length)]
        for n, node in enumerate(nodes):
            node.value, node.next = 1, nodes[n - 1]
        return holding(nodes[0])

    assert len({ring(1), ring(2), ring(300)}) == 1


class Awkward:
    def __init__(self, action):
        self.action = action

    def __eq__(self, other):
        return bool(self.action())

    def __hash__(self):
        return self.action()


def test_errors_from_a_users_methods_pass_through():
    f, g = (holding((1, (Awkward(lambda: 1 / 0),)), Eq) for _ in range(2))
    for operation in (lambda: f == g, lambda: hash(f), lambda: f < g, lambda: holding(f)):
        with pytest.raises(ZeroDivisionError):
            operation()


def test_a_users_methods_may_reenter():
    def busy():
        gc.collect(0)
        register(type("Other", (), {}), id)
        return len({adder((n, Box(n))) for n in range(20)})

    assert len({holding((Awkward(busy), Awkward(busy))) for _ in range(3)}) == 1
    endless = holding(Awkward(lambda: hash(endless)), Eq)
    with pytest.raises(RecursionError):
        hash(endless)


def test_a_container_emptied_during_comparison_is_survived():
    rows = [[n] for n in range(50)]
    rows.insert(25, Awkward(lambda: rows.clear() or True))
    other = [list(row) if isinstance(row, list) else Awkward(int) for row in rows]
    assert holding(rows, Eq) == holding(other, Eq) and rows == []


def test_threads_make_call_and_hash_at_once():
    def parity(k):
        even = intensional(lambda n: k if n == 0 else odd(n - 1))
        odd = intensional(lambda n: -k if n == 0 else even(n - 1))
        return even

    shared = [parity(k % 5) for k in range(300)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            results = list(pool.map(lambda _: {f: f(4) for f in [*shared, *map(parity, range(5))]}, range(6)))
    finally:
        sys.setswitchinterval(interval)
    assert all(result == {parity(k): k for k in range(5)} for result in results)


def test_modules_classes_and_cycles_are_collected():
    names = module(
        """
        class Thing: pass
        thing, mine = Thing(), Constraint("Mine")
        mine.register(object, lambda value: thing)
        @intensional(mine & Hash)
        def f(n): return n and f(n - 1), thing, f
        f(2), hash(f)
        """,
        Constraint=Constraint,
        Hash=Hash,
    )
    references = [weakref.ref(names[name]) for name in ("Thing", "thing", "f")]
    del names
    gc.collect()
    gc.collect()
    assert [reference() for reference in references] == [None] * 3


def test_a_replaced_module_variable_is_freed_at_once():
    names = module("class Big(list): pass\ndef use(): return intensional(lambda: len(data))()")
    references = []
    for _ in range(3):
        names["data"] = names["Big"]()
        references.append(weakref.ref(names["data"]))
        names["use"]()
    assert [reference() for reference in references[:2]] == [None, None]


def test_nothing_leaks():
    def work():
        for n in range(200):
            f, g = (holding((n, Box(frozenset([n, "a", -1, -2])), adder(n), [n]), Eq) for _ in range(2))
            assert f == g and f <= g and f()[2](1) and hash(f()[2]) == hash(g()[2])
            try:
                holding(f)
            except TypeError:
                continue
        gc.collect()
        return sys.getallocatedblocks()

    work()
    assert abs(work() - work()) < 100
