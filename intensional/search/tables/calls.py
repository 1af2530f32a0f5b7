"""Routes the results of tail calls.

Each distinct call of a block has a table, which its own results go to. If every table also collected the
results of its tail calls, a chain of n calls would copy n * n / 2 of them. So a table that has been reached
only by tail calls is **partial**: it and its callees send their results straight to one **sink** further up.
When anything else calls it, it is completed, by becoming the sink of the tables below it.
"""

from collections import Counter, deque
from collections.abc import Callable
from typing import Any

Table = Any
"""A node of the engine's tables."""


class Calls:
    def __init__(self) -> None:
        self.sinks: dict[Table, Table] = {}
        """For each partial table, the table that receives all its results."""
        self._callees: dict[Table, list[Table]] = {}
        self._moves: Counter[Table] = Counter()
        # Jobs stay here until they are done, and can be done twice, so an interruption loses nothing.
        self._jobs: deque[tuple[Any, Table, Table | None]] = deque()

    def link(self, tables: Any, table: Table, receiver: Any, is_tail: bool, is_new: bool) -> None:
        """See that `receiver` gets every result of `table`."""
        if is_tail:
            self._callees.setdefault(receiver, []).append(table)
            receiver = self.sinks.get(receiver, receiver)
            if is_new:
                tables.subscribe(table, receiver)
                self.sinks[table] = receiver
                return
        self._jobs.append((receiver, table, None))
        self.finish(tables)

    def finish(self, tables: Any) -> None:
        while self._jobs:
            self._connect(tables, *self._jobs[0])
            self._jobs.popleft()

    def callees(self, table: Table) -> list[Table]:
        return self._callees.get(table, [])

    def export(self, number_of: Callable[[Table], Any]) -> list[tuple[Any, Any, list[Any], int]]:
        rows = []
        for table in self.sinks | self._callees:
            sink = number_of(self.sinks[table]) if table in self.sinks else None
            rows.append((number_of(table), sink, [*map(number_of, self.callees(table))], self._moves[table]))
        return rows

    def restore(self, table: Table, sink: Table | None, callees: list[Table], moves: int) -> None:
        if sink is not None:
            self.sinks[table] = sink
        if callees:
            self._callees.setdefault(table, []).extend(callees)
        if moves:
            self._moves[table] = moves

    def _connect(self, tables: Any, receiver: Any, table: Table, former_sink: Table | None) -> None:
        sink = self.sinks.get(table)
        if receiver in (table, sink):
            return
        tables.subscribe(table, receiver)
        if sink is None:
            return
        # Moving a table to a new sink costs one step, and completing it one for each result. Moving it until
        # the moves have cost as much is never far from the better choice.
        moves = sink == former_sink and self._moves[table] <= tables.size(sink)
        self._jobs.extend((receiver if moves else table, callee, sink) for callee in self.callees(table))
        if moves:
            self._moves[table] += 1
            self.sinks[table] = receiver
        else:
            del self.sinks[table]
