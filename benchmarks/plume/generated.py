"""Seeded random programs. They follow simple types, so that they run to the end unless `faults` spoils them."""

import random
from collections.abc import Iterator
from typing import Any

Type = Any
"""The strings "int" and "bool", ("fun", parameter, result), ("record", fields), or "any", which needs a test."""
Scope = list[tuple[str, Type]]

_RECENT = 12


def program(seed: int, size: int, faults: float = 0.0) -> str:
    """It has about `size` outermost clauses. `faults` is the chance that an operand ignores its type."""
    generator, scope = _Generator(random.Random(seed), faults), Scope()
    return ";\n".join(generator.clauses(scope, size, 2)) + ";\n"


class _Generator:
    def __init__(self, rng: random.Random, faults: float) -> None:
        self.rng, self.faults, self.count = rng, faults, 0

    def clauses(self, scope: Scope, size: int, depth: int) -> list[str]:
        lines: list[str] = []
        while len(lines) < size:
            self.define(self.type(2), scope, lines, depth)
        return lines

    def type(self, depth: int) -> Type:
        kind = self.rng.choice(["int", "bool", "any", "fun", "fun", "record"] if depth else ["int", "bool", "any"])
        if kind == "record":
            return kind, tuple((label, self.type(depth - 1)) for label in "ab" if self.rng.random() < 0.7)
        return (kind, self.type(depth - 1), self.type(depth - 1)) if kind == "fun" else kind

    def name(self) -> str:
        self.count += 1
        return f"v{self.count}"

    def operand(self, wanted: Type, scope: Scope, lines: list[str], depth: int) -> str:
        is_faulty = self.rng.random() < self.faults
        names = [name for name, found in scope[-_RECENT:] if wanted in (found, "any") or is_faulty]
        return self.rng.choice(names) if names else self.define(wanted, scope, lines, min(depth, 0))

    def define(self, wanted: Type, scope: Scope, lines: list[str], depth: int) -> str:
        """Append a clause, after those that it needs."""
        uses = list(self.uses(wanted, scope[-_RECENT:])) if depth > 0 else []
        roll = self.rng.random()
        if uses and roll < 0.55:
            name, use = self.rng.choice(uses)
            body = f"{name}.{use[1]}" if use[0] == "label" else f"{name} {self.operand(use[1], scope, lines, depth)}"
            body += " @@acontextual" * (use[0] == "call" and self.rng.random() < 0.05)
        elif scope and depth > 0 and roll < 0.7:
            subject, found = self.rng.choice(scope[-_RECENT:])
            pattern = self.pattern(2)
            narrowed = {"int": "int", "true": "bool", "false": "bool"}.get(pattern, found)
            first, second = (self.function(t, wanted, scope, depth) for t in (narrowed, found))
            body = f"{subject} ~ {pattern} ? {first} : {second}"
        elif depth > 0 and roll < 0.76:
            body = self.operand(wanted, scope, lines, depth)
        else:
            body = self.construction(self.type(1) if wanted == "any" else wanted, scope, lines, depth)
        scope.append((name := self.name(), wanted))
        lines.append(f"{name} = {body}")
        return name

    def uses(self, wanted: Type, scope: Scope) -> Iterator[tuple[str, tuple[str, Any]]]:
        for name, found in scope:
            if found[0] == "fun" and wanted in (found[2], "any"):
                yield name, ("call", found[1])
            elif found[0] == "record":
                yield from ((name, ("label", label)) for label, part in found[1] if wanted in (part, "any"))

    def construction(self, wanted: Type, scope: Scope, lines: list[str], depth: int) -> str:
        if wanted[0] == "fun":
            return self.function(wanted[1], wanted[2], scope, depth)
        if wanted[0] == "record":
            return "{" + ", ".join(f"{k}={self.operand(part, scope, lines, depth)}" for k, part in wanted[1]) + "}"
        if depth <= 0 or self.rng.random() < 0.4:
            return str(self.rng.randrange(4)) if wanted in ("int", "any") else self.rng.choice(["true", "false"])
        operator = self.rng.choice(["+", "-"] if wanted == "int" else ["<", "<=", "==", "and", "or", "not"])
        takes = "bool" if operator.isalpha() or (operator == "==" and self.rng.random() < 0.5) else "int"
        left = "" if operator == "not" else self.operand(takes, scope, lines, depth)
        return f"{left} {operator} {self.operand(takes, scope, lines, depth)}".strip()

    def function(self, parameter: Type, result: Type, scope: Scope, depth: int) -> str:
        inner = [*scope[-_RECENT:], (name := self.name(), parameter)]
        lines = self.clauses(inner, self.rng.randrange(3), depth - 1) if depth > 0 else []
        self.define(result, inner, lines, depth - 1)
        return f"fun {name} -> ({'; '.join(lines)})"

    def pattern(self, depth: int) -> str:
        if depth and self.rng.random() < 0.4:
            return "{" + ", ".join(f"{k}={self.pattern(depth - 1)}" for k in "ab" if self.rng.random() < 0.6) + "}"
        return self.rng.choice(["int", "true", "false", "fun", "int", "true", "any"])
