"""From 3.14 annotations are computed when they are first read. Nothing here may read them before the user does."""

import functools
import inspect
import pickle
import sys
import typing

import pytest

from intensional import curry, defunctionalize, fingerprint, intensional, memo
from intensional.core import cpython
from intensional.search import Engine
from tests.samples import module

lazy = pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from 3.14")

HEAD = """
import functools, typing
from dataclasses import dataclass
from intensional import intensional, memo
from intensional.monads import do
from intensional.search import Engine, Search, choose
if typing.TYPE_CHECKING:
    from decimal import Decimal
RATE = 2
"""
SUBJECTS = """
def noted():
    import os
    os.environ["ANNOTATION_WAS_FORCED"] = "yes"
    return int

def plain(a: HINT, b: HINT = 1) -> HINT:
    return a + b

class Shop:
    size: HINT
    def __init__(self, size: HINT = 0): ...
    def __call__(self, a: HINT): return a
    def price(self, a: HINT):
        return plain(a, RATE)

@intensional
def add(a: HINT, b: HINT):
    def inner(x: HINT): return x
    return inner(Shop().price(a) + b)

@do(Search)
async def rule(a: HINT):
    def inner(x: HINT): return x
    return inner(await choose([plain(a)]))
"""


def paused(app):
    engine = Engine()
    engine.add(app.rule(1))
    return engine


USES = {
    "call": lambda app: app.add(1, 2) == 5,
    "curry": lambda app: curry(app.add)(1)(2) == 5 == curry(app.plain, 2)(2)(3),
    "partial": lambda app: [item.name for item in app.add.partial(1).closure] == ["a", "function"],
    "method": lambda app: curry(app.Shop().price)(1) == 3,
    "wraps": lambda app: functools.wraps(app.add)(lambda *args: 0).__name__ == "add",
    "memo": lambda app: [memo(f)(1, 2) for f in (app.add, app.plain, functools.cache(app.plain))] == [5, 3, 3],
    "memo of a partial": lambda app: memo(app.add.partial(1))(2) == memo(functools.partial(app.plain, 2))(3),
    "memo of a class or object": lambda app: memo(app.Shop)(1) and memo(app.Shop())(a=2) == 2,
    "stored memo": lambda app: memo(app.add, store={})(1, 2) == 5,
    "fingerprint": lambda app: fingerprint(app.add) == fingerprint(app.add) != fingerprint(app.Shop),
    "pickle": lambda app: pickle.loads(pickle.dumps(app.add))(1, 2) == 5,
    "checkpoint": lambda app: pickle.loads(pickle.dumps(paused(app))).run() is None,
}


@lazy
@pytest.mark.parametrize("importable", [True, False])
@pytest.mark.parametrize("hint", ["Decimal", "list[Decimal] | None", "noted()"])
@pytest.mark.parametrize("use", USES)
def test_no_use_forces_an_annotation(project, monkeypatch, use, hint, importable):
    import os

    monkeypatch.setenv("ANNOTATION_WAS_FORCED", "no")
    app = project(app=HEAD + SUBJECTS.replace("HINT", hint))
    if not importable:
        del sys.modules["app"]
    assert USES[use](app)
    # A copy cannot carry a call that is yet to be made.
    is_copied = not importable and use in ("pickle", "checkpoint")
    assert os.environ["ANNOTATION_WAS_FORCED"] == ("yes" if is_copied and hint == "noted()" else "no")


@lazy
def test_a_name_that_only_an_inner_annotation_reads_need_not_be_bound(project):
    app = project(app=HEAD + "def make(k):\n @intensional\n def f():\n  def g(x: Decimal): ...\n  return k\n return f")
    assert app.make(1) == app.make(1) != app.make(2) and defunctionalize(app.make(1))["items"] == {"k": 1}


def test_a_variable_that_an_inner_annotation_reads_is_kept():
    names = module("T = list[int]\ndef f():\n def g(x: T): ...\n return g.__annotations__")
    f = intensional(names["f"])
    names["T"] = list[str]
    assert f() == {"x": list[int]} and f != intensional(names["f"])


@pytest.mark.parametrize("known", [cpython.KNOWN, False])
@pytest.mark.parametrize("head", ["", "from __future__ import annotations"])
def test_type_hints_find_what_the_module_has(project, monkeypatch, head, known):
    monkeypatch.setattr(cpython, "KNOWN", known)
    text = "from fractions import Fraction\n@intensional\ndef tax(p: Fraction) -> list[Fraction]: return p * RATE"
    app = project(app=head + HEAD + text)
    assert typing.get_type_hints(app.tax) == {"p": app.Fraction, "return": list[app.Fraction]} and app.tax(1) == 2


@pytest.mark.parametrize("known", [cpython.KNOWN, False])
def test_a_class_made_inside_sees_the_module_in_its_annotations(project, monkeypatch, known):
    monkeypatch.setattr(cpython, "KNOWN", known)
    text = """
from typing import NotRequired, TypedDict
@intensional
def optional():
    class Row(TypedDict):
        a: NotRequired[int]
        b: typing.Literal[RATE]
    return Row.__optional_keys__, Row.__annotations__["b"]
"""
    assert project(app=HEAD + text).optional() == ({"a"}, typing.Literal[2])


@lazy
def test_each_format_of_annotationlib_works_and_a_later_name_is_found():
    from annotationlib import Format, get_annotations

    names = module("@intensional\ndef f(x: Later, y: int): ...")
    for f in (names["f"], functools.wraps(names["f"])(lambda: 0), memo(names["f"])):
        assert get_annotations(f, format=Format.STRING) == {"x": "Later", "y": "int"}
        assert get_annotations(f, format=Format.FORWARDREF)["y"] is int
    assert list(inspect.signature(names["f"].partial(1)).parameters) == ["y"]
    with pytest.raises(NameError, match="Later"):
        names["f"].__annotations__
    names["Later"] = str
    assert typing.get_type_hints(names["f"]) == {"x": str, "y": int}


def test_wraps_gives_its_annotations_and_keeps_equal_functions_equal():
    def wrapped():
        @intensional
        def inner(x: int) -> str: ...

        return functools.wraps(inner)(intensional(lambda *args: inner(*args)))

    assert wrapped() == wrapped() and wrapped().__annotations__ == {"x": int, "return": str}
    assert typing.get_type_hints(pickle.loads(pickle.dumps(wrapped()))) == {"x": int, "return": str}


def test_annotations_that_were_edited_or_replaced_are_the_ones_kept():
    for _ in range(2):  # the second time through the accelerator

        def f(x: int): ...

        assert intensional(f).__annotations__ == {"x": int}
        f.__annotations__["x"] = str
        assert intensional(f).__annotations__ == {"x": str}
        g = intensional(f)
        g.__annotations__ = {"x": bytes}
        assert inspect.signature(g).parameters["x"].annotation is bytes


@intensional
def annotated(x: list[int], y: "str") -> None: ...


def test_a_loaded_function_has_the_annotations_and_the_fingerprint():
    loaded = pickle.loads(pickle.dumps(annotated))
    assert fingerprint(loaded) == fingerprint(annotated)
    assert loaded.__annotations__ == {"x": list[int], "y": "str", "return": None}
    assert functools.wraps(loaded)(lambda: 0).__annotations__ == loaded.__annotations__


CLASSES = {
    "plain": "class C:\n x: HINT",
    "dataclass": "@dataclass(frozen=True, slots=True)\nclass C:\n x: HINT",
    "named tuple": "class C(typing.NamedTuple):\n x: HINT",
    "typed dict": "class C(typing.TypedDict):\n x: HINT",
    "protocol": "class C(typing.Protocol):\n x: HINT",
}
HINTS = ["A", "'list[A]'", "typing.Annotated[int, range(A.k)]", pytest.param("dict[A, Decimal]", marks=lazy)]


@pytest.mark.parametrize("hint", HINTS)
@pytest.mark.parametrize("kind", CLASSES)
def test_a_class_counts_by_what_its_annotations_name_and_not_by_who_has_read_them(project, kind, hint):
    def load(k, blank=""):
        return project(app=f"{HEAD}{blank}\nclass A: k = {k}\n{CLASSES[kind].replace('HINT', hint)}")

    app = load(1)
    before = fingerprint(app.C), fingerprint(app)
    if "Decimal" not in hint:
        typing.get_type_hints(app.C), typing.get_type_hints(app)
    if kind in ("dataclass", "named tuple"):
        pickle.dumps(app.C(1))
    assert (fingerprint(app.C), fingerprint(app)) == before
    assert fingerprint(load(1, "\n" * 300).C) == before[0] != fingerprint(load(2).C)


@pytest.mark.parametrize("hint", ["Limit", "list[Limit]", "typing.Annotated[int, range(N)]"])
def test_a_function_counts_by_the_variables_in_its_annotations(project, hint):
    text = HEAD + "N = {}\nLimit = typing.Literal[N]\ndef f(x: {}): ..."
    assert len({fingerprint(project(app=text.format(n, hint)).f) for n in (1, 2, 1)}) == 2


@pytest.mark.parametrize("hint", ["int", pytest.param("Decimal", marks=lazy)])
@pytest.mark.parametrize("kind", ["dataclass", "named tuple"])
def test_a_class_that_travels_by_value_keeps_its_fields(python, kind, hint):
    text = CLASSES[kind].replace("HINT", hint)
    python(f"{HEAD}{text}\nimport pickle\npickle.dump(intensional(lambda: C(1)), open('f', 'wb'))")
    assert python("import pickle\nc = pickle.load(open('f', 'rb'))()\nprint(c.x, *type(c).__annotations__)") == "1 x"


EDITS = {
    "a class that a call is given": "class K: n = @@\ndef f(x: Annotated[int, range(K.n)]): ...",
    "a class variable": "class C:\n N = @@\n def g(self, x: Annotated[int, range(N)]): ...\nf = C.g",
    "a branch": "N = 0\nclass f: x: Annotated[int, range(N or @@)]",
    "a conditional field": "class f:\n y: Annotated[int, range(1)]\n if @@ > 1:\n  x: int",
    "keywords": "K = {'a': @@}\nclass f: x: Annotated[int, dict(**K)]",
    "an f-string": "N = @@\ndef f(x: Annotated[int, f'at most {N:d}']): ...",
    "a lambda": "def f(x: Annotated[int, lambda v: v > @@]): ...",
    "a local": "def make(n):\n def f(x: Annotated[int, range(n)]): ...\n return f\nf = make(@@)",
    "an edit": "def f(x: int): ...\nf.__annotations__['x'] = typing.Literal[@@]",
    "a variable that changed later": "T = typing.Literal[@@]\nclass f: x: T\nf.__annotations__\nT = int",
    "beside an unknown name": pytest.param("N = typing.Literal[@@]\ndef f(x: N, y: Decimal): ...", marks=lazy),
}


@pytest.mark.parametrize("text", EDITS.values(), ids=EDITS)
def test_all_that_an_annotation_depends_on_counts_and_nothing_else(project, text):
    versions = [project(app=f"{HEAD}from typing import Annotated\n{text.replace('@@', n)}") for n in "112"]
    first, again, edited = (fingerprint(app.f) for app in versions)
    assert first == again != edited


@pytest.mark.parametrize("hint", ["range(N)", "dict(**K)", "f'{N:d}'", "range(0 or N)"])
def test_annotations_that_make_calls_arrive_with_their_values(project, python, hint):
    text = f"{HEAD}N, K = 3, {{'a': 1}}\n@intensional\ndef f(x: typing.Annotated[int, {hint}]): ...\n"
    app = project(app=text)
    loaded = typing.get_type_hints(pickle.loads(pickle.dumps(app.f)), include_extras=True)
    assert loaded == app.f.__annotations__
    python(text + "import pickle\npickle.dump(f, open('f', 'wb'))")
    assert python("import pickle\nprint(pickle.load(open('f', 'rb')).__annotations__)") == str(loaded)


@pytest.mark.parametrize(
    "line",
    [
        pytest.param("type T = int", marks=pytest.mark.skipif(sys.version_info < (3, 12), reason="new in 3.12")),
        pytest.param("T = sentinel('T')", marks=pytest.mark.skipif(sys.version_info < (3, 15), reason="new in 3.15")),
    ],
)
def test_a_script_s_aliases_and_sentinels_travel(python, line):
    text = f"{HEAD}import pickle\n{line}\ndef g(x: T = T): return x is T\nf = intensional(lambda: (g(), T))\n"
    assert python(text + "pickle.dump(f, open('f', 'wb'))\nprint(pickle.loads(pickle.dumps(f)) == f)") == "True"
    assert python("import pickle\nprint(pickle.load(open('f', 'rb'))())") == "(True, T)"
