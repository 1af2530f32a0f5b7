"""The call-by-name λR whose typerec and Typerec iterate (Encoding Intensional Type Analysis, Figures 1 and 2)."""

from collections.abc import Sequence

from intensional.calculi.analysis import constructors
from intensional.calculi.analysis.constructors import TYPE, Analysis, injected
from intensional.calculi.kernel import primitives
from intensional.calculi.kernel.notation import Form, Notation, constants
from intensional.calculi.kernel.primitives import INT, STRING
from intensional.calculi.kernel.reduction import Reduction, View
from intensional.calculi.kernel.terms import (
    Atom,
    Term,
    abstracted,
    arrows,
    instantiate,
    nested,
    node,
    seal,
    spine,
    with_parts,
)

_HOLES = {"apply": (0,), "Apply": (0,), "typerec": (1,), **primitives.OPERATIONS}


def _recursions(term: Term, subjects: Sequence[Term]) -> list[Term]:
    return [with_parts(term, (term.parts[0], subject, *term.parts[2:])) for subject in subjects]


def _typerec(term: Term, view: View) -> Term | None:
    subject = view(term.parts[1])
    if subject.tag == "arrow":
        return nested("apply", term.parts[4], *_recursions(term, subject.parts))
    return {"int": term.parts[2], "string": term.parts[3]}.get(subject.tag)


def _arrow_case(tag: str, family: Term | None = None) -> Term:
    """For all a and b, from `tag` of a and of b to `tag` of a -> b, each through the family if there is one."""
    a, b = Atom("a", TYPE), Atom("b", TYPE)
    types = [node(tag, node("apply", family, each) if family else each) for each in (a, b, node("arrow", a, b))]
    return seal(abstracted("Pi", [a, b], arrows(*types)))


class Lri(Analysis):
    title = "iterative λR"
    notation = Notation(
        constructors.FORMS,
        constants("Rint", "Rstring"),
        [
            Form("R", 9, "R($0)"),
            Form("Rarrow", 9, "R->"),
            Form("Typerec", 8, "Typerec[$0] $9 $9 $9 $9"),
            Form("typerec", 8, "typerec[$0] $9 $9 $9 $9"),
        ],
    )
    reduction = Reduction({"T": injected, "Typerec": _typerec}, has_eta=True)

    def typerec_kind(self, constructor: Term) -> Term:
        kind = self.check_kind(self.at(constructor, 0))
        for at, expected in enumerate((TYPE, kind, kind, arrows(kind, kind, kind)), 1):
            self.check_constructor(self.at(constructor, at), expected, "Typerec")
        return kind

    def infer(self, term: Term) -> Term:
        if term.tag in ("Rint", "Rstring"):
            return node("R", INT if term.tag == "Rint" else STRING)
        if term.tag == "Rarrow":
            return _arrow_case("R")
        if term.tag != "typerec":
            return super().infer(term)
        family = self.check_constructor(self.at(term, 0), arrows(TYPE, TYPE), "typerec")
        (subject,) = self.shaped(self.at(term, 1), "R", "typerec", "a representation")
        for at, base in ((2, INT), (3, STRING)):
            self.check(self.at(term, at), node("T", node("apply", family, base)), "typerec")
        self.check(self.at(term, 4), _arrow_case("T", family), "typerec")
        return node("T", node("apply", family, subject))

    def holes(self, term: Term) -> Sequence[int]:
        return _HOLES.get(term.tag, ())

    def contract(self, term: Term) -> tuple[str, Term] | None:
        match term.tag:
            case "ref":
                return "decl", term.data.body
            case "apply" | "Apply" if term.parts[0].tag in ("lambda", "Lambda"):
                function, argument = term.parts
                return "beta" if term.tag == "apply" else "type beta", instantiate(function.parts[1], argument)
            case "typerec":
                head, arguments = spine(term.parts[1])
                if head.tag != "Rarrow":
                    return "typerec", term.parts[2 if head.tag == "Rint" else 3]
                case = nested("Apply", term.parts[4], *arguments[:2])
                return "typerec", nested("apply", case, *_recursions(term, arguments[2:]))
            case tag if tag in primitives.OPERATIONS:
                if (result := primitives.computed(term)) is None:
                    raise self.stuck(term)
                return tag, result
        return None
