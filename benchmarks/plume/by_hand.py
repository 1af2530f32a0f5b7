"""The same closure as `on_search`, defunctionalized by hand.

Nodes and states hold their own tables. Each way of waiting for a link, an edge or an answer is a tagged tuple.
"""

from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Any

from benchmarks.plume.graph import Context, In, Lookup, Node, Out, Point, branch_filter
from benchmarks.plume.syntax import Alias, Call, Conditional, Lambda, Literal, Operation, Program, Projection
from benchmarks.plume.values import NONE, RESULTS, Answer, Patterns, at_label, field_of, passes, refutations

Symbol = tuple[Any, ...]
Waiter = tuple[Any, ...]

FIND, GOT, FIELD, GO, BURY, OP, BOTTOM = range(7)
AFTER_GOT, AFTER_GO, BURYING, OPERANDS = range(4)
ARGUMENT, CALLEE, BRANCH = range(3)


class Vertex(Node):
    __slots__ = ("entries", "exits", "is_active", "operations", "predecessors", "states", "successors", "walks")

    def __init__(self, point: Point, context: Context) -> None:
        super().__init__(point, context)
        self.predecessors: list[Vertex] = []
        self.successors: set[Vertex] = set()
        self.entries: list[Vertex] = []
        self.exits: list[Vertex] = []
        self.walks: list[Walk] = []
        self.operations: list[Waiter] = []
        self.states: dict[Symbol, State] = {}
        self.is_active = False


class State:
    """An intermediate state, or the last state of a lookup, whose links are then its answers."""

    __slots__ = ("links", "states", "waiters", "walks")

    def __init__(self) -> None:
        self.links: set[Any] = set()
        self.waiters: set[Waiter] = set()
        self.states: dict[Symbol, State] = {}
        self.walks: dict[Symbol, Walk] = {}


class Walk:
    """The links with one Find into one state, as the set of nodes that they leave."""

    __slots__ = ("phi", "r", "seen")

    def __init__(self, phi: Symbol, r: State) -> None:
        self.phi, self.r = phi, r
        self.seen: set[Vertex] = set()


NODE_CLASS = Vertex


def close(program: Program, empty: Context, lookups: Iterable[Lookup]) -> dict[Lookup, Collection[Answer]]:
    closure, path = Closure(), empty.chain(program)
    closure.edges += pairwise(path)
    closure.activations.append(path[0])
    answers: dict[Lookup, Collection[Answer]] = {each: closure.lookup(each).links for each in lookups}
    closure.run()
    return answers


class Closure:
    def __init__(self) -> None:
        self.edges: list[tuple[Vertex, Vertex]] = []
        self.activations: list[Vertex] = []
        self.finds: list[tuple[Vertex, Walk]] = []
        self.pops: list[tuple[Waiter, tuple[Symbol, State]]] = []
        self.answers: list[tuple[Waiter, Answer]] = []
        self.lookups: dict[Lookup, State] = {}
        self.wired: set[tuple[Vertex, Lambda]] = set()

    def run(self) -> None:
        edges, activations, finds, pops, answers = self.edges, self.activations, self.finds, self.pops, self.answers
        while edges or activations or finds or pops or answers:
            while edges:
                self.add_edge(*edges.pop())
            while activations:
                self.activate(activations.pop())
            while finds:
                self.walk(*finds.pop())
            while pops:
                self.popped(*pops.pop())
            while answers:
                self.answered(*answers.pop())

    def add_edge(self, m: Vertex, n: Vertex) -> None:
        if n in m.successors:
            return
        m.successors.add(n)
        n.predecessors.append(m)
        for entry in n.entries:
            self.edges.append((m, entry))
        for exit in m.exits:
            self.edges.append((exit, n))
        if m.is_active and type(m.point) is not Call:
            self.activations.append(n)
        for walk in n.walks:
            if m.is_plain and m.name != walk.phi[1]:  # 5 and 6
                self.finds.append((m, walk))
            else:
                self.cross(m, n, walk.phi, walk.r)
        for operation in n.operations:
            self.finish_operator(m, *operation)

    def activate(self, n: Vertex) -> None:
        if n.is_active:
            return
        n.is_active, c = True, n.point
        if type(c) is Call:
            self.await_answers((n, c.argument, NONE, NONE), (ARGUMENT, n))
            return
        self.activations += n.successors
        if type(c) is Conditional:
            for F in c.branches:
                self.await_answers((n, c.subject, *branch_filter(c, F)), (BRANCH, n, F))

    def answered(self, waiter: Waiter, answer: Answer) -> None:
        kind, n = waiter[0], waiter[1]
        if kind == ARGUMENT:
            self.await_answers((n, n.point.function, NONE, NONE), (CALLEE, n))
        elif kind == BRANCH:
            self.wire(n, waiter[2])
        elif type(answer[0]) is Lambda:
            self.wire(n, answer[0])

    def wire(self, site: Vertex, F: Lambda) -> None:
        if (site, F) in self.wired:
            return
        self.wired.add((site, F))
        path = site.context.inside(site.point, F).wiring(site.point, F)
        site.entries.append(path[0])
        site.exits.append(path[-1])
        self.edges += pairwise(path)
        self.edges += [(m, path[0]) for m in site.predecessors]
        self.edges += [(path[-1], n) for n in site.successors]

    def lookup(self, lookup: Any) -> State:
        r = self.lookups.get(lookup)
        if r is None:
            r = self.lookups[lookup] = State()
            self.push(lookup[0], r, (FIND, *lookup[1:]), (BOTTOM,))
        return r

    def await_answers(self, lookup: Lookup, waiter: Waiter) -> None:
        r = self.lookup(lookup)
        if waiter not in r.waiters:
            r.waiters.add(waiter)
            self.answers += [(waiter, answer) for answer in r.links]

    def await_links(self, q: State, waiter: Waiter) -> None:
        if waiter not in q.waiters:
            q.waiters.add(waiter)
            for link in q.links:
                self.pops.append((waiter, link))

    def add_below(self, q: State, link: tuple[Symbol, State]) -> None:
        if link not in q.links:
            q.links.add(link)
            for waiter in q.waiters:
                self.pops.append((waiter, link))

    def push(self, m: Vertex, r: State, top: Symbol, *symbols: Symbol) -> None:
        q = m.states.get(top)
        if q is None:
            q = m.states[top] = State()
            self.link(m, top, q)
        for t in symbols[:-1]:
            after = q.states.get(t)
            if after is None:
                after = q.states[t] = State()
                self.add_below(q, (t, after))
            q = after
        self.add_below(q, (symbols[-1], r))

    def link(self, n: Vertex, top: Symbol, r: State) -> None:
        kind = top[0]
        if kind == FIND:
            walk = r.walks.get(top)
            if walk is None:
                walk = r.walks[top] = Walk(top, r)
            self.finds.append((n, walk))
        elif kind == GOT:
            self.await_links(r, (AFTER_GOT, n, top))
        elif kind == GO:
            self.await_links(r, (AFTER_GO, top[1]))
        elif kind == OP:
            self.await_links(r, (OPERANDS, n, ()))

    def popped(self, waiter: Waiter, link: tuple[Symbol, State]) -> None:
        kind, n = waiter[0], waiter[1]
        t, r = link
        if kind == AFTER_GO:  # 2
            self.link(n, t, r)
        elif kind == AFTER_GOT:
            self.after_got(n, waiter[2], t, r)
        elif kind == BURYING:  # 3
            _, _, got, k, ts = waiter
            if len(ts) + 1 < k:
                self.await_links(r, (BURYING, n, got, k, (*ts, t)))
            else:
                self.push(n, r, *ts, t, got)
        elif t[0] == GOT:
            self.await_links(r, (OPERANDS, n, (t[1], *waiter[2])))
        else:
            n.operations.append((waiter[2], t, r))
            for m in n.predecessors:
                self.finish_operator(m, waiter[2], t, r)

    def after_got(self, n: Vertex, got: Symbol, t: Symbol, r: State) -> None:
        kind = t[0]
        if kind == BOTTOM:
            answer = got[1:]
            if answer not in r.links:
                r.links.add(answer)
                self.answers += [(waiter, answer) for waiter in r.waiters]
        elif kind == BURY:
            self.await_links(r, (BURYING, n, got, t[1], ()))
        elif kind == FIELD:  # 4
            _, label, P, N = t
            if y := field_of(got[1], label):
                self.link(n, (FIND, y, P | at_label(got[2], label), N | at_label(got[3], label)), r)
        else:  # 1
            self.link(n, t, r)

    def finish_operator(self, m: Vertex, values: tuple[object, ...], phi: Symbol, r: State) -> None:
        if m.is_plain and m.name == phi[1]:  # 19 and 20
            for w in RESULTS.get((m.point.operator, *values), ()):
                if passes(w, phi[2], phi[3]):
                    self.await_links(r, (AFTER_GOT, m, (GOT, w, NONE, NONE)))

    def walk(self, n: Vertex, walk: Walk) -> None:
        seen, x, work = walk.seen, walk.phi[1], [n]
        for n in work:
            if n not in seen:
                seen.add(n)
                n.walks.append(walk)
                for m in n.predecessors:
                    if m.is_plain and m.name != x:  # 5 and 6
                        work.append(m)
                    else:
                        self.cross(m, n, walk.phi, walk.r)

    def cross(self, m: Vertex, n: Vertex, phi: Symbol, r: State) -> None:
        _, x, P, N = phi
        point = m.point
        kind = type(point)
        if kind is Out:
            if m.name != x:
                return
            last = (FIND, point.function.block[-1].name, P, N)
            if type(point.site) is Call:  # 15
                self.link(m, last, r)
            else:  # 18
                self.push(m, r, (FIND, point.site.subject, *branch_filter(point.site, point.function)), (GO, m), last)
        elif kind is In:
            self.leave(m, phi, r)
        elif kind is Alias:  # 7
            self.link(m, (FIND, point.source, P, N), r)
        elif kind is Literal:
            if type(point.value) is tuple:
                self.check_fields(m, P, N, r)
            elif passes(point.value, P, N):  # 8
                self.await_links(r, (AFTER_GOT, m, (GOT, point.value, NONE, NONE)))
        elif kind is Projection:  # 10
            self.push(m, r, (FIND, point.subject, NONE, NONE), (FIELD, point.label, P, N))
        elif kind is Operation:
            last = (FIND, point.arguments[-1], NONE, NONE)
            if len(point.arguments) == 1:  # 11
                self.push(m, r, last, (BURY, 2), (GO, n), (OP, 1), phi)
            else:  # 12
                first = (FIND, point.arguments[0], NONE, NONE)
                self.push(m, r, first, (BURY, 5), (GO, m), last, (BURY, 2), (GO, n), (OP, 2), phi)

    def leave(self, m: Vertex, phi: Symbol, r: State) -> None:
        _, x, P, N = phi
        c, F = m.point.site, m.point.function
        if type(c) is Call:
            if x == F.parameter:  # 13
                self.link(m, (FIND, c.argument, P, N), r)
            else:  # 14
                self.push(m, r, (FIND, c.function, NONE, NONE), phi)
        elif x == c.subject or x == F.parameter:  # 16
            P0, N0 = branch_filter(c, F)
            self.link(m, (FIND, c.subject, P | P0, N | N0), r)
        else:  # 17
            self.link(m, phi, r)

    def check_fields(self, m: Vertex, P: Patterns, N: Patterns, r: State) -> None:
        record = m.point.value
        for N1 in refutations(record, P, N):  # 9
            checks = [t for k, y in record for t in ((FIND, y, at_label(P, k), at_label(N1, k)), (GO, m))]
            if checks:
                self.push(m, r, *checks, (GOT, record, P, N1))
            else:
                self.link(m, (GOT, record, P, N1), r)
