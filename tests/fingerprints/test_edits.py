"""Which edits change the fingerprint of `app.f`. In each text, «old|new» marks the edit."""

import re

import pytest

from intensional import fingerprint
from intensional.core import cpython

TOOLS = "LIMIT = 1\ndef used(): return LIMIT + «1|{}»\ndef unused(): return «1|{}»"
USED, UNUSED = TOOLS.format(2, 1), TOOLS.format(1, 2)
IMPORTS = """import abc, collections, contextlib, dataclasses, enum, functools, importlib, logging, re, typing
import attrs, numpy, pandas
from intensional import compose, intensional, memo
from intensional.monads import List, StateT, do
from intensional.search import Index
"""

CHANGES = {
    "sign of zero": "f = lambda: «0.0|-0.0»",
    "type of a constant": "f = lambda: («1|True»,)",
    "a string that is also the docstring": "def f():\n '«a|b»'\n return '«a|b»'",
    "indentation": "def f(x):\n if x:\n  print(1)\n«  | »print(2)",
    "reach of a try": "def f(x):\n« x()\n try:| try:\n  x()»\n  x()\n except KeyError: pass",
    "comparison": "f = lambda x: x «<|<=» 1",
    "keyword of a call": "f = lambda: dict(«a|b»=1)",
    "name of a parameter": "f = lambda «x|y»: 1",
    "keyword default": "def f(*, k=«1|2»): return k",
    "generator or coroutine": "«|async »def f(): return 1",
    "function attribute": "def f(): return f.k\nf.k = «1|2»",
    "shadowed builtin": "«|len = abs»\nf = lambda x: len(x)",
    "order of a dict": "D = {«1: 0, 2: 0|2: 0, 1: 0»}\nf = lambda: D",
    "mutual recursion": "def f(n): return g(n)\ndef g(n): return h(n)\ndef h(n): return f(n - «1|2»)",
    "partial": "def g(a): return a + «1|2»\nf = functools.partial(g, 1)",
    "own decorator": "def deco(g): return lambda: g() + «1|2»\n@deco\ndef f(): return 1",
    "context manager": "@contextlib.contextmanager\ndef g(): yield «1|2»\nf = lambda: g()",
    "single dispatch": "@functools.singledispatch\ndef f(x): pass\n@f.register\ndef _(x: int): return «1|2»",
    "memoized helper": "@memo\ndef g(): return «1|2»\nf = lambda: g()",
    "property": "class A:\n @property\n def p(self): return «1|2»\nf = lambda: A().p",
    "cached property": "class A:\n @functools.cached_property\n def p(self): return «1|2»\nf = A",
    "class method": "class A(abc.ABC):\n @classmethod\n def m(cls): return «1|2»\nf = A.m",
    "class attribute": "class A: k = «1|2»\nf = lambda: A.k",
    "metaclass": "class M(type):\n def m(cls): return «1|2»\nclass f(metaclass=M): pass",
    "slots": "class A: __slots__ = ('k',)\nf = A(); f.k = «1|2»",
    "dataclass default": "@dataclasses.dataclass\nclass f:\n k: list = dataclasses.field(default_factory=«list|dict»)",
    "attrs class": "@attrs.define\nclass f:\n k: int = «1|2»",
    "named tuple": "class f(typing.NamedTuple):\n k: int = «1|2»",
    "enum value": "class E(enum.Enum):\n A = 1\n B = «2|3»\nf = lambda: E.B.value",
    "which sentinel": "A, B = object(), object()\ndef make(s): return lambda: s is A\nf = make(«A|B»)",
    "which blank instance": "class S: pass\nA, B = S(), S()\nf = «A|B»",
    "regular expression": "R = re.compile('a', «0|re.I»)\nf = R.match",
    "variable read by eval": "del pandas, numpy\nK = «1|2»\nf = lambda: eval('K')",
    "array layout": "f = numpy.arange(6).reshape(2, 3)«|.T.reshape(2, 3)»",
    "strided array": "A = numpy.zeros(200_000); A[100_000] = «1|2»\nf = A[::2]",
    "masked array": "f = numpy.ma.array([1, 2], mask=[0, «0|1»])",
    "frame cell": "f = pandas.DataFrame({'a': [1, 2], 'b': ['x', '«y|z»']})",
    "frame index": "f = pandas.DataFrame({'a': [1]}, index=[«0|1»])",
    "categories": "f = pandas.Series(pandas.Categorical(['a'], ['a', '«b|c»']))",
    "time zone of a column": "f = pandas.Series(pandas.to_datetime([0], utc=True))«|.dt.tz_localize(None)»",
    "link of an intensional function": "def g(): return «1|2»\nf = compose(abs, intensional(lambda: g()))",
    "item by identity": "rows = [«1|2»]\nf = intensional(lambda: rows)",
    "block": "@do(List)\nasync def f(): return await List([«1|2»])",
    "called block": "def g(): return «1|2»\n@do(StateT(List))\nasync def b(): return g()\nf = b()",
    "merge of an index": "f = Index('a', «min|max»)",
    "ufunc": "f = numpy.frompyfunc(lambda x: «1|2», 1, 1)",
    "new type": "f = typing.NewType('f', «int|str»)",
    "own module by name": "del pandas, numpy\nimport sys\nK = «1|2»\nf = lambda: getattr(sys.modules[__name__], 'K')",
    "subclass": "class A: pass\nclass B(A): k = «1|2»\nf = lambda: A.__subclasses__()",
    "class in an annotation": "class A: k = «1|2»\nclass f(typing.TypedDict): a: 'list[A]'",
    "annotated": "class Max:\n def __init__(self, k): self.k = k\ndef f(x: typing.Annotated[int, Max(«1|2»)]): pass",
    "attribute of a cached helper": "@functools.cache\ndef f(): return f.k\nf.k = «1|2»",
    "virtual subclass": "class f(abc.ABC): pass\nf.register(«int|str»)",
    "order of class attributes": "class f:\n« a = 1\n b = 2| b = 2\n a = 1»",
    "module by attribute": ("import tools\nf = lambda: [tools.used() for _ in 'a']", USED),
    "module by getattr": ("import tools\nf = lambda name: getattr(tools, name)()", UNUSED),
    "module passed on": ("import tools\ng = lambda m: m.unused()\nf = lambda: g(tools)", UNUSED),
    "module in a closure": ("import tools\nf = (lambda m: lambda: m.used())(tools)", USED),
    "module imported inside": ("def f():\n import tools as t\n return t.used()", USED),
    "module imported by name": ("f = lambda: importlib.import_module('tools').used()", USED),
    "package": ("import kit.tools\nf = lambda: kit.tools.used()", USED),
    "package imported inside": ("def f():\n import kit.tools\n return kit.tools.used()", USED),
    "relative import": ("from kit import f", USED),
}

KEEPS = {
    "adding a docstring": "def f(x):\n «pass|'Words.'»\n return x + 1, None",
    "docstring of a class": "class f:\n '«a|b»'\n def m(self): '«a|b»'",
    "local class": "«|\n\n»def f():\n class A:\n  '«a|b»'\n return A",
    "joined lines": "def f(a, b):\n c = a«\n |; »return c + b",
    "moved dataclass": "«|\n»@dataclasses.dataclass(order=True)\nclass f:\n '«a|b»'\n k: int = 1",
    "docstring behind a wrapper": "@contextlib.contextmanager\ndef f():\n '«a|b»'\n yield",
    "order of methods": "class f:\n« def a(): 1\n def b(): 2| def b(): 2\n def a(): 1»",
    "path of the module": "f = lambda: __file__",
    "the outside world": "import os, struct, sys\nf = struct.Struct('i'), sys.stderr, os.environ",
    "what a helper ignores": "log = []\n@memo(ignore=['log'])\ndef g(): log.append(1)\nf = lambda: g()\n«|f()»",
    "sharing": "a = [1]\nf = (a, «a|[1]»)",
    "order of a set": "class A:\n def m(self): return B\nclass B:\n def m(self): return A\nf = {«A(), B()|B(), A()»}",
    "a sentinel": "S = object()\nclass A: T = object()\nf = lambda x=S: A",
    "used single dispatch": "@functools.singledispatch\ndef f(x): pass\n«|f(1)»",
    "used memo": "@memo\ndef g(x): pass\nf = lambda: g\n«|g(1)»",
    "used flags": "class f(enum.Flag):\n A = 1\n B = 2\n«|~f.A; f(3)»",
    "used intensional function": "K = 1\n@intensional\ndef f(n): return n and f(n - K)\n«|f(2)»",
    "library state": "from random import random\nf = lambda: random()\n«|random()»",
    "array order": "f = numpy.arange(6).reshape(2, 3)«|.copy('F')»",
    "frame blocks": "f = pandas.DataFrame({'a': [1]«, 'b': [2]})|}); f['b'] = [2]»",
    "unused part of a module": ("import tools\nf = lambda: [tools.used() for _ in 'a']", UNUSED),
    "unused part of a package": ("import kit.tools\nf = lambda: kit.tools.used()", UNUSED),
    "unused part of a module imported inside": ("def f():\n import tools\n return lambda: tools.used()", UNUSED),
}


def before_and_after(project, case):
    app, tools = (case, "") if isinstance(case, str) else case
    package = "def f():\n from .tools import used\n return used()"
    files = {"app": IMPORTS + app, "tools": tools, "kit_in___init__": package, "kit_in_tools": tools}
    edited = [
        {name: re.sub(r"«(.*?)\|(.*?)»", side, text, flags=re.S) for name, text in files.items()}
        for side in (r"\1", r"\2")
    ]
    return [fingerprint(project(**version).f) for version in (edited[0], edited[0], edited[1])]


@pytest.mark.parametrize("known", [cpython.KNOWN, False])
@pytest.mark.parametrize("name", CHANGES)
def test_an_edit_that_matters_changes_it(name, known, project, monkeypatch):
    monkeypatch.setattr(cpython, "KNOWN", known)
    before, again, after = before_and_after(project, CHANGES[name])
    assert before == again != after


@pytest.mark.skipif(not cpython.KNOWN, reason="on an unknown version, layout may cost a miss")
@pytest.mark.parametrize("name", KEEPS)
def test_an_edit_that_does_not_matter_keeps_it(name, project):
    assert len(set(before_and_after(project, KEEPS[name]))) == 1
