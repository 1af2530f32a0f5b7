"""3.15's `lazy import` works wherever an import does, and runs no sooner than it must."""

import pickle
import sys

import pytest

from intensional import defunctionalize, fingerprint, memo, refunctionalize
from intensional.core import cpython
from intensional.search import Engine, solve

pytestmark = pytest.mark.skipif(sys.version_info < (3, 15), reason="lazy imports are new in 3.15")

FORMS = {
    "module": ("import rates", "rates.RATE"),
    "alias": ("import rates as r", "r.rate()"),
    "constant": ("from rates import RATE", "RATE"),
    "table": ("from rates import TABLE", "TABLE['a']"),
    "function": ("from rates import rate", "rate()"),
    "submodule": ("import pack.rates", "pack.rates.RATE"),
    "through a module": ("import relay", "relay.rate()"),
}
APP = """
from intensional import intensional
from intensional.monads import do
from intensional.search import Index, Search, choose
{lazy} {statement}
found = Index("found")

def plain(x):
    return x and x * {use}

def scaler(k):
    return intensional(lambda x: x and x * k * {use})

@do(Search)
async def rule(x):
    y = await choose([x])
    await found.insert(0, y * {use})
"""


@pytest.fixture(params=FORMS)
def load(request, project):
    statement, use = FORMS[request.param]

    def load(rate=3, lazy="lazy"):
        rates = f"RATE = {rate}\nTABLE = {{'a': RATE}}\ndef rate(): return RATE"
        app = (
            APP.format(lazy=lazy, statement=statement, use=use)
            .replace("\n import", "\nimport")
            .replace("\n from", "\nfrom")
        )
        return project(
            app=app, rates=rates, pack_in___init__="", pack_in_rates=rates, relay="lazy from rates import rate"
        )

    return load


def has_run():
    return not {"rates", "pack.rates"}.isdisjoint(sys.modules)


@pytest.mark.parametrize("known", [cpython.KNOWN, False])
def test_it_runs_only_when_the_code_reads_it(load, monkeypatch, known):
    monkeypatch.setattr(cpython, "KNOWN", known)
    f = load().scaler(2)
    assert hash(f) == hash(f) and f(0) == 0 and not has_run()
    assert f(1) == 6 == f(1) and has_run()


def test_functions_are_equal_before_and_after_it_runs(load):
    app = load()
    first, second = app.scaler(2), app.scaler(2)
    table = {first: "found"}
    assert table[second] == "found" and first(1) == 6
    assert [table.get(app.scaler(k)) for k in (2, 2, 3)] == ["found", "found", None]


def test_a_fingerprint_is_that_of_an_ordinary_import(load):
    for subject in (lambda app: app.plain, lambda app: app.scaler(2), lambda app: app.rule(1), lambda app: app):
        app = load()
        before = fingerprint(subject(app))
        assert app.plain(1) == 3 and fingerprint(subject(app)) == before != fingerprint(subject(load(4)))
    assert fingerprint(load().plain) == fingerprint(load(lazy="").plain)


def test_a_stored_result_follows_the_imported_code(load):
    store = {}
    cached = [memo(load(rate).plain, store=store) for rate in [3]]
    assert cached[0](1) == 3
    again = memo(load().plain, store=store)
    assert again(1) == 3 and again.cache_info().hits == 1 and memo(load(4).plain, store=store)(1) == 4


def test_functions_and_engines_travel(load):
    app, engine = load(), Engine()
    engine.add(app.rule(2))
    stored = pickle.dumps(app.scaler(2)), pickle.dumps(engine), defunctionalize(app.scaler(2))
    assert pickle.loads(stored[0]) == app.scaler(2) == refunctionalize(stored[2], ["app"])
    assert load().scaler(2)(1) == pickle.loads(stored[0])(1) == refunctionalize(stored[2], ["app"])(1)
    app = load()
    engine = pickle.loads(stored[1])
    engine.run()
    assert list(engine.lookup(app.found, 0)) == [6]


def test_calls_of_a_block_are_equal_before_and_after_it_runs(load):
    app = load()
    first = app.rule(1)
    assert list(solve(first)) == [None] and first == app.rule(1)


def test_what_a_script_imports_lazily_travels_by_value(python):
    python("""
        lazy import shlex
        lazy import xml.dom.minidom
        lazy from fractions import Fraction
        import pickle
        from intensional import intensional
        def helper(): return xml.dom.minidom.parseString("<a/>").firstChild.tagName, Fraction(1, 2)
        pickle.dump(intensional(lambda: (shlex.quote("a b"), *map(str, helper()))), open("f", "wb"))
    """)
    assert python("import pickle; print(*pickle.load(open('f', 'rb'))())") == "'a b' a 1/2"


def test_one_that_fails_does_so_only_where_it_is_read(project):
    text = "from intensional import intensional\nlazy import nowhere\nf = intensional(lambda x: x and nowhere.y)"
    f = project(app=text).f
    assert f(0) == 0 and memo(f, store={})(0) == 0
    with pytest.raises(ImportError, match="nowhere"):
        f(1)


@pytest.mark.parametrize(
    ("statement", "hint"),
    [
        ("import wave", "wave.Wave_read"),
        ("from wave import Wave_read", "list[Wave_read] | Wave_read"),
        ("import wave", "typing.Annotated[wave.Wave_read, range(1)]"),
    ],
)
def test_a_library_that_only_an_annotation_names_is_not_imported(project, monkeypatch, statement, hint):
    monkeypatch.delitem(sys.modules, "wave", raising=False)
    text = f"import typing\nfrom intensional import intensional\nlazy {statement}\n"
    text += f"@intensional\ndef f(x: {hint}): return x"
    f = project(app=text).f
    before = fingerprint(f)
    assert memo(f, store={})(1) == pickle.loads(pickle.dumps(f))(1) == 1 and "wave" not in sys.modules
    assert f.__annotations__ and "wave" in sys.modules and fingerprint(f) == before


def test_an_alias_of_the_user_s_that_only_an_annotation_names_counts(project):
    text = "lazy from kinds import N\ndef f(x: N): ..."
    assert len({fingerprint(project(app=text, kinds=f"N = {kind}").f) for kind in ("int", "float", "int")}) == 2


def test_a_function_keeps_what_was_imported_when_the_name_is_rebound(project):
    text = "from intensional import intensional\nlazy from rates import K\nf = intensional(lambda: K)\nK = 4"
    assert project(app=text, rates="K = 3").f() == 3


def test_the_library_works_when_every_import_is_lazy(python):
    source = """
        import pickle
        from intensional import compose, intensional, memo
        from intensional.monads import List, do
        from intensional.search import Engine, Search, choose, solve
        def adder(k): return compose(abs, intensional(lambda x: x + k))
        @do(Search)
        async def sums(numbers):
            total = 0
            for number in numbers:
                total += await choose((0, number))
            return total
        engine = Engine()
        engine.add(sums((1, 2)))
        print(pickle.loads(pickle.dumps(adder(1))) == adder(1), len(list(solve(sums(range(30))))))
        print(memo(store="s.db")(lambda f: f(1))(adder(1)), pickle.loads(pickle.dumps(engine)).stats == engine.stats)
    """
    assert python(source, "-X", "lazy_imports=all").split() == ["True", "436", "2", "True"]
