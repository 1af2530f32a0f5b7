"""Equality and most general unifiers (Definition 5.14) of types."""

from collections.abc import Hashable

from intensional.calculi.kernel.limits import budget
from intensional.calculi.kernel.terms import Term, instantiate

Unifier = dict[Term, Term]


def resolved(type: Term, theta: Unifier) -> Term:
    while type in theta:
        type = theta[type]
    return type


def key(type: Term, theta: Unifier, depth: int = 0) -> Hashable:
    """Equal for types that are equal under θ. Constraints are a set."""
    prefix: list[Hashable] = []
    stack = [(type, depth)]
    while stack:
        budget.node()
        type, depth = stack.pop()
        type = resolved(type, theta)
        if type.tag == "bind":
            stack.append((instantiate(type, Term("level", (), depth)), depth + 1))
        elif type.tag == "list":
            prefix.append(frozenset([key(part, theta, depth) for part in type.parts]))
        else:
            prefix.append(type if type.tag == "atom" else (type.tag, type.data))
            stack += [(part, depth) for part in type.parts]
    return tuple(prefix)


def unified(left: Term, right: Term, theta: Unifier) -> Unifier | None:
    """θ with what else makes two monotypes equal, if anything does."""
    theta, pairs = dict(theta), [(left, right)]
    while pairs:
        budget.node()
        a, b = (resolved(each, theta) for each in pairs.pop())
        if a is b:
            continue
        if b.tag == "atom" and (a.tag != "atom" or b.newest > a.newest):
            a, b = b, a
        if a.tag == "atom":
            if _occurs(a, b, theta):
                return None
            theta[a] = b
        elif (a.tag, a.data) != (b.tag, b.data):
            return None
        else:
            pairs += zip(a.parts, b.parts, strict=True)
    return theta


def _occurs(atom: Term, type: Term, theta: Unifier) -> bool:
    stack = [type]
    while stack:
        budget.node()
        if (type := resolved(stack.pop(), theta)) is atom:
            return True
        stack += type.parts
    return False
