import ast
import json
import random
import re
import shutil

import pytest

from tests.mypy.conftest import PROGRAMS, ROOT, marked

CAPTURES = (PROGRAMS / "captures.py").read_text()
RUN = """
import contextlib, io, json, captures, intensional
def raises(case):
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            case()
    except intensional.IntensionalError:
        return True
    return False
print(json.dumps({name: raises(case) for name, case in vars(captures).items() if name.startswith("case_")}))
"""


def test_exactly_the_marked_lines_are_reported_each_once(mypy):
    errors = mypy.errors({"captures.py": CAPTURES})
    assert [(line, code) for _, line, _, code in errors] == [(n, "intensional") for n in sorted(marked(CAPTURES))]


def test_exactly_the_marked_cases_raise(python, tmp_path):
    shutil.copy(PROGRAMS / "captures.py", tmp_path)
    cases = [node for node in ast.parse(CAPTURES).body if getattr(node, "name", "").startswith("case_")]
    expected = {case.name: any(case.lineno <= n <= case.end_lineno for n in marked(CAPTURES)) for case in cases}
    assert json.loads(python(RUN)) == expected


def test_the_examples_pass(mypy):
    assert not mypy.errors({path.name: path.read_text() for path in (ROOT / "docs/examples").glob("*.py")})


def test_the_errors_can_be_ignored_by_their_code(mypy):
    assert not mypy.errors({"quiet.py": CAPTURES.replace("# error", "# type: ignore[intensional]")})


SHAPES = """
from dataclasses import dataclass
from intensional import Eq, Hash, intensional
from parts import Part
@dataclass(frozen=True)
class Whole:
    part: Part
@intensional(Eq)
def take(x: object) -> None: ...
"""
PARTS = "from dataclasses import dataclass\n@dataclass(frozen=True)\nclass Part:\n    n: int\n"
USER = """
from intensional import intensional
from shapes import Whole, take
def make(whole: Whole) -> None:
    intensional(lambda: whole)
    take.partial([1])
"""
REGISTER = "import user\nfrom intensional import register as key\nfrom parts import Part as P\nkey(P, id)\n"


def test_a_cached_run_follows_edits_in_other_modules(mypy):
    files = {"shapes.py": SHAPES, "parts.py": PARTS, "user.py": USER, "app.py": "import user\n"}
    for edit, lines in [
        ({}, []),
        ({"parts.py": PARTS.replace("n: int", "n: list[int]")}, [5]),
        ({}, [5]),
        ({"app.py": REGISTER}, []),
        ({"app.py": "import user\n"}, [5]),
        ({"parts.py": PARTS.replace("frozen=True", "eq=False")}, []),
        ({"parts.py": PARTS.replace("frozen=True", "eq=True")}, [5]),
        ({"parts.py": PARTS, "shapes.py": SHAPES.replace("(Eq)", "(Hash)")}, [6]),
    ]:
        files |= edit
        assert [(name, line) for name, line, _, _ in mypy.errors(files)] == [("user.py", line) for line in lines], edit


@pytest.mark.parametrize("seed", range(2))
def test_programs_with_other_errors_do_not_crash_it(mypy, seed):
    rng, files = random.Random(seed), {}
    for number in range(10):
        tree = ast.parse(CAPTURES)
        calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
        names = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)]
        for call in rng.sample(calls, 25):
            call.args = rng.choice([[], call.args * 2, [ast.Starred(ast.Name("unknown"))], call.args[::-1]])
        for name in rng.sample(names, 25):
            name.id = rng.choice(names).id
        files[f"broken{number}.py"] = ast.unparse(tree)
    assert "intensional" in {code for *_, code in mypy.errors(files)}


def test_parallel_workers_see_every_registration(mypy):
    if "--num-workers" not in mypy.output({}, "--help"):
        pytest.skip("this mypy has no parallel mode")
    files = {"shapes.py": SHAPES, "parts.py": PARTS.replace("n: int", "n: list[int]"), "user.py": USER}
    for app, count in [(REGISTER, 0), ("import user\n", 1), (REGISTER, 0)]:
        assert len(mypy.errors(files | {"app.py": app}, "--num-workers=2")) == count


def test_the_docs_show_what_mypy_prints(mypy):
    program, output = re.search(
        r"```py\n(.*?)```\n```text\n(.*?)```", (ROOT / "docs/typing.md").read_text(), re.S
    ).groups()
    assert mypy.output({"shop.py": program}, "--no-error-summary") == output
