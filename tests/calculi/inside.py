"""Access to the terms inside a program."""

import functools
import os

from intensional.calculi import Program
from intensional.calculi.kernel import limits, printer
from intensional.calculi.kernel.terms import alpha_equal, mapped, node, unfolded

SCALE = int(os.environ.get("CALCULI_SCALE", "1"))


def seeds(count):
    return range(count * SCALE)


def in_kernel(test):
    """Runs a test with a budget and a deep stack."""

    @functools.wraps(test)
    def wrapper(*args, **kwargs):
        return limits.limited(10**9, lambda: test(*args, **kwargs))

    return wrapper


def state_of(text, system):
    return Program(text, system)._state


def steps_of(state):
    """The term at each step, the first and the last included."""
    terms = [state.term]
    state.run(state.term, lambda rule, term: terms.append(term))
    return terms


def reparsed(state, term):
    """The same program with another closing term, printed and read again."""
    return state_of(printer.show([*state.statements[:-1], node("main", term)], state.notation), _suffix(state))


def _suffix(state):
    return {"UntypedLr": "lro"}.get(name := type(state).__name__, name.lower())


def assert_prints_back(state, term):
    again = reparsed(state, term).statements[-1].parts[0]
    assert alpha_equal(again, term), state.show(term)


def inlined(term):
    return inlined(unfolded(term)) if term.tag == "ref" else mapped(term, inlined)


def sample(terms, count=6):
    return terms[:: max(len(terms) // count, 1)]
