"""λθ: the call-by-name lambda calculus with lazy substitution (Intensional Functions, section 4)."""

from collections.abc import Sequence

from intensional.calculi.kernel import printer
from intensional.calculi.kernel.notation import DECLARATIONS, FUNCTIONS, Notation
from intensional.calculi.kernel.system import Machine, Observer
from intensional.calculi.kernel.terms import HOLE, Definition, Term, instantiate, mapped, ref, subterms
from intensional.calculi.suspension import PENDING, check_pending, split_pending, substituted, suspended, with_pending
from intensional.errors import CalculusError, Position


class Untyped(Machine):
    """A system whose only check is that no variable has a type."""

    def declare(self, statement: Term) -> None:
        statement.data.body = self.checked(statement.parts[0])

    def conclude(self, term: Term) -> None:
        self.term = self.checked(term)

    def checked(self, term: Term) -> Term:
        for part in subterms(term):
            if part.tag == "lambda" and part.parts[0] is not HOLE:
                raise self.error("", "'.'", f"a type, and {self.title} has none", part.places[0])
        return term

    def type_text(self) -> str:
        return "untyped"


class Lam(Untyped):
    title = "λθ"
    notation = Notation(DECLARATIONS[:1], FUNCTIONS, [PENDING], view=with_pending)

    def __init__(self) -> None:
        super().__init__()
        self._free: dict[str, Definition] = {}

    def resolve(self, name: str, place: Position) -> Term:
        if name in self.definitions:
            return super().resolve(name, place)
        return Term("free", (), self._free.setdefault(name, Definition(name)))

    def define(self, definition: Definition) -> None:
        if definition.name in self._free:
            raise CalculusError(f"expected a new name, found {definition.name}, which is used before this", self.place)
        super().define(definition)

    def checked(self, term: Term) -> Term:
        check_pending(term, ["lambda"])
        return super().checked(term)

    def type_text(self) -> str:
        return "untyped" + (f", with {', '.join(self._free)} free" if self._free else "")

    def value_text(self, value: Term) -> str:
        return printer.show([value], self.notation, substituted)

    def run(self, term: Term, observe: Observer | None = None) -> Term:
        """θ is only written out for an observer, as that costs its length. The kernel's substitution waits too."""
        return super().run(suspend(term) if observe else term, observe)

    def holes(self, term: Term) -> Sequence[int]:
        return (0,) if term.tag == "apply" else ()  # Red-Left

    def contract(self, term: Term) -> tuple[str, Term] | None:
        if term.tag == "pending":
            return "substitution", instantiate(term.parts[1], term.parts[0])
        if term.tag == "ref":
            return "decl", term.data.body
        if term.tag == "apply" and term.parts[0].tag in ("suspended", "lambda"):
            return "Appl", instantiate(substituted(term.parts[0]).parts[1], term.parts[1])
        return None


def suspend(term: Term) -> Term:
    if term.tag == "ref":
        definition = term.data
        if suspend not in definition.derived:
            definition.derived[suspend] = Definition(definition.name, lambda: suspend(definition.body))
        return ref(definition.derived[suspend])
    if term.tag not in ("lambda", "pending"):
        return mapped(term, suspend)
    function, theta = split_pending(term, suspend)
    return suspended(mapped(function, suspend), theta)
