"""Runs the specialisers, and then what they make, with types erased. Call these under `limited`."""

import functools
from pathlib import Path

from intensional.calculi import counting
from intensional.calculi.kernel.terms import HOLE, Atom, Term, instantiate, nested, node, over, seal, spine, supplied
from intensional.calculi.omega.erasure import erased_term
from intensional.calculi.omega.fwmi import Fwmi

SPECIALIZERS = {"normalize": "mixNormal", "optimize": "mix"}
NUMERALS = "zero", "one", "two", "three", "four", "five", "six", "seven"


@functools.cache
def _subjects() -> Fwmi:
    (subjects := Fwmi()).read((Path(__file__).parent / "subjects.fwmi").read_text("utf-8") + "unit")
    return subjects


@functools.cache
def erased(text: str) -> Term:
    program = Fwmi()
    program.definitions, program.quoter = dict(_subjects().definitions), _subjects().quoter
    program.read(text)
    return erased_term(program)


@functools.cache
def residual(text: str) -> Term:
    """The erasure of the program whose quotation this term reduces to."""
    cases = [Atom(name) for name in ("abs", "app", "tabs", "tapp", "fld", "unfld")]

    def decoded(term: Term) -> Term:
        head, arguments = spine(term)
        if head is cases[0]:
            return node("lambda", HOLE, over(atom := Atom("x"), decoded(instantiate(arguments[0].parts[1], atom))))
        if head is cases[1]:
            return node("apply", decoded(arguments[0]), decoded(arguments[1]))
        return decoded(arguments[-1]) if head in cases else head

    return seal(decoded(supplied(counting.count(erased(text), "need").normal_form(), cases)))


def applied(function: Term, *arguments: str) -> Term:
    return nested("apply", function, *map(erased, arguments))


def specialized(mix: str, function: str, argument: str) -> Term:
    return residual(f"{mix} [Nat, Unary] '{function} '{argument}")


def compiled(mix: str, function: str, type: str) -> Term:
    return residual(f"{mix} [Exp {type}, {type}] '(unquote [{type}]) ''{function}")


def projection(mix: str, number: int) -> tuple[str, str]:
    """A Futamura projection, and the program that it is given. Projection n + 1 makes what does n in one call."""
    programs = "ackermann", "(unquote [Binary])", *(f"({mix} [In{n}, Out{n}])" for n in (1, 2, 3))
    return f"{mix} [In{number}, Out{number}] '{programs[number]} ''{programs[number - 1]}", programs[number - 1]


def futamura(mix: str, number: int) -> tuple[Term, Term]:
    """The two sides of an equation: the projection, and what the next one makes, applied to the same program."""
    text, program = projection(mix, number)
    return erased(text), applied(residual(projection(mix, number + 1)[0]), f"''{program}")
