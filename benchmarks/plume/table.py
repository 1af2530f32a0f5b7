"""Our Table 1: the size, time and memory of the two versions of the closure."""

import ast
import gc
import inspect
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from benchmarks.measure import Rows, peak_bytes
from benchmarks.plume import by_hand, generated, on_search
from benchmarks.plume.analysis import Analysis
from benchmarks.plume.parser import parse, read
from benchmarks.plume.syntax import Program, clauses_of

ROUNDS = 7


def rows() -> Rows:
    yield "lines of the closure", _pair(lines_of(on_search), lines_of(by_hand), "{:,}", "")
    for name, program, model in _cases():
        versions = [Analysis(program, model, is_by_hand) for is_by_hand in (False, True)]
        ours, theirs = (version.inconsistencies() for version in versions)
        assert ours == theirs
        times = zip(*([_milliseconds(version) for version in versions] for _ in range(ROUNDS)), strict=True)
        ours_time, their_time = map(min, times)
        yield f"{name}, {model}: time", _pair(ours_time, their_time, "{:,.1f}", " ms")
        ours_peak, their_peak = (peak_bytes(version.operands) / 1e6 for version in versions)
        yield "its memory", _pair(ours_peak, their_peak, "{:,.2f}", " MB")


def lines_of(module: ModuleType) -> int:
    """Without blank lines, comments and docstrings."""
    text = inspect.getsource(module)
    prose = {
        number
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        for number in range(node.lineno, (node.end_lineno or 0) + 1)
    }
    return sum(line.strip()[:1] not in "#" and at not in prose for at, line in enumerate(text.splitlines(), 1))


def _cases() -> Iterator[tuple[str, Program, str]]:
    for name, model in (("church", "1PLUME"), ("lists", "2PLUME"), ("interpreter", "SPLUME")):
        yield name, parse(read(Path(__file__).parent / "programs" / f"{name}.odefa")), model
    for size in (100, 300, 1000):
        program = parse(generated.program(0, size))
        yield f"{len(list(clauses_of(program))):,} generated clauses", program, "1PLUME"


def _milliseconds(analysis: Analysis) -> float:
    gc.collect()
    start = time.process_time()
    analysis.operands()
    return (time.process_time() - start) * 1e3


def _pair(ours: float, theirs: float, form: str, unit: str) -> str:
    return f"{ours / theirs:.2f}x ({form.format(ours)} / {form.format(theirs)}{unit})"
