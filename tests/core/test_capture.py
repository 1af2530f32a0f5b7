"""Every row of the capture table."""

import functools
import inspect
import itertools
import sys
import traceback
from unittest import mock

import pytest

from intensional import Constraint, ConstraintError, Eq, Hash, IntensionalError, Ord, explain, intensional
from intensional.core import cpython
from tests.samples import adder, holding, module


@pytest.fixture(autouse=True, params=["known version", "unknown version"])
def version(request, monkeypatch):
    monkeypatch.setattr(cpython, "KNOWN", cpython.KNOWN and request.param == "known version")


def helper():
    return "real"


def test_items_are_locals_defaults_and_module_variables_sorted_by_name():
    names = module("""
        import math
        RATE, TABLE, root = 2, {}, math.sqrt
        def helper(): pass
        def make(z):
            return intensional(lambda x, d=1, *, k="k": (z, RATE, TABLE, root, math, helper, len))
    """)
    assert [item.name for item in names["make"](0).closure] == ["RATE", "TABLE", "d", "k", "root", "z"]


def test_a_local_keeps_the_value_it_had():
    k = 1
    f = intensional(lambda: k)
    k = 2
    assert f() == 1


@pytest.mark.parametrize(
    "body",
    [
        "k",
        "(lambda: k)()",
        "(lambda a: (lambda: a + k)())(0)",
        "[k for _ in 'a'][0]",
        "next(k for _ in 'a')",
        "(locals(), k)[1]",
        "(change(), k)[1]",
    ],
)
def test_a_module_variable_keeps_the_value_it_had(body):
    names = module(f"""
        def change(): globals().update(k=-1)
        made = []
        for k in (1, 2, 2, 2.0, (3,) and 3):
            made.append(intensional(lambda: {body}))
    """)
    assert [f() for f in names["made"]] == [1, 2, 2, 2, 3] and len(set(names["made"])) == 4


def test_a_module_variable_is_kept_in_class_bodies_handlers_and_generators():
    names = module("""
        k = 1
        def live(): return "old"
        @intensional
        def f():
            class Local:
                k = k
                other = live()
                def method(self): return k
            try:
                import math
                yield Local.k, Local().method(), Local.other, Local.__module__
                raise KeyError(k)
            except KeyError as error:
                yield error.args, list(locals()).count("k")
        k = 2
        def live(): return "new"
    """)
    assert list(names["f"]()) == [(1, 1, "new", "sample"), ((1,), 0)]


def test_tracebacks_show_the_line_of_a_function_with_module_variables():
    names = module("k = 0\n@intensional\ndef f():\n    a = k\n    return 1 / k")
    with pytest.raises(ZeroDivisionError) as caught:
        names["f"]()
    assert [(frame.name, frame.lineno) for frame in traceback.extract_tb(caught.tb)][1:] == [("f", 5)]


@pytest.mark.parametrize("constraint", [Eq, Ord, Hash])
def test_module_variables_are_never_refused(constraint):
    names = module(
        """
        def make(): return intensional(lambda: value, constraint)
        made = []
        for value in ([], [], object(), object(), 1j, 2j, (1, [])):
            made += [make(), make()]
        """,
        constraint=constraint,
    )
    made = sorted(names["made"])
    assert len(set(made)) == 7 and made[::2] == made[1::2]


def test_a_module_variable_stays_one_for_a_function_made_inside_another():
    names = module(
        """
        made = []
        for table in ({}, {}, (1j,), 1):
            outer = intensional(lambda: intensional(lambda: table, Ord & Hash))
            made += [outer(), outer()]
    """,
        Ord=Ord,
        Hash=Hash,
    )
    assert len(set(names["made"])) == 4 and [f() for f in names["made"][::2]] == [{}, {}, (1j,), 1]


def test_an_own_constraint_checks_module_variables():
    with pytest.raises(ConstraintError, match="TABLE"):
        module("TABLE = {}\nintensional(lambda: TABLE, Small)", Small=Constraint("Small"))


def test_definitions_and_builtins_stay_linked():
    f = intensional(lambda: (helper(), ascii(1)))
    with mock.patch(f"{__name__}.helper", lambda: "patched"), mock.patch("builtins.ascii", str.__call__):
        assert f()[0] == "patched"
    assert f() == ("real", "1")


def test_a_mock_is_not_captured():
    def make():
        return intensional(lambda: helper())

    before = make()
    with mock.patch(f"{__name__}.helper", return_value="patched"):
        during = make()
    assert during() == "real" and during != before == make()


def test_a_closure_held_under_its_own_name_is_a_variable():
    names = module("""
        def factory(k):
            def add(x): return x + k
            return add
        made = []
        for add in map(factory, (1, 2)):
            made.append(intensional(lambda: add(0)))
    """)
    assert [f() for f in names["made"]] == [1, 2]


def test_a_definition_further_down_the_module_is_linked():
    names = module("@intensional\ndef main(): return later()\ndef later(): return 1")
    assert names["main"]() == 1 and names["main"].closure == ()
    names["later"] = lambda: 2
    assert names["main"]() == 2


def test_own_name_is_this_very_function():
    names = module("""
        made = []
        for k in range(3):
            @intensional
            def down(n): return (k, down) if n == 0 else down(n - 1)
            made.append(down)
    """)
    assert all(f(2)[0] == k and f(2)[1] is f for k, f in enumerate(names["made"]))


def test_a_method_is_not_what_its_name_means():
    names = module("""
        def size(): return "module"
        class Thing:
            @intensional
            def size(self): return size()
    """)
    assert names["Thing"]().size() == "module"


def test_a_wrapper_of_the_function_is_called_and_compared_by_identity():
    def make():
        @functools.cache
        @intensional
        def fib(n):
            return n if n < 2 else fib(n - 1) + fib(n - 2)

        inspect.signature(fib)
        return fib

    fib = make()
    assert fib(80) == 23416728348467685 and fib.__wrapped__ != make().__wrapped__


def test_recursion_goes_as_deep_as_in_a_plain_function():
    @intensional
    def depth(n):
        return 0 if n == 0 else 1 + depth(n - 1)

    assert depth(700 if cpython.KNOWN else 100) > 0


def test_an_unbound_name_is_captured_at_first_use():
    def make():
        f, g = [intensional(lambda flag: flag and late) for _ in range(2)]
        hashed = hash(f)
        assert f == f != g and "not bound" in explain(f, g) and f(False) is False
        with pytest.raises(NameError):
            f(True)
        late = 1
        assert f == g and hash(f) == hash(g) == hashed
        late = 2
        return f(True), f.closure[0].value

    assert make() == (1, 1)


def test_a_late_item_is_checked():
    f = intensional(lambda: rows)
    rows = []
    with pytest.raises(ConstraintError, match="rows"):
        f()


def test_late_items_may_form_cycles():
    def ring(a, b):
        first = intensional(lambda: (a, members), Ord & Hash)
        second = intensional(lambda: (b, first), Ord & Hash)
        members = frozenset([first, second])
        return first

    assert ring(1, 2) == ring(1, 2) != ring(1, 3) and hash(ring(1, 2)) == hash(ring(1, 2))
    assert ring(1, 2) < ring(1, 3) and not ring(1, 3) <= ring(1, 2) and len(repr(ring(1, 2))) < 3000


def test_by_identity_takes_anything():
    def make(log):
        return intensional(lambda: log, Ord & Hash, by_identity=["log"])

    log, other = [], []
    assert make(log) == make(log) != make(other) and len({make(log), make(log)}) == 1
    assert (make(log) < make(other)) != (make(other) < make(log))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f():\n global n\n n = 1", "global variable 'n'"),
        ("def f():\n def g():\n  global n\n  del n", "global variable 'n'"),
        (
            "def make(n):\n def f():\n  def g():\n   nonlocal n\n   n = 1\n return f\nf = make(0)",
            "nonlocal variable 'n'",
        ),
    ],
)
def test_assigning_an_outer_variable_is_refused(source, message):
    with pytest.raises(IntensionalError, match=message):
        intensional(module(source)["f"])


def test_assigning_its_own_variables_from_inside_is_fine():
    @intensional
    def count():
        n = 0

        def bump():
            nonlocal n
            n += 1

        bump()
        return n

    assert count() == 1


@pytest.mark.parametrize(
    "body", ["eval('k')", "globals()['k']", "run('k')", "builtins.eval('k')", "sys._getframe().f_globals['k']"]
)
def test_code_that_reaches_variables_unseen_equals_only_itself(body):
    names = module(f"import builtins\nk, run = 1, eval\ndef make(): return intensional(lambda: {body})", sys=sys)
    f, g = names["make"](), names["make"]()
    assert f() == 1 and f == f != g and "unseen" in explain(f, g)


def test_eval_as_a_local_is_seen_and_a_method_named_eval_is_harmless():
    def make(model):
        return intensional(lambda: model.eval())

    assert holding(1) == holding(1) and holding(eval) != holding(eval) and holding(1) == holding(1)
    assert make(1) == make(1)


def test_one_code_object_in_two_modules_has_two_labels():
    code = compile("f = intensional(lambda: 1)", "same.py", "exec")
    one, other = ({"intensional": intensional} for _ in range(2))
    exec(code, one)
    exec(code, other)
    assert one["f"] != other["f"] and one["f"].label != other["f"].label and one["f"].label.module == ""


def test_labels_tell_lambdas_on_one_line_apart():
    f, g = module("pair = intensional(lambda: 1), intensional(lambda: 2)")["pair"]
    assert f.label.line == 1 and 19 <= f.label.column <= 27 < g.label.column and f.label < g.label


def test_attributes_count():
    def make(k):
        def f():
            return f.k

        f.k = k
        return intensional(f)

    assert make(1) == make(1) != make(2) and make(2)() == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: intensional(3), r"3 intensional at test_capture.py:\d+: it is not callable"),
        (lambda: intensional(None), "not callable"),
        (lambda: intensional(adder, "Hash"), "not a constraint"),
        (lambda: intensional(Ord, Eq), "Ord & Eq"),
        (lambda: intensional(adder, by_identity=["rows"]), r"'rows'.*samples.py:\d+.*Choose from intensional"),
        (lambda: intensional(adder, by_identity="rows"), "list of strings"),
        (lambda: intensional(len, by_identity=["rows"]), "'rows'"),
        (lambda: type(adder(1))(), "intensional"),
    ],
)
def test_bad_arguments_name_the_cause(call, message):
    with pytest.raises(IntensionalError, match=message):
        call()


@pytest.mark.parametrize("extra", ["0", "locals()", "[k for k in 'a']"])
def test_a_function_made_inside_another_is_the_same_as_one_made_outside(extra):
    names = module(f"k = 1\ndef make(n): return ({extra}, intensional(lambda: n + k))[1]")
    made = [intensional(names["make"])(1) for _ in range(3)] + [names["make"](1)]
    names["k"] = 2
    assert len(set(made)) == 1 and [f() for f in made] == [2] * 4 and names["make"](1) != made[0]


def test_a_nested_function_sees_the_own_name_as_intensional():
    def make():
        @intensional(Ord)
        def count(n):
            return intensional(lambda: count(n - 1), Ord)

        return count

    assert make()(3) == make()(3)


def test_a_bound_method_under_its_own_name_is_a_variable():
    names = module("""
        import re
        from random import randint, random
        made = []
        for match in (re.compile("a").match, re.compile("b").match):
            made.append(intensional(lambda: (bool(match("a")), randint, random)))
    """)
    assert [f()[0] for f in names["made"]] == [True, False] and len(names["made"][0].closure) == 1


def test_a_module_variable_that_changed_is_hashed_afresh():
    names = module("""
        import dataclasses
        @dataclasses.dataclass(unsafe_hash=True)
        class Config: depth: int
        def make(): return intensional(lambda: config)
        config = (Config(1),)
        kept = make()
        config[0].depth = 2
        before = make()
        config = (Config(2),)
    """)
    assert len({names["before"], names["make"]()}) == 1


def test_module_variables_with_no_order_of_their_own_still_sort_consistently():
    names = module("""
        class Plain:
            def __init__(self, n): self.n = n
            def __eq__(self, other): return self.n == other.n
            def __hash__(self): return 0
        made = []
        for value in map(Plain, [1, 2, 3] * 3):
            made.append(intensional(lambda: value))
    """)
    assert len(list(itertools.groupby(sorted(names["made"])))) == 3
