"""What an engine is made of, as its views, checkpoints and clusters use it."""

import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager

from intensional.errors import EngineError
from intensional.native import NATIVE, native
from intensional.search.tables.calls import Calls
from intensional.search.tables.reference import Tables
from intensional.search.tables.snapshot import Snapshot, restore, take
from intensional.search.tables.steps import Steps
from intensional.search.tables.tracing import TracingTables


class Workspace:
    """Tables, and the right to change them, which one thread has at a time."""

    def __init__(self, *, trace: bool = False) -> None:
        self._tables, self._calls = _new_tables(trace)
        self._lock = threading.RLock()
        self._runner: int | None = None
        """The thread that is running the rules."""

    def _idle(self, deed: str = "run") -> AbstractContextManager[object]:
        """The lock, unless the engine is running."""
        if self._runner is not None:
            inside = self._runner == threading.get_ident()
            raise EngineError(
                f"this engine is already running{f', and a rule cannot {deed} it' if inside else ' in another thread'}."
            )
        return self._lock

    def _snapshot(self) -> Snapshot:
        with self._lock:
            return take(self._tables, self._calls)

    def _restore(self, snapshots: Sequence[Snapshot]) -> None:
        tables, calls = _new_tables(snapshots[0].trace is not None)
        restore(tables, calls, snapshots)
        self._tables, self._calls = tables, calls


def _new_tables(trace: bool) -> tuple[Tables, Calls]:
    kind, calls = TracingTables if trace else native.Tables if NATIVE else Tables, Calls()
    return kind(Steps(), calls), calls
