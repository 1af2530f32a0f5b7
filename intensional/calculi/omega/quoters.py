"""The four self-representations of Typed Self-Applicable Meta-Programming. Each has a library file of its name."""

from intensional.calculi.kernel.limits import budget
from intensional.calculi.kernel.terms import (
    Atom,
    Definition,
    Term,
    arrows,
    instantiate,
    nested,
    node,
    over,
    ref,
    seal,
    unfolded,
)
from intensional.calculi.omega.checker import CONSTRUCTOR, STAR, TERM
from intensional.calculi.omega.quoting import Cases, Quoter

_CASES = {"lambda": "abs", "apply": "app", "Lambda": "tabs", "Apply": "tapp", "fold": "fld", "unfold": "unfld"}
_CASE_TYPES = {"abs": "Abs", "app": "App", "tabs": "TAbs", "tapp": "TApp", "fld": "Fld", "unfld": "Unfld"}


def _applied(function: Term, types: tuple[Term, ...], *terms: Term) -> Term:
    return nested("apply", nested("Apply", function, *types), *terms)


def _interpretation(name: str) -> Atom:
    return Atom(name, arrows(STAR, STAR), CONSTRUCTOR)


def _algebra(quoter: Quoter, name: str, count: int) -> Cases:
    cases = {name: _interpretation(name)}
    for case, type in list(_CASE_TYPES.items())[:count]:
        cases[case] = Atom(case, node("apply", quoter.named(type), cases[name]), TERM)
    return cases


class Shallow(Quoter):
    """Section 2.3.3: a variable blocks each application."""

    def cases(self) -> Cases:
        return {"id": Atom("id", self.named("Identity"), TERM)}

    def wrapped(self, cases: Cases, type: Term) -> Term:
        return type

    def build(self, cases: Cases, tag: str, types: tuple[Term, ...], *parts: Term) -> Term:
        if tag == "apply":
            return _applied(cases["id"], (arrows(*types),), *parts)
        return node("Apply", _applied(cases["id"], types[:1], *parts), types[1]) if tag == "Apply" else parts[0]


class Deep(Quoter):
    """Figure 2.3: terms are folds, and types are represented too."""

    def cases(self) -> Cases:
        return _algebra(self, "F", 4)

    def type_of(self, type: Term) -> Term:
        return super().type_of(self.type_representation(type))

    def type_representation(self, type: Term) -> Term:
        F = _interpretation("F")
        return seal(node("lambda", F.type, over(F, self.represented({"F": F}, type))))

    def wrapped(self, cases: Cases, type: Term) -> Term:
        return node("apply", cases["F"], self.represented(cases, type))

    def represented(self, cases: Cases, type: Term) -> Term:
        budget.node()
        match type.tag:
            case "arrow":
                return arrows(self.wrapped(cases, type.parts[0]), self.wrapped(cases, type.parts[1]))
            case "Pi" | "lambda":
                body = instantiate(type.parts[1], atom := Atom(type.parts[1].data))
                body = self.wrapped(cases, body) if type.tag == "Pi" else self.represented(cases, body)
                return node(type.tag, type.parts[0], over(atom, body))
            case "apply":
                return node("apply", self.represented(cases, type.parts[0]), self.represented(cases, type.parts[1]))
            case "ref" if type.parts:
                return self.represented(cases, unfolded(type))
            case "ref":
                if self not in type.data.derived:
                    type.data.derived[self] = Definition(
                        "", self.type_representation(type.data.body), None, CONSTRUCTOR
                    )
                return ref(type.data.derived[self], cases["F"])
        return type

    def build(self, cases: Cases, tag: str, types: tuple[Term, ...], *parts: Term) -> Term:
        case, shown = cases[_CASES[tag]], tuple([self.represented(cases, type) for type in types])
        if tag in ("lambda", "apply"):
            return _applied(case, shown, *parts)
        kind, family = types[0].parts[0], self.represented(cases, node("lambda", *types[0].parts))
        if tag == "Lambda":
            return _applied(case, shown, self.schema("strip", kind, cases["F"], family), *parts)
        inst = self.schema("inst", kind, cases["F"], family, shown[1])
        return _applied(_applied(case, shown[:1], *parts), shown[2:], inst)


class Tagless(Quoter):
    """Figure 4.5: terms are folds, with proofs about their quantified types."""

    def cases(self) -> Cases:
        return _algebra(self, "V", 6)

    def wrapped(self, cases: Cases, type: Term) -> Term:
        return node("apply", cases["V"], type)

    def case(self, cases: Cases, name: str) -> Term:
        return cases[name]

    def build(self, cases: Cases, tag: str, types: tuple[Term, ...], *parts: Term) -> Term:
        case = self.case(cases, _CASES[tag])
        if tag not in ("Lambda", "Apply"):
            return _applied(case, types, *parts)
        kind, family = types[0].parts[0], node("lambda", *types[0].parts)
        proof = self.schema("isAll", kind, family)
        if tag == "Apply":
            return _applied(case, types[::2], proof, self.schema("inst", kind, family, types[1]), *parts)
        return _applied(
            case, types, proof, self.schema("stripAll", kind), self.schema("underAll", kind, family), *parts
        )


class Scott(Tagless):
    """Figure 3.12: terms are built from constructors, and taken apart by cases."""

    def cases(self) -> Cases:
        return {"V": _interpretation("V")}

    def wrapped(self, cases: Cases, type: Term) -> Term:
        return nested("apply", self.named("PExp"), cases["V"], type)

    def case(self, cases: Cases, name: str) -> Term:
        return node("Apply", self.named(name), cases["V"])


QUOTERS: dict[str, tuple[str, type[Quoter]]] = {
    "shallow": (".fw", Shallow),
    "deep": (".fw", Deep),
    "scott": (".fwmi", Scott),
    "tagless": (".fwmi", Tagless),
}
