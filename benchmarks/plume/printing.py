"""Answers as text."""

from collections.abc import Iterable
from typing import Any

from benchmarks.plume.syntax import (
    Alias,
    Call,
    Clause,
    Conditional,
    Lambda,
    Literal,
    Operation,
    Pattern,
    Projection,
    Value,
)
from benchmarks.plume.values import Answer

_ORDER = ("fun", "int", "false", "true", "any")


def answer_set(answers: Iterable[Answer]) -> str:
    return _set(map(answer, sorted(answers, key=answer_key)))


def answer(triple: Answer) -> str:
    value, P, N = triple
    positive, negative = (_set(map(text, sorted(patterns, key=_key))) for patterns in (P, N))
    return text(value) + f":(+{positive},-{negative})" * bool(P or N)


def answer_key(triple: Answer) -> Any:
    value, P, N = triple
    return (0, value) if isinstance(value, tuple) else _key(value), sorted(map(_key, P)), sorted(map(_key, N))


def text(thing: "Value | Pattern") -> str:
    if isinstance(thing, Lambda):
        return f"{thing.parameter} -> ({';'.join(f'{c.name} = {_body(c)}' for c in thing.block)})"
    return thing if isinstance(thing, str) else _set(f"{label}={text(part)}" for label, part in thing)


def _key(thing: "Lambda | Pattern") -> Any:
    if isinstance(thing, tuple):
        return 0, [(label, _key(part)) for label, part in thing]
    return (1, thing.parameter) if isinstance(thing, Lambda) else (2, _ORDER.index(thing))


def _set(texts: Iterable[str]) -> str:
    return "{" + ", ".join(texts) + "}"


def _body(clause: Clause) -> str:
    match clause:
        case Literal(_, value):
            return text(value)
        case Alias(_, source):
            return source
        case Call(_, function, argument, notes):
            return f"{function} {argument} " + " ".join("@@acontextual" + f"({y})" * bool(y) for y in notes)
        case Conditional(_, subject, pattern, (first, second)):
            return f"{subject} ~ {text(pattern)}?{text(first)} : {text(second)}"
        case Projection(_, subject, label):
            return f"{subject}.{label}"
        case Operation(_, operator, (*left, right)):
            return " ".join([*left, operator, right])
    raise TypeError(clause)
