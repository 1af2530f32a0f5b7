"""Pre-quotation, as a fold over a checked term and its types. `quoters.py` has what each representation builds.

The pre-quotation of a definition is itself a definition, with the case functions as parameters. So a part that is used
a thousand times is quoted once, also in the quotation of a quotation.
"""

from collections.abc import Callable, Hashable, Mapping

from intensional.calculi.kernel.limits import budget
from intensional.calculi.kernel.reduction import Reduction
from intensional.calculi.kernel.terms import (
    Atom,
    Definition,
    Term,
    instantiate,
    nested,
    node,
    over,
    ref,
    result_type,
    seal,
)
from intensional.calculi.omega.checker import CONSTRUCTOR, STAR, TERM

Cases = dict[str, Atom]
"""The variables that a quotation abstracts over, in order."""

_MU = Term("mu")


def recursive_types(tag: str, functor: Term, argument: Term) -> tuple[Term, Term]:
    """The types of the operand and the result of a fold or an unfold."""
    folded = nested("apply", _MU, functor, argument)
    unfolded = nested("apply", functor, node("apply", _MU, functor), argument)
    return (unfolded, folded) if tag == "fold" else (folded, unfolded)


def _function_of(variables: list[Atom], body: Term) -> Term:
    for atom in reversed(variables):
        body = node("lambda" if atom.sort == TERM else "Lambda", atom.type, over(atom, body))
    return body


def _function_type(variables: list[Atom], result: Term) -> Term:
    for atom in reversed(variables):
        result = node("arrow", atom.type, result) if atom.sort == TERM else node("Pi", atom.type, over(atom, result))
    return result


class Quoter:
    def __init__(
        self,
        name: str,
        library: Mapping[str, Definition],
        instance: Callable[[str, Term, Term], Definition],
        reduction: Reduction,
    ) -> None:
        self.name, self._library, self._instance, self._head = name, library, instance, reduction.head
        self._instances: dict[Hashable, Definition] = {}

    def cases(self) -> Cases:
        raise NotImplementedError

    def wrapped(self, cases: Cases, type: Term) -> Term:
        """The type of the pre-quotation of a term with this type."""
        raise NotImplementedError

    def represented(self, cases: Cases, type: Term) -> Term:
        return type

    def build(self, cases: Cases, tag: str, types: tuple[Term, ...], *parts: Term) -> Term:
        """One node, from the pre-quotations of its parts. `types` has these:

        lambda, apply   the domain and the codomain          Lambda  the quantified type
        fold, unfold    the functor and its argument         Apply   that, the type argument, and the instance
        """
        raise NotImplementedError

    def type_of(self, type: Term) -> Term:
        return node("apply", self.named("Exp"), type)

    def named(self, name: str) -> Term:
        return ref(self._library[name])

    def schema(self, name: str, kind: Term, *types: Term) -> Term:
        if (key := (name, self._key(kind))) not in self._instances:
            self._instances[key] = self._instance(name, kind, self._inhabitant(kind))
        return ref(self._instances[key], *types)

    def _key(self, kind: Term) -> Hashable:
        budget.node()
        return tuple([self._key(part) for part in self._head(kind).parts])

    def _inhabitant(self, kind: Term) -> Term:
        if (kind := self._head(kind)).tag == "arrow":
            return node("lambda", kind.parts[0], Term("bind", (self._inhabitant(kind.parts[1]),), "X"))
        return node("Pi", STAR, seal(over(atom := Atom("X"), atom)))

    def quote(self, term: Term) -> Term:
        cases = self.cases()
        return _function_of([*cases.values()], self._prequote(cases, term)[0])

    def _prequote(self, cases: Cases, term: Term) -> tuple[Term, Term]:
        """The pre-quotation, and the type of the term."""
        budget.node()
        tag = term.tag
        if isinstance(term, Atom):
            return term, term.type
        if tag == "ref":
            return self._reference(cases, term)
        parts = term.parts
        if tag in ("lambda", "Lambda"):
            atom = Atom(parts[1].data, parts[0])
            body, type = self._prequote(cases, instantiate(parts[1], atom))
            if tag == "lambda":
                function = node(tag, self.wrapped(cases, atom.type), over(atom, body))
                return self.build(cases, tag, (atom.type, type), function), node("arrow", atom.type, type)
            type = node("Pi", atom.type, seal(over(atom, type)))
            return self.build(cases, tag, (type,), node(tag, atom.type, over(atom, body))), type
        if tag in ("fold", "unfold"):
            body = self._prequote(cases, parts[2])[0]
            return self.build(cases, tag, parts[:2], body), recursive_types(tag, parts[0], parts[1])[1]
        function, type = self._prequote(cases, parts[0])
        type = self._head(type)
        if tag == "apply":
            return self.build(cases, tag, type.parts, function, self._prequote(cases, parts[1])[0]), type.parts[1]
        instance = instantiate(type.parts[1], parts[1])
        return self.build(cases, tag, (type, parts[1], instance), function), instance

    def _reference(self, cases: Cases, term: Term) -> tuple[Term, Term]:
        definition, arguments = term.data, []
        if self not in definition.derived:
            definition.derived[self] = self._definition(definition, len(term.parts))
        type = definition.type
        for part in term.parts:
            arguments.append(part if type.tag == "arrow" else self.represented(cases, part))
            type = result_type(type, part)
        return ref(definition.derived[self], *cases.values(), *arguments), type

    def _definition(self, definition: Definition, arity: int) -> Definition:
        cases, body, type, parameters = self.cases(), definition.body, definition.type, []
        for _ in range(arity):
            atom = Atom(body.parts[1].data, body.parts[0], CONSTRUCTOR if body.tag == "Lambda" else TERM)
            parameters.append(atom)
            body = instantiate(body.parts[1], atom)
            type = result_type(type, atom)
        body = self._prequote(cases, body)[0]
        for atom in parameters:
            atom.type = self.wrapped(cases, atom.type) if atom.sort == TERM else atom.type
        variables = [*cases.values(), *parameters]
        type = _function_type(variables, self.wrapped(cases, type))
        return Definition("", seal(_function_of(variables, body)), seal(type), TERM)
