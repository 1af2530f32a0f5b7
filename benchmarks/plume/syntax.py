"""Odefa programs. Each part of a program is one object, and compares by identity."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

Record: TypeAlias = tuple[tuple[str, str], ...]
"""Labels in order, each with a variable."""
Pattern: TypeAlias = "str | tuple[tuple[str, Pattern], ...]"
Value: TypeAlias = "str | Lambda | Record"
"""An abstract value. The strings are "int", "true" and "false"."""


class PlumeError(Exception):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(eq=False, slots=True)
class Clause:
    name: str
    line: int = field(kw_only=True)

    @property
    def operands(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def lambdas(self) -> "tuple[Lambda, ...]":
        return ()


@dataclass(eq=False, slots=True)
class Lambda:
    parameter: str
    block: tuple[Clause, ...]
    line: int


@dataclass(eq=False, slots=True)
class Literal(Clause):
    value: Value
    number: int = 0

    @property
    def operands(self) -> tuple[str, ...]:
        return tuple(variable for _, variable in self.value) if isinstance(self.value, tuple) else ()

    @property
    def lambdas(self) -> tuple[Lambda, ...]:
        return (self.value,) if isinstance(self.value, Lambda) else ()


@dataclass(eq=False, slots=True)
class Alias(Clause):
    source: str

    @property
    def operands(self) -> tuple[str, ...]:
        return (self.source,)


@dataclass(eq=False, slots=True)
class Call(Clause):
    function: str
    argument: str
    notes: tuple[str | None, ...]
    """The parameter that each `@@acontextual` names, if any."""

    @property
    def operands(self) -> tuple[str, ...]:
        return self.function, self.argument


@dataclass(eq=False, slots=True)
class Conditional(Clause):
    subject: str
    pattern: Pattern
    branches: tuple[Lambda, Lambda]

    @property
    def operands(self) -> tuple[str, ...]:
        return (self.subject,)

    @property
    def lambdas(self) -> tuple[Lambda, ...]:
        return self.branches


@dataclass(eq=False, slots=True)
class Projection(Clause):
    subject: str
    label: str

    @property
    def operands(self) -> tuple[str, ...]:
        return (self.subject,)


@dataclass(eq=False, slots=True)
class Operation(Clause):
    operator: str
    arguments: tuple[str, ...]

    @property
    def operands(self) -> tuple[str, ...]:
        return self.arguments


Program: TypeAlias = tuple[Clause, ...]


def clauses_of(block: Program) -> Iterator[Clause]:
    """However nested, in the order of the text."""
    for clause in block:
        yield clause
        for function in clause.lambdas:
            yield from clauses_of(function.block)
