"""Real code survives the decorator, and the rewriting of its bytecode."""

import dis
import importlib.util
import types

import pytest

from intensional import Eq, Function, IntensionalError, intensional
from intensional.core import cpython
from tests.samples import module

TEXT = "The quick brown fox, who was not at all lazy, jumped.\nThen it slept.\n"
USES = {
    "textwrap": lambda m: (m.wrap(TEXT, 12), m.dedent("  a\n   b"), m.shorten(TEXT, 20)),
    "difflib": lambda m: (list(m.ndiff([TEXT], [TEXT.replace("fox", "cat")])), m.get_close_matches("ap", ["ape"])),
    "statistics": lambda m: (m.stdev([1, 2, 4]), m.median([3, 1]), m.NormalDist().inv_cdf(0.3), m.mode("aab")),
    "fractions": lambda m: str((m.Fraction("3/7") + m.Fraction(1.5)) ** 2),
    "pprint": lambda m: m.pformat({"a": [TEXT] * 3, "b": set(range(30))}, width=30),
    "shlex": lambda m: (m.split("a 'b c' # d", comments=True), m.quote(TEXT)),
    "ipaddress": lambda m: [str(net) for net in m.ip_network("10.0.0.0/24").subnets(2)],
    "urllib.parse": lambda m: (m.urljoin("x://a/b/c", "../d"), m.parse_qs("a=1&a=%20"), m.quote(TEXT)),
    "ast": lambda m: m.unparse(m.parse("def f(a, *b):\n  return [x async for x in a if not b]")),
    "_pydecimal": lambda m: str(m.Decimal(2).sqrt().ln().quantize(m.Decimal("1e-9"))),
}


def private_copy(name):
    spec = importlib.util.find_spec(name)
    copy = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(copy)
    return copy


def functions_of(copy):
    classes = [cls for cls in vars(copy).values() if isinstance(cls, type)]
    for owner in (copy, *classes):
        for name, value in list(vars(owner).items()):
            if isinstance(value, types.FunctionType) and value.__globals__ is vars(copy):
                yield owner, name, value


@pytest.mark.parametrize("known", [cpython.KNOWN, False])
@pytest.mark.parametrize("name", USES)
def test_standard_modules_behave_with_every_function_wrapped(name, known, monkeypatch):
    monkeypatch.setattr(cpython, "KNOWN", known)
    expected, copy = USES[name](private_copy(name)), private_copy(name)
    for owner, attribute, function in list(functions_of(copy)):
        try:
            setattr(owner, attribute, intensional(function, Eq))
        except IntensionalError as error:
            assert "assigns the" in str(error)
    assert any(isinstance(value, Function) for value in vars(copy).values()) or name == "fractions"
    assert USES[name](copy) == expected


@pytest.mark.skipif(not cpython.KNOWN, reason="bytecode is rewritten only on known versions")
@pytest.mark.parametrize("name", ["difflib", "asyncio.base_events"])
def test_assembling_what_was_disassembled_changes_nothing(name):
    work = [importlib.util.find_spec(name).loader.get_code(name)]
    while work:
        code = work.pop()
        work += cpython._nested(code)
        again = cpython._assemble(code, cpython._disassemble(code))
        assert again.co_code == code.co_code and list(again.co_positions()) == list(code.co_positions())
        assert handlers(again) == handlers(code)


def handlers(code):
    entries = dis.Bytecode(code).exception_entries
    return {unit: (e.target, e.depth, e.lasti) for e in entries for unit in range(e.start, e.end, 2)}


def test_long_jumps_and_many_variables_survive_rewriting():
    variables = [f"v{n}" for n in range(300)]
    lines = "".join(f"\n            total += {name} + (lambda: {name})()" for name in variables)
    loop = f"for _ in 'ab':\n        try:{lines}\n        finally: total += v1"
    source = f"def f():\n    total = 0\n    {loop}\n    return total"
    names = module(source, **{name: n for n, name in enumerate(variables)})
    expected, f = names["f"](), intensional(names["f"])
    names.update(dict.fromkeys(variables))
    assert f() == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("f(1)", True),
        ("[f(x) for x in 'a']", True),
        ("f(a, k=1)", True),
        ("f", False),
        ("f.x()", False),
        ("f(f)", False),
    ],
)
def test_a_name_that_is_only_called_is_recognised(body, expected):
    code = module(f"def f(a): return {body}")["f"].__code__
    assert cpython.is_only_called(code, "f") == (expected and cpython.KNOWN)
