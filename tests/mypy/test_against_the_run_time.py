"""Every type meets every constraint in every form of capture. The plugin and the run time must say the same."""

import json
import re

import pytest

from tests.mypy.conftest import PROGRAMS

CLASSES = """int str bytes float bool bytearray Plain Sorts OnlyEq EqAndHash Total Unhashed Mutable MutableChild Hidden
Identified Unsafe Chain Defined Fixed Grid SubGrid Concrete Opened"""
# A type, and a value of it. The value breaks each constraint that some value of the type could.
EXACT = {
    **{cls: f"{cls}()" for cls in CLASSES.split()},
    "None": "None",
    "complex": "1j",
    "list[int]": "[1]",
    "list[complex]": "[1j]",
    "set[str]": "{'a'}",
    "frozenset[complex]": "frozenset([1j])",
    "dict[complex, int]": "{1j: 1}",
    "deque[int]": "deque([1])",
    "defaultdict[int, int]": "defaultdict(int)",
    "tuple[()]": "()",
    "tuple[int, list[str]]": "(1, ['a'])",
    "tuple[tuple[int, complex], ...]": "((1, 1j),)",
    "tuple[int, *tuple[set[int], ...]]": "(1, {1})",
    "list[complex] | None": "[1j]",
    "Literal['a']": "'a'",
    "Rows": "Rows([1])",
    "Tree": "((1,),)",
    "BadTree": "(1, {1})",
    "Frozen[int]": "Frozen(1)",
    "Frozen[Frozen[list[complex]]]": "Frozen(Frozen([1j]))",
    "Pair": "Pair(1, [1])",
    "Options": "{'z': 1j}",
    "Colour": "Colour.RED",
    "Stack": "Stack([1])",
    "HashedStack": "HashedStack([1])",
    "Just[list[complex]]": "Just([1j])",
    "Bounded": "[1j]",
}
# Here the plugin says nothing about Hash, whatever the run time says. It never reports what the value passes.
VAGUE = {
    "Any": "[1]",
    "object": "[1]",
    "Sequence[int]": "(1,)",
    "Mapping[int, int]": "{}",
    "Hashable": "1",
    "Shows": "Concrete()",
    "Abstract": "Concrete()",
    "Open": "Open()",
    "Decorated": "Decorated()",
    "tuple[Any, ...]": "(1,)",
    "Callable[[str], int]": "len",
    "type[Plain]": "Plain",
    "Function[[], int]": "const(1)",
    "List[list[int]]": "List([[1]])",
    "slice": "slice(1)",
    "Decimal": "Decimal(1)",
    "T": "1",
}
CONSTRAINTS = ["Eq", "Hash", "Ord", "Ord & Hash", "Size", "Shown"]
FORMS = {
    "lambda": "intensional(lambda: x, {})",
    "def": "@intensional({})\n    def f(y: object = x) -> None: ...",
    "partial": "intensional(take, {}).partial(x)",
    "await": "@do(Maybe, {})\n    async def f() -> object:\n        y = x; await Just(1); return y\n    f()",
}
HEAD = """
from collections import defaultdict, deque
from collections.abc import *
from decimal import Decimal
from typing import Any, Literal, TypeVar
from intensional import *
from intensional.monads import Just, List, Maybe, do
from kinds import *
Bounded = TypeVar("Bounded", bound=list[complex])
def take(y: object) -> None: ...
"""
RUN = """
import json
from generated import *
def verdict(case, value):
    try:
        globals()[case](value)
    except ConstraintError as error:
        return str(error)
print(json.dumps([verdict(case, eval(value)) for case, value in {!r}]))
"""


@pytest.mark.parametrize("form", FORMS)
def test_the_verdicts_and_their_words_agree(mypy, python, tmp_path, form):
    cases, text = [], HEAD
    for annotation in EXACT | VAGUE:
        for constraint in CONSTRAINTS:
            first = text.count("\n") + 1
            text += f"def case{len(cases)}(x: {annotation}) -> None:\n    {FORMS[form].format(constraint)}\n"
            cases.append((annotation, constraint, range(first, text.count("\n") + 1)))
    files = {"generated.py": text, "kinds.py": (PROGRAMS / "kinds.py").read_text()}
    errors = mypy.errors(files)
    assert {code for *_, code in errors} == {"intensional"}
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    raised = json.loads(python(RUN.format([(f"case{n}", (EXACT | VAGUE)[case[0]]) for n, case in enumerate(cases)])))
    wrong = []
    for (annotation, constraint, lines), actual in zip(cases, raised, strict=True):
        reported = [message for _, line, message, _ in errors if line in lines]
        expected = [re.sub(r" at generated.py:\d+", "", actual)] if actual else []
        if (reported != expected and (annotation in EXACT or reported)) or (
            reported and annotation in VAGUE and constraint == "Hash"
        ):
            wrong.append((annotation, constraint, reported, expected))
    assert not wrong, "\n".join(map(str, wrong))
