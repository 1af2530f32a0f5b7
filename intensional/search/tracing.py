"""Tables that remember how each value first reached each node, and the derivations that follow from that."""

from typing import Any, NamedTuple

from intensional.core.display import brief
from intensional.search.calls import Calls
from intensional.search.derivation import Derivation
from intensional.search.steps import Steps
from intensional.search.tables import Contents, Node, Site, Tables, value_of

Event = tuple[Node, object]
"""A node's having been offered a value."""


class Cause(NamedTuple):
    task: Event | None
    """The step that offered the value, or that subscribed to where it came from. None from outside."""
    source: Event | None


class TracingTables(Tables):
    def __init__(self, steps: Steps, calls: Calls) -> None:
        super().__init__(steps, calls)
        self._task: Event | None = None
        self._causes: dict[Event, Cause] = {}
        self._subscribers: dict[tuple[object, Node], Event | None] = {}

    def subscribe(self, source: Node, consumer: Node) -> None:
        self._subscribers.setdefault((source, consumer), self._task)
        super().subscribe(source, consumer)

    def _listen(self, contents: Contents, listener: Node) -> None:
        self._subscribers.setdefault((contents, listener), self._task)
        super()._listen(contents, listener)

    def _step(self, node: Node, site: Site, key: object) -> None:
        try:
            self._task = (node, key)
            super()._step(node, site, key)
        finally:
            self._task = None

    def _offer(self, node: Node, key: object, source: Node | None = None, source_key: object = None) -> None:
        if (node, key) not in self._causes:
            if source is None:
                self._causes[node, key] = Cause(self._task, None)
            else:
                direct = key is source_key and (source, node) in self._subscribers
                subscriber = self._subscribers[source if direct else source.contents, node]
                self._causes[node, key] = Cause(subscriber, (source, source_key))
        super()._offer(node, key)

    def _insert(self, slot: Node, value: object, site: Site | None) -> None:
        before, known = next(iter(slot.seen), slot), len(self._causes)
        super()._insert(slot, value, site)
        if slot.contents and slot.contents.index.merge and before is not slot and len(self._causes) > known:
            [merged] = slot.seen
            if merged != self._key(value):  # both values went into it
                self._causes[slot, merged] = Cause(self._task, (slot, before))

    def why(self, slot: Node, value: object) -> Derivation:
        root = (slot, self._key(value))
        done: dict[Event, Derivation] = {}
        work = [root]
        while work:
            rule, premises = self._support(work[-1])
            if missing := [premise for premise in premises if premise not in done]:
                work += missing
            elif (event := work.pop()) not in done:
                done[event] = Derivation(_text(event), rule, tuple(done[premise] for premise in premises))
        return done[root]

    def _support(self, event: Event) -> tuple[str | None, list[Event]]:
        """The rule behind a fact or a result, and what it had been given by then."""
        task, source = self._causes[event]
        if source and event[0].is_table and source[0].is_table:
            return "tail call", [source]
        site = task[0].site if task else None
        premises = [source] if source else []
        while task:
            node = task[0]
            if event[0].is_table and node.receiver is event[0] and node.held is event[0].held[1]:
                break  # the start of the call: its result does not depend on who made it
            task, source = self._causes[task]
            if source:
                premises.append(source)
        return f"{site.step.name} at {site.step.site[1]}" if site else None, premises[::-1]


def _text(event: Event) -> str:
    node, value = event[0], brief(value_of(event[1]))
    if node.contents:
        return f"{node.contents.index.name}[{brief(node.held)}] has {value}"
    step, arguments = node.held
    shown: Any = zip(step.site[2], arguments, strict=False)
    return f"{step.name}({', '.join(f'{name}={brief(argument)}' for name, argument in shown)}) gives {value}"
