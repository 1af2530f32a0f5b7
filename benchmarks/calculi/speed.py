"""Times of the command, and how checking and running grow with the program."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from intensional.calculi import Program

_EXAMPLES = Path(__file__).parents[2] / "docs/examples/calculi"
_MEASURED = "import resource, runpy, sys\ntry: runpy.run_module('intensional.calculi', run_name='__main__')\n" + (
    "finally: print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, file=sys.stderr)"
)


def _lets(type: str, first: str, step: str) -> Callable[[int], str]:
    """A chain in which each variable is used by the next, and the first by all."""
    return lambda n: (
        f"let x0 : {type} = {first} in "
        + "".join(f"let x{at + 1} : {type} = {step.format(at)} in " for at in range(n))
        + f"x{n}"
    )


GROWING: dict[str, Callable[[int], str]] = {
    "lam": lambda n: r"(\f. f) (" * n + "x" + ")" * n,
    "its": _lets("bool", "true", "x0 and x{}"),
    **dict.fromkeys(("lmli", "lr", "lri", "lu"), _lets("int", "1", "x{} + x0")),
    "cc": _lets("Nat", "1", "x{} + x0"),
    **dict.fromkeys(("fw", "fwmi"), lambda n: "import data;" + _lets("Bool", "true", "and x0 x{}")(n)),
}


def _command(*arguments: object) -> tuple[float, float, str]:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURED, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, int(done.stderr) / (1e6 if sys.platform == "darwin" else 1e3), done.stdout


def _seconds(text: str, system: str) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        Program(text, system).run()
        times.append(time.process_time() - start)
    return min(times)


def lines() -> Iterator[str]:
    yield "| Calculi | Measured |\n|---|---|"
    times = sorted(_command("run", path)[0] for path in _EXAMPLES.iterdir())
    yield f"| `run` on an example: the median, and the slowest | {times[len(times) // 2]:.1f} s, {times[-1]:.1f} s |"
    ratios = sorted(_seconds(make(3000), system) / _seconds(make(300), system) for system, make in GROWING.items())
    yield f"| checking and running a program 3,000 deep, against 300 | {ratios[0]:.0f}x to {ratios[-1]:.0f}x |"
    with tempfile.TemporaryDirectory() as folder:
        ackermann, third = Path(folder, "ackermann.lam"), Path(folder, "third.fwmi")
        seven = r"(\s z. s (s (s (s (s (s (s z)))))))"
        ackermann.write_text(
            (_EXAMPLES / "ackermann.lam").read_text().replace("ackermann two three", f"ackermann three {seven}")
        )
        seconds, _, steps = _command("steps", ackermann)
        yield f"| `steps` on Ackermann 3 7: {int(steps):,} | {seconds:.1f} s |"
        third.write_text((_EXAMPLES / "futamura.fwmi").read_text().rpartition(";")[0] + "; generator")
        seconds, megabytes, steps = _command("steps", third)
        yield f"| `steps` on the third projection: {int(steps):,} | {seconds:.1f} s, {megabytes:.0f} MB |"
