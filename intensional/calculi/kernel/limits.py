"""Bounds on steps, on the size of results and on depth, and the stack that lets the passes simply recurse."""

import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from intensional.errors import CalculusError

T = TypeVar("T")

STEPS = 1_000_000
TRACED_STEPS = 1_000
COUNTED_STEPS = 5_000_000
DEEPEST = 20_000
"""The nesting of a program's text."""

_FRAMES = 250_000
_STACK_BYTES = 512 << 20  # Address space only. CPython 3.11 does not guard the C stack.


class _Budget:
    def __init__(self) -> None:
        self.reset(STEPS)

    def reset(self, limit: int) -> None:
        self.limit = self.steps = limit
        self.most_nodes = self.nodes = max(limit, STEPS)

    def step(self) -> None:
        self.steps -= 1
        if self.steps < 0:
            raise self.exhausted()

    def node(self) -> None:
        self.nodes -= 1
        if self.nodes < 0:
            raise self.overflowed()

    def characters(self, count: int) -> None:
        """A hundred characters or digits take about the room of a node."""
        self.nodes -= count // 100
        if self.nodes < 0:
            raise self.overflowed()

    def exhausted(self) -> CalculusError:
        return CalculusError(f"no result after {self.limit:,} steps. It may diverge; --limit allows more")

    def overflowed(self) -> CalculusError:
        return CalculusError(f"a term has grown past {self.most_nodes:,} nodes; --limit allows more")


budget = _Budget()
_turn = threading.Lock()


def limited(limit: int, job: Callable[[], T]) -> T:
    """Do a job with a fresh budget, in a thread with a deep stack. Jobs take turns, since they share the budget."""
    if threading.current_thread().name == __name__:  # A callback has called back in.
        saved = vars(budget).copy()
        budget.reset(limit)
        try:
            return job()
        finally:
            vars(budget).update(saved)
    outcome: list[Any] = []
    finished = threading.Event()

    def work() -> None:
        try:
            outcome[:] = job(), None
        except RecursionError:
            outcome[:] = None, CalculusError(f"a term nests too deeply: it needs more than {_FRAMES:,} calls at once")
        except MemoryError:
            outcome[:] = None, CalculusError("there is not enough memory to go on")
        except BaseException as error:
            outcome[:] = None, error.with_traceback(None) if isinstance(error, CalculusError) else error
        finished.set()

    with _turn:
        budget.reset(limit)
        frames, stack = sys.getrecursionlimit(), threading.stack_size(_STACK_BYTES)
        sys.setrecursionlimit(max(frames, _FRAMES))
        try:
            threading.Thread(target=work, name=__name__, daemon=True).start()
            threading.stack_size(stack)
            try:
                finished.wait()
            finally:
                while not finished.wait(0.01):  # Interrupted: the job stops when it next spends.
                    budget.steps = budget.nodes = 0
        finally:
            threading.stack_size(stack)
            sys.setrecursionlimit(frames)
    if outcome[1] is not None:
        raise outcome.pop()
    return outcome[0]  # type: ignore[no-any-return]
