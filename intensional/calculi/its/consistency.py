"""Closure consistency (Definition 5.6), which is why equal program points and closures mean equal behaviour.

Clause 1b needs no test: θ holds only the free variables of a function, and its parameter is not one.
"""

from collections.abc import Iterable, Iterator

from intensional.calculi.kernel.terms import (
    Atom,
    Definition,
    Term,
    alpha_equal,
    free_atoms,
    instantiate,
    subterms,
    unfolded,
)
from intensional.errors import CalculusError


def check_consistency(terms: Iterable[Term]) -> None:
    by_point: dict[int, list[Term]] = {}
    for term in _functions(terms):
        by_point.setdefault(unfolded(term).data, []).append(term)
    for point, functions in by_point.items():
        _check_canonical(_opened(functions[0].data))
        for other in functions[1:]:
            if not alpha_equal(functions[0].data.body, other.data.body):
                raise _error("2a", f"the same code in each function at @{point}, found other code", unfolded(other))
        distinct: list[Term] = []
        for other in map(unfolded, functions):
            one = next((each for each in distinct if alpha_equal(each.parts[1], other.parts[1])), None)
            if one is None:
                distinct.append(other)
            elif not alpha_equal(one.parts[3], other.parts[3]):
                raise _error("2b", f"equal closures at @{point} to give equal bodies, found two bodies", other)


def _functions(terms: Iterable[Term]) -> Iterator[Term]:
    waiting, seen = list(terms), set()
    for term in waiting:
        for part in subterms(term):
            if part.tag == "suspended":
                yield part
                if part.data not in seen:
                    seen.add(part.data)
                    waiting.append(part.data.body)


def _opened(code: Definition) -> Term:
    function = code.body
    while function.tag == "lambda":
        function = instantiate(function.parts[1], Atom(function.parts[1].data))
    return function


def _check_canonical(function: Term) -> None:
    """Definition 5.5. Canon is the order of first use. T-Pack sees to it that each variable is of the right sort."""
    constraint, items, _, body = function.parts
    packed = [item.parts[0] for item in items.parts if item.tag == "pack" and item.parts[1].data is constraint.data]
    types = {each.parts[0] for each in packed if each.tag == "tyrep"}
    expected = sorted(free_atoms(body), key=types.__contains__)
    if (
        len(packed) != len(items.parts)
        or [each.parts[0] if each.tag == "tyrep" else each for each in packed] != expected
    ):
        names = ", ".join(atom.data for atom in expected) or "nothing"
        raise _error("1a", f"a closure that packs {names}, with type variables last, found another", function)


def _error(clause: str, text: str, function: Term) -> CalculusError:
    return CalculusError(f"closure consistency, clause {clause}: expected {text}", function.places[0])
