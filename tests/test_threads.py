"""Threads that use the library at once. With the GIL, they are made to switch as often as can be."""

import functools
import pickle
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from intensional import Ord, fingerprint, intensional, memo, register, typerep
from intensional.monads import Just, List, Maybe, Monad, StateT, do, eager
from intensional.search import Search, choose, solve
from tests.samples import Box, adder, holding, module

THREADS = 8


@pytest.fixture
def together():
    """Starts a job in every thread at the same moment, and gives their results."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    barrier = threading.Barrier(THREADS)

    def started(job, number):
        barrier.wait()
        return job(number)

    with ThreadPoolExecutor(THREADS) as pool:
        yield lambda job: list(pool.map(functools.partial(started, job), range(THREADS)))
    sys.setswitchinterval(interval)


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs a free-threaded build")
def test_the_gil_stays_off(python):
    source = """
        import pickle, sys, intensional
        f = intensional.intensional(lambda: 1)
        intensional.memo(store="s.db")(f)(), pickle.dumps(f)
        print(sys._is_gil_enabled(), intensional.NATIVE)
    """
    assert python(source, "-W", "error") == "False False"


def test_a_new_site_gives_every_thread_equal_functions(together):
    source = "K = (1, 2)\ndef make(k):\n def f(x, y=k, *, z=k): return x + y + z + K[0] + LATE\n return intensional(f)"
    for _ in range(30):
        names = module(source)
        early = [names["make"](1) for _ in range(2)]
        names["LATE"] = 10

        def job(number):
            made = names["make"](1)
            return made, made(1), early[0](1), early[number % 2] == early[1], hash(made), fingerprint(made)

        results = together(job)
        assert results == [results[0]] * THREADS and results[0][1:4] == (14, 14, True)


@pytest.mark.parametrize("store", ["memory", "mapping", "file"])
def test_memo_runs_each_key_once_and_counts_every_call(together, store, tmp_path):
    runs = []

    @memo(store={"memory": None, "mapping": {}, "file": tmp_path / "s.db"}[store], ignore=["runs"])
    def double(n, box):
        runs.append(n)
        return 2 * n

    rounds = 40 if store == "memory" else 2
    results = together(lambda _: [double(n, n % 2 and Box(n)) for _ in range(rounds) for n in range(20)])
    assert results == [list(range(0, 40, 2)) * rounds] * THREADS and sorted(runs) == list(range(20))
    assert double.cache_info() == (THREADS * rounds * 20 - 20, 20, None, 20)


def test_a_bounded_memo_stays_right_while_it_evicts_clears_and_explains(together):
    square = memo(lambda n, _: n * n, maxsize=4)

    def job(number):
        for n in range(400):
            key = (n * number) % 9
            assert square(key, key % 2 and Box(key)) == key * key
            if n % 50 == number:
                square.why_missed()
                square.cache_clear()

    together(job)
    assert square.cache_info().currsize <= 4


def test_a_transformer_and_a_type_have_one_representation(together):
    for _ in range(20):
        inner = type("Inner", (Monad,), {})
        assert len(set(together(lambda _: (StateT(inner), typerep((inner, [inner])))))) == 1


def test_blocks_and_searches_are_shared(together):
    @do(Search)
    async def sums(numbers):
        total = 0
        for number in numbers:
            total += await choose((0, number))
        return total

    @do(Maybe)
    async def depth(n):
        return n and 1 + await depth(await Just(n - 1))

    def job(_):
        return len(list(solve(sums(range(12))))), depth(1500), list(List([1]).map(adder(1)))

    assert together(job) == [(67, Just(1500), [2])] * THREADS and not eager._loops


def test_registering_takes_effect_in_every_thread(together):
    def job(_):
        cls = type("Point", (), {})
        assert holding(cls()) != holding(cls())
        register(cls, lambda _: 0)
        return holding(cls()) == holding(cls()) and hash(holding(cls())) == hash(holding(cls()))

    assert all(all(together(job)) for _ in range(10))


def test_functions_pickle_and_sort(together):
    made = module("def make(k): return intensional(lambda: k, Ord)", Ord=Ord)["make"]
    functions = [made(k) for k in range(8)]
    assert together(lambda _: sorted(pickle.loads(pickle.dumps(functions[::-1])))) == [functions] * THREADS
    assert intensional(functions[0], Ord) is functions[0]
