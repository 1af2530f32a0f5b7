"""Puts questions to either version of the closure: queries, and the search for inconsistencies."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from benchmarks.plume import by_hand, on_search, printing
from benchmarks.plume.graph import Boundary, Context, Lookup
from benchmarks.plume.scopes import bindings
from benchmarks.plume.syntax import Call, Clause, Lambda, Operation, PlumeError, Program, Projection, clauses_of
from benchmarks.plume.values import NONE, RESULTS, Answer, field_of


class Inconsistency(NamedTuple):
    clause: Clause
    kind: str
    operands: tuple[Answer, ...]

    def __str__(self) -> str:
        pairs = zip(self.clause.operands, self.operands, strict=False)
        return f"{self.kind} at {self.clause.name}: " + ", ".join(f"{x} may be {printing.answer(v)}" for x, v in pairs)


class Analysis:
    def __init__(self, program: Program, name: str, is_by_hand: bool = False) -> None:
        model = re.fullmatch(r"(?:0*([0-9]{1,9}) ?|S)PLUME", name)
        if not model:
            raise PlumeError(f"unknown analysis {name[:40]!r}. Use 0PLUME, 1PLUME, 2PLUME and so on, or SPLUME")
        self._program, self._limit = program, int(model[1]) if model[1] else None
        self._version = by_hand if is_by_hand else on_search
        self._clauses = {clause.name: clause for clause in clauses_of(program)}

    def answers(self, queries: Sequence[str]) -> list[Collection[Answer]]:
        empty, variables = Context(self._limit, self._version.NODE_CLASS), dict(bindings(self._program))
        lookups = [self._lookup(query, empty, variables) for query in queries]
        found = self._version.close(self._program, empty, lookups)
        return [found[lookup] for lookup in lookups]

    def operands(self) -> dict[Clause, list[Collection[Answer]]]:
        """The answers for each operand that could be wrong."""
        empty = Context(self._limit, self._version.NODE_CLASS)
        lookups = {
            clause: [(empty.node(clause), x, NONE, NONE) for x in clause.operands[: 1 if type(clause) is Call else 2]]
            for clause in self._clauses.values()
            if isinstance(clause, Call | Projection | Operation)
        }
        found = self._version.close(self._program, empty, [*itertools.chain(*lookups.values())])
        return {clause: [found[lookup] for lookup in each] for clause, each in lookups.items()}

    def inconsistencies(self) -> list[Inconsistency]:
        return [
            Inconsistency(clause, kind, operands)
            for clause, each in self.operands().items()
            for operands in itertools.product(*(sorted(answers, key=printing.answer_key) for answers in each))
            for kind in _faults(clause, operands)
        ]

    def _lookup(self, query: str, context: Context, variables: Collection[str]) -> Lookup:
        parts = re.fullmatch(
            r"(\w+)(?:@(\w+)(?:@\[(\w+(?:,\w+)*)?\])?)?", re.sub(r"\s*([][@,])\s*", r"\1", query.strip())
        )
        if not parts:
            raise PlumeError(f"cannot read the query {query!r}. Write x, x@clause or x@clause@[call,call]")
        variable, clause, calls = parts[1], parts[2], parts[3].split(",") if parts[3] else []
        if variable not in variables:
            raise PlumeError(f"the query {query} asks for {variable}, which is not a variable of the program")
        for name in filter(None, (clause, *calls)):
            if name not in self._clauses:
                raise PlumeError(f"the query {query} names {name}, which is not a clause of the program")
        for name in calls:
            context += self._clauses[name]
        return context.node(self._clauses[clause] if clause else Boundary(self._program[0], True)), variable, NONE, NONE


def _faults(clause: Clause, operands: tuple[Answer, ...]) -> Iterator[str]:
    values = [value for value, _, _ in operands]
    match clause:
        case Call() if not isinstance(values[0], Lambda):
            yield "non-function call"
        case Projection() if field_of(values[0], clause.label) is None:
            yield "absent label" if isinstance(values[0], tuple) else "non-record projection"
        case Operation() if (clause.operator, *values) not in RESULTS:
            yield f"invalid {'unary' if len(values) == 1 else 'binary'} operation"
