"""The answer to `Engine.why`."""

from collections.abc import Iterator
from dataclasses import dataclass

from intensional._names import public

_INDENT_LIMIT = 40


@public
@dataclass(frozen=True, eq=False, repr=False)
class Derivation:
    """How a fact, or a result of a call, was first found. `str` gives a tree."""

    fact: str
    """The fact, as text."""
    rule: str | None
    """The block or function that found it, with its place; None if it was inserted from outside."""
    premises: "tuple[Derivation, ...]"
    """What that rule had looked up, in order."""

    def __str__(self) -> str:
        lines, shown = [], set()
        work = [(self, "", "")]
        while work:
            node, branch, indent = work.pop()
            repeated = id(node) in shown and bool(node.premises)
            lines.append(f"{branch}{node.fact}  [{'see above' if repeated else node.rule or 'given'}]")
            shown.add(id(node))
            if len(indent) > 3 * _INDENT_LIMIT:  # or a long chain would print a quadratic amount of space
                indent = "...  "
            for n, premise in enumerate(() if repeated else reversed(node.premises)):
                work.append((premise, indent + ("+- " if n else "`- "), indent + ("|  " if n else "   ")))
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Derivation of {self.fact}>"

    def to_dot(self) -> str:
        """The derivation in Graphviz's language, with an arrow from each premise to what it supports."""
        numbers = {id(node): (n, node) for n, node in enumerate(self._nodes())}
        lines = ["digraph derivation {", "  node [shape=box];"]
        for n, node in numbers.values():
            lines.append(f'  n{n} [label="{_quoted(node.fact)}\\n{_quoted(node.rule or "given")}"];')
            lines += [f"  n{numbers[id(premise)][0]} -> n{n};" for premise in node.premises]
        return "\n".join([*lines, "}"])

    def _nodes(self) -> "Iterator[Derivation]":
        work, seen = [self], {self}
        while work:
            yield (node := work.pop())
            work += [premise for premise in dict.fromkeys(node.premises) if premise not in seen]
            seen.update(node.premises)


def _quoted(text: str) -> str:
    """Graphviz reads backslashes and character entities inside a quoted label."""
    text = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return "".join(character if character.isprintable() else " " for character in text)
