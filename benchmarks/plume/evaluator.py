"""Runs a well-formed program, in constant Python stack."""

import operator
from collections import ChainMap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from benchmarks.plume.syntax import (
    Alias,
    Call,
    Clause,
    Conditional,
    Lambda,
    Literal,
    Operation,
    Pattern,
    PlumeError,
    Program,
    Projection,
    Record,
    Value,
)

MOST_STEPS = 1_000_000

Scope = ChainMap[str, Any]


class Stuck(PlumeError):
    """No rule applies."""


class Unfinished(PlumeError):
    """The limit on steps is reached."""


@dataclass(eq=False)
class Closure:
    function: Lambda
    scope: Scope


@dataclass(eq=False)
class Fields:
    literal: Record
    values: dict[str, Any]


class Frame(NamedTuple):
    site: Clause | None
    function: Lambda | None
    scope: Scope
    rest: Iterator[Clause]


_OPERATORS: dict[tuple[object, ...], Callable[..., object]] = {
    ("+", int, int): operator.add,
    ("-", int, int): operator.sub,
    ("<", int, int): operator.lt,
    ("<=", int, int): operator.le,
    ("==", int, int): operator.eq,
    ("==", bool, bool): operator.eq,
    ("and", bool, bool): operator.and_,
    ("or", bool, bool): operator.or_,
    ("not", bool): operator.not_,
}


def evaluate(
    program: Program, most_steps: int = MOST_STEPS, observe: Callable[[Clause, list[Frame]], None] | None = None
) -> dict[str, Any]:
    """The values of the outermost variables. `observe` is called just before each clause, with the stack."""
    stack, steps = [Frame(None, None, ChainMap(), iter(program))], 0
    while True:
        site, function, scope, rest = stack[-1]
        clause = next(rest, None)
        if clause is None:
            if site is None or function is None:
                return dict(scope)
            stack.pop()
            stack[-1].scope[site.name] = scope[function.block[-1].name]
            continue
        if (steps := steps + 1) > most_steps:
            raise Unfinished(f"it has not finished after {most_steps:,} steps", clause.line)
        if observe:
            observe(clause, stack)
        if isinstance(clause, Call | Conditional):
            callee, argument = _application(clause, scope)
            inner = callee.scope.new_child({callee.function.parameter: argument})
            stack.append(Frame(clause, callee.function, inner, iter(callee.function.block)))
        else:
            scope[clause.name] = _value(clause, scope)


def abstracted(value: object) -> Value:
    if isinstance(value, Closure | Fields):
        return value.function if isinstance(value, Closure) else value.literal
    return str(value).lower() if isinstance(value, bool) else "int"


def matches(value: object, pattern: Pattern) -> bool:
    if isinstance(pattern, str):
        return pattern in ("any", "fun" if isinstance(value, Closure) else abstracted(value))
    return isinstance(value, Fields) and all(k in value.values and matches(value.values[k], p) for k, p in pattern)


def _application(clause: Call | Conditional, scope: Scope) -> tuple[Closure, object]:
    if isinstance(clause, Conditional):
        subject = scope[clause.subject]
        return Closure(clause.branches[not matches(subject, clause.pattern)], scope), subject
    if not isinstance(scope[clause.function], Closure):
        raise Stuck(f"{clause.name} is stuck: {clause.function} is not a function", clause.line)
    return scope[clause.function], scope[clause.argument]


def _value(clause: Clause, scope: Scope) -> object:
    operands = [scope[name] for name in clause.operands]
    match clause:
        case Literal(value=Lambda() as function):
            return Closure(function, scope)
        case Literal(value=tuple() as record):
            return Fields(record, {label: scope[name] for label, name in record})
        case Literal():
            return clause.number if clause.value == "int" else clause.value == "true"
        case Alias():
            return operands[0]
        case Projection() if isinstance(operands[0], Fields) and clause.label in operands[0].values:
            return operands[0].values[clause.label]
        case Operation() if function_ := _OPERATORS.get((clause.operator, *map(type, operands))):
            return function_(*operands)
        case Operation():
            cause = f"{clause.operator} does not accept the values of {' and '.join(clause.operands)}"
        case Projection():
            cause = f"{clause.subject} is not a record with the label {clause.label}"
    raise Stuck(f"{clause.name} is stuck: {cause}", clause.line)
