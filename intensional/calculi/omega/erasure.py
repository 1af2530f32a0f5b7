"""From Fω and Fωμi to the untyped lambda calculus (Typed Self-Applicable Meta-Programming, Definition 4.3.1)."""

from intensional.calculi.kernel.limits import budget
from intensional.calculi.kernel.terms import (
    HOLE,
    Definition,
    Term,
    instantiate,
    mapped,
    node,
    ref,
    result_type,
    seal,
    subterms,
)
from intensional.calculi.omega.checker import TERM, Omega


def erased_term(program: Omega) -> Term:
    if program.degree != TERM:
        raise program.error("erasure", "a term", "a type or a kind")
    return seal(erase(program.term))


def erase_program(program: Omega) -> list[Term]:
    statements: list[Term] = []
    seen = set()

    def declare_what_it_uses(term: Term) -> None:
        for part in subterms(term):
            if part.tag == "ref" and part.data not in seen:
                seen.add(part.data)
                declare_what_it_uses(part.data.body)
                if part.data.name:
                    statements.append(Term("decl", (part.data.body,), part.data))

    declare_what_it_uses(main := erased_term(program))
    return [*statements, node("main", main)]


def erase(term: Term) -> Term:
    budget.node()
    match term.tag:
        case "lambda":
            return node("lambda", HOLE, erase(term.parts[1]))
        case "Lambda":
            return erase(instantiate(term.parts[1], HOLE))
        case "Apply":
            return erase(term.parts[0])
        case "fold" | "unfold":
            return erase(term.parts[2])
        case "ref":
            definition, type, arguments = term.data, term.data.type, []
            if erase not in definition.derived:
                definition.derived[erase] = Definition(definition.name, seal(erase(definition.body)))
            for part in term.parts:
                arguments += [part] * (type.tag == "arrow")
                type = result_type(type, HOLE)
            return ref(definition.derived[erase], *arguments)
    return mapped(term, erase)
