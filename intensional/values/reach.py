"""The walk for every question of the form "what can be reached from here?"."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any


def reached(roots: Iterable[Any], children: Callable[[Any], Iterable[Any]]) -> Iterator[Any]:
    """Each object once, depth first from the last, at any depth. Children are asked for after their parent is given."""
    work = list(roots)
    seen: dict[int, object] = {}  # it keeps them alive, since parts may be made on demand and share an address
    while work:
        if id(value := work.pop()) not in seen:
            seen[id(value)] = value
            yield value
            work += children(value)
