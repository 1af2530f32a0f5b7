import functools
import itertools
import threading
import tracemalloc
import weakref

import numpy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intensional import FingerprintError, IntensionalError, fingerprint, memo, register
from intensional.values.comparison import exact_equal
from tests.samples import Box, build, recipes
from tests.values import test_values


@settings(max_examples=150)
@given(st.lists(recipes, min_size=1, max_size=4))
def test_fingerprints_agree_with_exact_equality(texts):
    for a, b in itertools.combinations([build(text) for text in texts * 2], 2):
        assert (fingerprint(a) == fingerprint(b)) == exact_equal(a, b)


@pytest.mark.parametrize(("one", "other"), test_values.LOOKALIKES)
def test_lookalikes_are_told_apart(one, other):
    first, again, second = (fingerprint(eval(text, vars(test_values))) for text in (one, one, other))
    assert first == again != second


def test_the_boundaries_between_parts_count():
    values = [
        ("ab", "c"),
        ("a", "bc"),
        (("a",), "b"),
        ("a", ("b",)),
        ["tuple"],
        (),
        "",
        b"",
        [[]],
        {"a": "b"},
        ["a", "b"],
    ]
    assert len(set(map(fingerprint, values))) == len(values)


def test_depth_sharing_and_cycles():
    def ring(size, odd_one):
        nodes = [[n == odd_one] for n in range(size)]
        for n, node in enumerate(nodes):
            node += (nodes[n - 1], nodes[(n + 1) % size])
        return nodes[0]

    shared = ()
    for _ in range(5000):
        shared = (shared, shared)
    assert len({fingerprint(shared), *(fingerprint(ring(3000, odd)) for odd in (1000, 1000, 1001, -1))}) == 4


def test_it_follows_changes_at_run_time():
    rows, seen = [], set()

    class Thing:
        pass

    def f():
        return rows, Thing

    for change in (
        int,
        lambda: rows.append(1),
        lambda: setattr(Thing, "k", 1),
        lambda: setattr(f, "__code__", (lambda: (Thing, rows)).__code__),
    ):
        change()
        seen.add(fingerprint(f))
    assert len(seen) == 4


def test_what_has_no_stable_content_is_refused_with_its_path():
    state, blank = {"inner": [Box(threading.Lock())]}, object()

    def helper():
        return state

    with pytest.raises(FingerprintError, match=r"helper -> state\['inner'\]\[0\].content: a lock"):
        fingerprint(lambda: helper())
    for value in (n for n in "a"), lambda: blank:
        with pytest.raises(FingerprintError):
            fingerprint(value)
    assert fingerprint(lambda: helper(), ignore=["state"])
    with pytest.raises(IntensionalError, match="list of names"):
        fingerprint(helper, ignore="state")


def test_a_registered_key_is_the_content():
    class Connection:
        def __init__(self, address):
            self.address, self.lock = address, threading.Lock()

    register(Connection, lambda connection: connection.address)
    assert fingerprint(Connection("a")) == fingerprint(Connection("a")) != fingerprint(Connection("b"))


def test_a_large_array_is_not_copied():
    array = numpy.ones((2000, 1000))
    fingerprint(array[:1])
    tracemalloc.start()
    fingerprint((array, array.T))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 8


def test_a_library_counts_by_version_and_an_editable_install_by_content(python, tmp_path):
    def measure(version, body, listed):
        root = tmp_path / f"{version}-{body}-{listed}" / "site-packages"
        (info := root / f"kit-{version}.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: kit\nVersion: {version}\n")
        (info / "RECORD").write_text(f"{listed},,\n")
        (root / "kit.py").write_text(f"def f(): return {body}")
        source = f"import sys; sys.path.insert(0, {str(root)!r})\nimport kit, intensional"
        return python(f"{source}\nprint(intensional.fingerprint(lambda: kit.f()))")

    assert measure(1, 1, "kit.py") == measure(1, 2, "kit.py") != measure(2, 1, "kit.py")
    assert measure(1, 1, "kit.pth") != measure(1, 2, "kit.pth")


def test_classes_do_not_depend_on_the_hash_seed(python):
    source = """
        import attrs, dataclasses, enum, typing, intensional
        @attrs.frozen
        class A: x: typing.Annotated[str, {"a", "b", "c"}]
        @dataclasses.dataclass(frozen=True, slots=True)
        class B: x: "A"
        class P(typing.Protocol):
            def a(self): ...
            def b(self): ...
        print(intensional.fingerprint((B(A("a")), P, enum.Flag("F", "a b c"))))
    """
    assert len({python(source, PYTHONHASHSEED=str(seed)) for seed in range(3)}) == 1


@pytest.mark.parametrize("decorator", [functools.cache, memo])
@pytest.mark.parametrize("name", ["cache_factor", "cache", "why_missed_before", "__scale", "__scale__"])
def test_an_attribute_of_a_cached_function_counts_whatever_its_name(decorator, name):
    def cached(factor):
        function = decorator(lambda: 1)
        setattr(function, name, factor)
        return function

    assert fingerprint(cached(1)) == fingerprint(cached(1)) != fingerprint(cached(2))


def test_only_a_module_s_own_file_is_shortened():
    def reader(__file__):
        return lambda __name__=__file__: (__file__, __name__)

    assert fingerprint(reader("a/data")) != fingerprint(reader("b/data"))


@pytest.mark.parametrize("base", [weakref.ref, weakref.WeakSet, weakref.WeakKeyDictionary, weakref.WeakValueDictionary])
def test_a_weak_container_counts_with_its_class_and_attributes(base):
    def make(method, limit):
        value = type("Mine", (base,), {"method": method})(*[int] * (base is weakref.ref))
        value.limit = limit
        return value

    assert fingerprint(make(min, 1)) == fingerprint(make(min, 1))
    assert len({fingerprint(make(*parts)) for parts in [(min, 1), (max, 1), (min, 2)]}) == 3
    assert fingerprint(weakref.WeakKeyDictionary()) != fingerprint(weakref.WeakValueDictionary())
