"""Contexts, points and nodes. There is one object for each context and each node, so they compare by identity."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from benchmarks.plume.syntax import Call, Clause, Conditional, Lambda, Program
from benchmarks.plume.values import NONE, Patterns


@dataclass(frozen=True, slots=True)
class Boundary:
    """The Start or the End of the block with this first clause."""

    first: Clause
    is_end: bool


@dataclass(frozen=True, slots=True)
class In:
    site: Call | Conditional
    function: Lambda


@dataclass(frozen=True, slots=True)
class Out:
    site: Call | Conditional
    function: Lambda


Point: TypeAlias = Clause | Boundary | In | Out


class Node:
    __slots__ = ("context", "is_plain", "name", "point")

    def __init__(self, point: Point, context: "Context") -> None:
        self.point: Any = point
        self.context = context
        self.is_plain = not isinstance(point, In | Out)
        self.name = point.name if isinstance(point, Clause) else point.site.name if isinstance(point, Out) else None
        """The variable that gets its value here."""


Lookup: TypeAlias = tuple[Node, str, Patterns, Patterns]


class Context:
    """With no `limit` it is a set of calls. All that come from one empty context share its limit and class of node."""

    def __init__(self, limit: int | None, node_class: type[Node]) -> None:
        self._limit, self._node_class = limit, node_class
        self._calls: tuple[Clause, ...] = ()
        self._family: dict[object, Context] = {frozenset() if limit is None else (): self}
        self._nodes: dict[Point, Any] = {}

    def __add__(self, call: Clause) -> "Context":
        calls = (call, *self._calls)[: self._limit]
        key = frozenset(calls) if self._limit is None else calls
        if key not in self._family:
            context = self._family[key] = Context(self._limit, self._node_class)
            context._calls, context._family = calls, self._family
        return self._family[key]

    def inside(self, site: Call | Conditional, function: Lambda) -> "Context":
        """The context in which a function is wired at a site in this one."""
        is_same = isinstance(site, Conditional) or None in site.notes or function.parameter in site.notes
        return self if is_same else self + site

    def node(self, point: Point) -> Any:
        return self._nodes.get(point) or self._nodes.setdefault(point, self._node_class(point, self))

    def chain(self, block: Program) -> tuple[Any, ...]:
        points: tuple[Point, ...] = (Boundary(block[0], False), *block, Boundary(block[0], True))
        return tuple(map(self.node, points))

    def wiring(self, site: Call | Conditional, function: Lambda) -> tuple[Any, ...]:
        return self.node(In(site, function)), *self.chain(function.block), self.node(Out(site, function))


def branch_filter(site: Conditional, function: Lambda) -> tuple[Patterns, Patterns]:
    """P0 and N0 in the specification."""
    tested = frozenset([site.pattern])
    return (tested, NONE) if function is site.branches[0] else (NONE, tested)
