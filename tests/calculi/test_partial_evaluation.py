import pytest

from benchmarks.calculi import tables
from benchmarks.calculi.specializing import SPECIALIZERS, applied, compiled, erased, futamura, residual
from intensional.calculi import counting
from intensional.calculi.kernel.terms import alpha_equal
from tests.calculi.generators import GENERATORS
from tests.calculi.inside import in_kernel, seeds
from tests.calculi.test_self_application import assert_equivalent, generated

UNARY = ("->", "Nat", "Nat")


@pytest.mark.parametrize("mix", SPECIALIZERS.values())
@pytest.mark.parametrize("number", [1, 2, 3])
@in_kernel
def test_the_futamura_equations_hold_after_erasure(mix, number):
    """The third is the fourth projection's: the generator of compilers generates itself."""
    direct, generated = (counting.count(term, "need") for term in futamura(mix, number))
    assert direct.prefix == generated.prefix and generated.steps < direct.steps


@pytest.mark.parametrize("mix", SPECIALIZERS.values())
@in_kernel
def test_the_first_two_projections_hold_with_types(mix):
    prelude = f"""import normalize; import optimize; decl A = Nat -> Nat;
        decl compiler = {mix} [Exp (Exp A -> A), Exp (Exp A) -> Exp A] '({mix} [Exp A, A]) ''(unquote [A]);"""
    first = f"{mix} [Exp A, A] '(unquote [A]) ''succ"
    assert_equivalent("fwmi", prelude, (first, "'succ"), ("unquote [Exp (Exp A) -> Exp A] compiler ''succ", first))


@in_kernel
def test_both_evaluators_keep_the_meaning_and_norm_reaches_the_normal_form():
    for _, _, text, type in generated("fwmi", 9):
        pairs = (f"norm [{type}] '({text})", f"'<{text}>"), (f"unquote [{type}] (opt [{type}] '({text}))", text)
        assert_equivalent("fwmi", "import normalize; import optimize;", *pairs)


@in_kernel
def test_compiling_and_specializing_never_cost_steps():
    gains = 0
    for seed in seeds(15):
        program = GENERATORS["fwmi"](seed).program(UNARY, 3)
        original = applied(erased(program), "two")
        for term in applied(compiled("mix", program, "Unary"), "two"), residual(f"mix [Nat, Nat] '{program} 'two"):
            for strategy in counting.STRATEGIES:
                before, after = counting.count(original, strategy), counting.count(term, strategy)
                assert after.prefix == before.prefix and after.steps <= before.steps, (seed, strategy)
                gains += after.steps < before.steps
    assert gains > 45


@pytest.mark.parametrize(
    "term, expected",
    [
        (r"(\x : Nat. f x x) (g a)", r"(\x : Nat. f x x) (g a)"),
        (r"(\x : Nat. f x a) (g a)", "f (g a) a"),
        (r"(\x : Nat. f x x) a", "f a a"),
        (r"(\x : Nat. h (\y : Nat. x)) (g a)", r"(\x : Nat. h (\y : Nat. x)) (g a)"),
        (r"(\x : Nat. a) (g a)", "a"),
        (r"(\x : Nat. (\y : Nat. f y y) x) (g a)", r"(\y : Nat. f y y) (g a)"),
        (r"(\x : Nat. f x x) (/\R. g a [R])", r"(\x : Nat. f x x) (g a)"),
    ],
)
@in_kernel
def test_opt_reduces_the_safe_redexes_and_no_others(term, expected):
    context = r"\(f : Binary) (g : Unary) (h : Unary -> Nat) (a : Nat). "
    type = "Binary -> Unary -> (Unary -> Nat) -> Unary"
    assert alpha_equal(residual(f"opt [{type}] '({context}{term})"), erased(context + expected))


@in_kernel
def test_opt_drops_an_unused_argument_that_loops():
    half = r"(\x : mu LoopF Unit. unfold [LoopF, Unit] x x)"
    term = rf"(\_ : Unit. unit) ({half} (fold [LoopF, Unit] {half}))"
    assert alpha_equal(residual(f"opt [Unit] '({term})"), erased(r"/\A. \x : A. x"))


@in_kernel
def test_normalizing_can_cost_steps():
    original, normalized = erased("cube three"), applied(compiled("mixNormal", "cube", "Unary"), "three")
    assert counting.count(normalized, "need").steps > counting.count(original, "need").steps


@pytest.mark.parametrize("strategy", counting.STRATEGIES)
@in_kernel
def test_the_ackermann_rows_match_the_dissertation(strategy):
    for name, terms, published in tables.ackermann_rows(strategy):
        assert tuple(counting.count(term, strategy).steps for term in terms) == published, name
