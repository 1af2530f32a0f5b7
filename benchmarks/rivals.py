"""The closures again: defunctionalized by hand, with continuations as plain tuples; and in clingo."""

from collections import defaultdict
from typing import Any

import clingo

from benchmarks.closures import Closure


def by_hand(closure: Closure) -> int:
    values: defaultdict[Any, set[Any]] = defaultdict(set)
    waiters: defaultdict[Any, set[Any]] = defaultdict(set)
    agenda: list[Any] = []

    def put(slot: Any, value: Any) -> None:
        if value not in (present := values[slot]):
            present.add(value)
            for waiter in waiters.get(slot, ()):
                agenda.append((waiter, value))

    def wait(slot: Any, waiter: Any) -> None:
        if waiter not in (present := waiters[slot]):
            present.add(waiter)
            for value in values.get(slot, ()):
                agenda.append((waiter, value))

    def on_head(k: Any, head: Any) -> None:
        put(("span", 0), (head, k[1], k[2]))
        put(("span_from", k[1]), (head, k[2]))

    on_edge, on_right, on_assigned, on_loaded, on_stored = (
        lambda k, v: put(("path", 0), (k[1], v)),
        lambda k, v: wait(("production", (k[1], v[0])), (on_head, k[2], v[1])),
        lambda k, v: put(("points_to", k[1]), v),
        lambda k, v: put(("assign", 0), (k[1], v)),
        lambda k, v: put(("assign", 0), (v, k[1])),
    )
    then: dict[str, Any] = {
        "path": lambda k, v: wait(("edge", v[1]), (on_edge, v[0])),
        "span": lambda k, v: wait(("span_from", v[2]), (on_right, v[0], v[1])),
        "assign": lambda k, v: wait(("points_to", v[1]), (on_assigned, v[0])),
        "load": lambda k, v: wait(("points_to", v[1]), (on_loaded, v[0])),
        "store": lambda k, v: wait(("points_to", v[0]), (on_stored, v[1])),
    }
    for name, key, value in closure.facts:
        put((name, key), value)
    for name, function in then.items():
        wait((name, 0), (function,))
    while agenda:
        waiter, value = agenda.pop()
        waiter[0](waiter, value)
    return sum(len(present) for (name, _), present in values.items() if name == closure.answer)


_DATALOG = """
path(A, C) :- path(A, B), edge(B, C).
span(Z, I, K) :- span(X, I, J), span(Y, J, K), production(X, Y, Z).
points_to(P, X) :- assign(P, Q), points_to(Q, X).
assign(P, X) :- load(P, Q), points_to(Q, X).
assign(X, Q) :- store(P, Q), points_to(P, X).
"""


def in_clingo(closure: Closure) -> Any:
    """Grounding alone computes the closure, so the solver is never started. Gives the atoms, and their owner."""
    atoms = []
    for name, key, value in closure.facts:
        parts = [value] if name in ("path", "span", "assign", "load", "store") else [key, value]
        numbers = [number for part in parts for number in (part if isinstance(part, tuple) else [part])]
        atoms.append(f"{name}({','.join(map(str, numbers))}).")
    control = clingo.Control(["--warn=none"])
    control.add("base", [], _DATALOG + "".join(atoms))
    control.ground([("base", [])])
    return control.symbolic_atoms.by_signature(closure.answer, 3 if closure.answer == "span" else 2), control
