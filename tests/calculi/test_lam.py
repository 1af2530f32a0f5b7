"""λθ and the step counter, against ordinary substitution on named terms."""

import itertools
import random

import pytest

from intensional.calculi import CalculusError, Program, counting
from intensional.calculi.kernel.terms import alpha_equal, subterms
from intensional.calculi.lam import suspend
from tests.calculi.inside import in_kernel, seeds, state_of, steps_of

ACKERMANN = r"(\m n. m (\f k. f (k f (\s. s))) (\n s z. s (n s z)) n)"
fresh = (f"v{n}" for n in itertools.count())


def numeral(n):
    return r"(\s z. " + "s (" * n + "z" + ")" * n + ")"


def random_term(rng, depth):
    """There are few names, so they shadow each other and some are free."""
    roll = rng.random()
    if depth == 0 or roll < 0.1:
        return rng.choice("xyz")
    function = "lambda", rng.choice("xyz"), random_term(rng, depth - 1)
    if roll < 0.3:
        return function
    return "apply", function if roll < 0.75 else random_term(rng, depth - 1), random_term(rng, depth - 1)


def text(term):
    if isinstance(term, str):
        return term
    return f"(\\{term[1]}. {text(term[2])})" if term[0] == "lambda" else f"({text(term[1])} {text(term[2])})"


def substitute(term, name, value):
    if isinstance(term, str):
        return value if term == name else term
    if term[0] == "apply":
        return "apply", substitute(term[1], name, value), substitute(term[2], name, value)
    other = next(fresh)
    return "lambda", other, substitute(rename(term[2], term[1], other), name, value)


def rename(term, old, new):
    if isinstance(term, str):
        return new if term == old else term
    if term[0] == "lambda":
        return term if term[1] == old else ("lambda", term[1], rename(term[2], old, new))
    return "apply", rename(term[1], old, new), rename(term[2], old, new)


def step(term, is_weak):
    if isinstance(term, str) or (term[0] == "lambda" and is_weak):
        return None
    if term[0] == "lambda":
        return (body := step(term[2], False)) and ("lambda", term[1], body)
    if term[1][0] == "lambda":
        return substitute(term[1][2], term[1][1], term[2])
    if function := step(term[1], is_weak):
        return "apply", function, term[2]
    return None if is_weak else (argument := step(term[2], False)) and ("apply", term[1], argument)


def reductions(count, is_weak):
    for seed in seeds(count):
        terms = [random_term(random.Random(seed), 5)]
        while len(terms) < 60 and len(text(terms[-1])) < 5000 and (following := step(terms[-1], is_weak)):
            terms.append(following)
        if not step(terms[-1], is_weak):
            yield terms


@in_kernel
def test_lazy_substitution_agrees_with_ordinary_substitution_at_each_step():
    total = 0
    for expected in reductions(80, is_weak=True):
        state = state_of(text(expected[0]), "lam")
        terms = steps_of(state)[1:]
        assert len(terms) == len(expected) - 1
        for term, named in zip(terms, expected[1:], strict=True):
            assert alpha_equal(state_of(state.value_text(term), "lam").term, state_of(text(named), "lam").term)
            assert alpha_equal(suspend(state_of(state.show(term), "lam").term), term)
        unobserved = state.value_text(state.run(state.term))
        assert alpha_equal(state_of(unobserved, "lam").term, state_of(text(expected[-1]), "lam").term)
        total += len(terms)
    assert total > 150


@in_kernel
def test_no_step_makes_new_code():
    """Lemma 4.3."""

    def code_in(term):
        found = [part.data for part in subterms(term) if part.tag == "suspended"]
        return {each for code in found for each in (code, *code_in(code.body))}

    terms = steps_of(state_of(f"{ACKERMANN} {numeral(2)} {numeral(2)} (\\x. x) y", "lam"))[1:]
    assert len(terms) > 30 and all(code_in(a) >= code_in(b) for a, b in itertools.pairwise(terms))


@in_kernel
def test_counts_by_name_are_those_of_normal_order():
    savings = 0
    for expected in reductions(150, is_weak=False):
        term, normal = state_of(text(expected[0]), "lam").term, state_of(text(expected[-1]), "lam").term
        by_name, by_need = counting.count(term, "name"), counting.count(term, "need")
        assert by_need.steps <= by_name.steps == len(expected) - 1
        assert alpha_equal(by_name.normal_form(), normal) and alpha_equal(by_need.normal_form(), normal)
        savings += by_name.steps > by_need.steps
    assert savings > 5


@pytest.mark.parametrize(
    "strategy, counts", [("need", [7, 19, 76, 3685]), ("name", [7, 19, 79, 3739]), ("value", [7, 19, 76, 3685])]
)
def test_the_dissertations_baselines(strategy, counts):
    assert [Program(f"{ACKERMANN} {numeral(m)} {numeral(3)}", "lam").steps(strategy) for m in range(4)] == counts


@pytest.mark.parametrize(
    "term, counts",
    [
        (r"(\x. y) ((\x. x) z)", (1, 1, 2)),
        (r"(\x. f x x) ((\x. x) z)", (2, 3, 2)),
        (r"(\x. y) (f ((\x. x) z))", (1, 1, 2)),
        (r"(\x. y) (\z. (\x. x x) (\x. x x))", (1, 1, 1)),
        (r"decl i = (\x. x) (\x. x); i (i y)", (4, 4, 4)),
        (r"([a := (\x. x) y] \b. f a a) z", (3, 3, 3)),
    ],
)
def test_the_strategies_differ_as_they_should(term, counts):
    assert tuple(map(Program(term, "lam").steps, counting.STRATEGIES)) == counts


def test_a_count_by_name_may_be_astronomical():
    doubled = r"(\x. x x) (" * 200 + r"\y. y" + ")" * 200
    assert Program(doubled, "lam").steps("name") == 2**201 - 2
    assert Program(doubled, "lam").steps("need") == 400


def test_the_limit_is_exact():
    program = Program(f"{ACKERMANN} {numeral(2)} {numeral(3)}", "lam")
    assert program.steps(limit=76) == 76
    with pytest.raises(CalculusError, match="after 75 steps"):
        program.steps(limit=75)


def test_a_trace_is_the_same_when_its_callback_runs_the_program():
    program, plain, nested = Program(r"decl k = \x y. x; k (k a) b c", "lam"), [], []
    program.run(trace=lambda rule, term: plain.append(term))
    program.run(trace=lambda rule, term: nested.append(program.run() and term))
    assert nested == plain and r"([x := a] \y. x) c" in plain


def test_free_variables_are_not_captured():
    program = Program(r"(\x y. x y) y", "lam")
    assert (program.type(), program.run()) == ("untyped, with y free", r"\y1. y y1")
