"""Which module-level names stay linked, and what a def's own name means."""

import functools
import importlib
import pickle
import warnings
from pathlib import Path
from unittest import mock

import pytest

from intensional import UsageError, defunctionalize, fingerprint, intensional, memo, refunctionalize

APP = """
    from os import getcwd as folder
    from intensional import intensional

    @intensional
    def price():
        return fetch(), folder(), Cart.__name__, alias()

    def fetch():
        return "real"

    class Cart: ...
    alias = fetch
"""


@pytest.mark.parametrize("name", ["fetch", "folder"])
def test_a_patch_at_first_use_ends(project, name):
    app = project(app=APP)
    with mock.patch.object(app, name, lambda: "fake"):
        assert "fake" in app.price()
    assert "fake" not in app.price()
    assert [item.name for item in app.price.closure] == ["alias"]


def test_an_assigned_name_is_kept(project):
    app = project(app=APP)
    app.price()
    app.alias = lambda: "other"
    assert app.price()[3] == "real"


def test_a_reload_does_not_capture_what_the_last_run_left(project):
    text = "from intensional import intensional\nlimit = intensional(lambda: LIMIT)\nLIMIT = {}\n"
    app = project(app=text.format(1))
    before = app.limit
    assert before() == 1
    Path(app.__file__).write_text(text.format(200))
    assert (importlib.reload(app).limit(), before()) == (200, 1)


def test_a_spy_on_a_recursive_function_ends(project):
    app = project(app="from intensional import intensional\n@intensional\ndef depth(n): return n and 1 + depth(n - 1)")
    with mock.patch.object(app, "depth", wraps=app.depth) as spy:
        app.depth(3)
    assert (app.depth(3), spy.call_count) == (3, 4)


@pytest.mark.parametrize("declare", ["", "functools.wraps(f)"])
def test_a_function_under_a_wrapper_travels_with_it(project, declare):
    app = project(
        app=f"""
        import functools
        from intensional import intensional
        made = []
        def doubled(f):
            made.append(f)
            return {declare}(lambda n: 2 * f(n))
        @doubled
        @intensional
        def power(n): return power(n - 1) if n else 1
        """
    )
    (inner,) = app.made
    copies = [pickle.loads(pickle.dumps(inner)), refunctionalize(defunctionalize(inner), ["app"])]
    assert [(f(3), f == inner) for f in (inner, *copies)] == [(8, True)] * 3


def closure_cache(function):
    known = {}
    return lambda n: known[n] if n in known else known.setdefault(n, function(n))


class ObjectCache(dict):
    def __init__(self, function):
        self.function = function

    def __call__(self, n):
        return self[n] if n in self else self.setdefault(n, self.function(n))


@pytest.mark.parametrize("cache", [closure_cache, ObjectCache, functools.cache, lambda f: closure_cache(memo(f))])
def test_recursion_goes_through_the_decorator_of_each_round(cache):
    made = []
    for calls in ([], []):

        @cache
        @intensional(by_identity=["calls"])
        def fib(n):
            calls.append(n)
            return n if n < 2 else fib(n - 1) + fib(n - 2)

        made.append((fib, calls))
    assert [(fib(15), len(calls)) for fib, calls in made] == [(610, 16)] * 2


def test_a_name_that_holds_something_else_means_the_function_itself():
    @intensional
    def depth(n):
        return n and 1 + depth(n - 1)

    kept, depth = depth, abs
    assert kept(3) == 3


DATABASE = """
    from intensional import intensional
    db = None

    def connect(name):
        global db
        db = name

    @intensional({})
    def query():
        return db

    def counter():
        @intensional(live=["db"])
        def count():
            global db
            db += 1
        return count
"""


def test_a_kept_placeholder_warns(project):
    with pytest.warns(RuntimeWarning, match=r"""query at .*app.py:9 keeps .*'db'.* live=\["db"\]"""):
        project(app=DATABASE.format(""))


@pytest.mark.parametrize("option", ["live", "by_identity"])
def test_either_way_out_ends_the_warning(project, option):
    with warnings.catch_warnings(action="error"):
        app = project(app=DATABASE.format(f"{option}=['db']"))
    app.connect("main")
    assert app.query() == ("main" if option == "live" else None)


def test_a_live_variable_counts_in_fingerprints_and_not_in_equality(project):
    app = project(app=DATABASE.format("live=['db']"))
    app.connect(1)
    count, before, cached = app.counter(), fingerprint(app.query), memo(app.query)
    assert cached() == 1
    count()
    assert count == app.counter() and count.closure == () and cached() == 2 and fingerprint(app.query) != before
    for copy in (pickle.loads(pickle.dumps(count)), refunctionalize(defunctionalize(count), ["app"])):
        copy()
        assert copy == count
    assert app.db == 4


@pytest.mark.parametrize(
    "adapt",
    [
        lambda f: f.partial(1),
        lambda f: functools.partial(f, 1),
        lambda f: f.__get__(1),
        lambda f: intensional(f.__get__(1)),
        lambda f: functools.wraps(f)(lambda: f(1)),
    ],
)
def test_memo_sees_a_live_variable_through_what_stands_for_the_function(adapt, monkeypatch):
    cached = memo(adapt(intensional(lambda n: n + SETTING, live=["SETTING"])))
    assert cached() == 2
    monkeypatch.setitem(globals(), "SETTING", 5)
    assert (cached(), cached(), cached.cache_info().hits) == (6, 6, 1)


SETTING = 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"live": ["SETING"]}, "live names 'SETING'.*Choose from SETTING"),
        ({"live": ["local"]}, "no such module variable"),
        ({"live": "SETTING"}, "takes a list of names"),
        ({"live": ["SETTING"], "by_identity": ["SETTING"]}, "'SETTING' is in both live and by_identity"),
        ({"freeze": 1}, "must be True or False"),
    ],
)
def test_bad_options(options, message):
    local = 2
    with pytest.raises(UsageError, match=message):
        intensional(lambda: SETTING + local, **options)
