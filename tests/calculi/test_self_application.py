"""The programs in Fω and Fωμi, against direct versions in Python."""

import pytest

from intensional.calculi import Program
from intensional.calculi.kernel.terms import HOLE, alpha_equal, instantiate, seal
from tests.calculi.generators import GENERATORS
from tests.calculi.inside import in_kernel, inlined, seeds, state_of

INTRODUCTIONS = ("lambda", "Lambda", "fold")


def generated(system, count, depth=2):
    """Terms, without definitions or holes, and their types. Every third is a normal form."""
    for seed in seeds(count):
        generator = GENERATORS[system](seed)
        type = generator.type([])
        state = state_of("import data;" + generator.program(type, depth), system)
        term = state.reduction.value(state.term) if seed % 3 == 2 else seal(inlined(state.term))
        yield state, term, state.show(term), generator.plain(type)


def assert_equivalent(system, prelude, *pairs):
    text = "".join(f"decl left{at} = {a}; decl right{at} = {b};" for at, (a, b) in enumerate(pairs))
    state = state_of(f"{prelude} {text} *", system)
    for at, pair in enumerate(pairs):
        left, right = state.definitions[f"left{at}"], state.definitions[f"right{at}"]
        assert state.reduction.equivalent(left.type, right.type), pair
        assert state.reduction.equivalent(left.body, right.body), pair


def subterms_of(term):
    if term.tag in ("lambda", "Lambda"):
        return [instantiate(term.parts[1], HOLE)]
    return {"apply": term.parts, "Apply": term.parts[:1]}.get(term.tag, term.parts[2:])


def size(term):
    return 1 + sum(map(size, subterms_of(term)))


def is_normal(term):
    parts = subterms_of(term)
    is_redex = term.tag in ("apply", "Apply", "unfold") and parts[0].tag in INTRODUCTIONS
    return not is_redex and all(map(is_normal, parts))


def church(value):
    if isinstance(value, bool):
        return str(value).lower()
    return r"/\R. \(s : R -> R) (z : R). " + "s (" * value + "z" + ")" * value


SCHEMES = [("fw", "shallow"), ("fw", "deep"), ("fwmi", "scott"), ("fwmi", "tagless")]


def index_of(scheme, type):
    return f"'{type}" if scheme == "deep" else type


@pytest.mark.parametrize("system, scheme", SCHEMES)
@in_kernel
def test_quotations_are_well_typed_and_unquote_recovers_the_term(system, scheme):
    prelude, quotations = f"import data; import {scheme};", []
    for _, _, text, type in generated(system, 6):
        index = index_of(scheme, type)
        state = state_of(f"{prelude} '({text})", system)
        written_out = state.show(state.term)
        assert "'" not in written_out
        assert_equivalent(system, prelude, (written_out, f"'({text})"), (f"unquote [{index}] ({written_out})", text))
        assert system == "fwmi" or is_normal(seal(inlined(state.term)))
        quotations.append(state.term)
    assert not any(alpha_equal(quotations[0], other) for other in quotations[1:])


@pytest.mark.parametrize("system, scheme", SCHEMES)
@in_kernel
def test_quotations_of_quotations_and_of_shared_parts_are_well_typed(system, scheme):
    prelude = f"import data; import {scheme};"
    state = state_of(f"{prelude} ''(succ zero)", system)
    outer = index_of(scheme, f"(Exp {index_of(scheme, 'Nat')})")
    twice = f"unquote [{index_of(scheme, 'Nat')}] (unquote [{outer}] ({state.show(state.term)}))"
    assert_equivalent(system, prelude, (twice, "one"))


@pytest.mark.parametrize("system, library", [("fw", "deep"), ("fwmi", "folds")])
@in_kernel
def test_the_folds_agree_with_python(system, library):
    answers = set()
    for _, term, text, type in generated(system, 12):
        expected = {"isAbs": term.tag in INTRODUCTIONS[:2], "size": size(term), "nf": is_normal(term)}
        pairs = [(f"{name} [{index_of(library, type)}] '({text})", church(value)) for name, value in expected.items()]
        assert_equivalent(system, f"import {library};", *pairs)
        answers |= expected.items()
    assert answers >= {(name, value) for name in ("isAbs", "nf") for value in (True, False)}


@pytest.mark.parametrize("term, expected", [(r"/\A. \x : A. x", 3), (r"\x : Unit. x [Unit] x", 5)])
@in_kernel
def test_the_dissertations_sizes(term, expected):
    type = "Unit" if expected == 3 else "(Unit -> Unit)"
    assert_equivalent("fw", "import deep;", (f"size ['{type}] '({term})", church(expected)))


@in_kernel
def test_cps_keeps_the_meaning():
    fw = r"""import deep;
        decl return : Bool -> Ct Bool = \b. /\R. \k. k b;
        decl observe : Op Ct 'Bool -> Bool = \e. e [Bool] (\b. b [Bool] [Bool] (\f.
            f (return true) [Bool] (\g. g (return false) [Bool] (\r. r))));"""
    fwmi = r"""import folds;
        decl choose : CPS Bool -> CPS Unit -> CPS Unit -> CPS Unit = \e t f.
            /\R. \k. cpsBind [Bool, Unit] e (\b. cpsBind [Unit -> Unit -> Unit, Unit] (b [Unit]) (\g.
                cpsBind [Unit -> Unit, Unit] (g t) (\h. h f))) [R] k;"""
    values = set()
    for seed in seeds(8):
        term = GENERATORS["fw"](seed).program("Bool", 2)
        assert_equivalent("fw", fw, (f"observe (cps ['Bool] '{term})", term))
        term = GENERATORS["fwmi"](seed).program("Bool", 2)
        both = f"choose (cps [Bool] '{term}) t f", f"{term} [CPS Unit] t f"
        assert_equivalent("fwmi", fwmi, [rf"\t f : CPS Unit. \k : CPS1 Unit -> Nat. {each} [Nat] k" for each in both])
        values.add(Program(f"import data; {term}", "fwmi").run()[-1])
    assert len(values) == 2


@in_kernel
def test_eval_step_and_norm_agree_with_the_reference():
    stepped = 0
    for state, term, text, type in generated("fwmi", 12):
        step, head = state.reduction.step(term), term
        while head.tag not in INTRODUCTIONS:
            head = state.reduction.step(head)[1]
        assert_equivalent(
            "fwmi",
            "import eval; import step; import nbe;",
            (f"eval [{type}] '({text})", f"'({state.show(head)})"),
            (f"step [{type}] '({text})", f"'({state.show(step[1] if step else term)})"),
            (f"norm [{type}] '({text})", f"'<{text}>"),
        )
        stepped += bool(step)
    assert stepped > 5


@in_kernel
def test_step_follows_a_whole_reduction():
    text = r"""\(f : Nat -> Nat -> Nat) (m : mu (\S A. A) Nat).
        f (unfold [\S A. A, Nat] m) (succ (unfold [\S A. A, Nat] (fold [\S A. A, Nat] zero)))"""
    state = state_of(f"import data; {text}", "fwmi")
    term, pairs, type = seal(inlined(state.term)), [], state.type_text()
    while step := state.reduction.step(term):
        pairs.append((f"step [{type}] '({state.show(term)})", f"'({state.show(step[1])})"))
        term = step[1]
    assert len(pairs) == 5
    assert_equivalent("fwmi", "import step;", *pairs)


@in_kernel
def test_a_recursive_program_on_scott_numerals():
    prelude = r"""import nbe;
        decl NF : Functor = \N U. forall R. R -> (N U -> R) -> R;
        decl N = mu NF Unit;
        decl o : N = fold [NF, Unit] (/\R. \z s. z);
        decl next : N -> N = \n. fold [NF, Unit] (/\R. \z s. s n);
        decl rec double : N -> N = \n. unfold [NF, Unit] n [N] o (\m. next (next (double m)));"""
    assert_equivalent("fwmi", prelude, ("norm [N] '(double (next (next o)))", "'<next (next (next (next o)))>"))


@pytest.mark.parametrize("name, library", [("eval", "eval"), ("step", "step"), ("norm", "nbe")])
@in_kernel
def test_each_evaluator_accepts_its_own_quotation(name, library):
    prelude = f"import eval; import {library}; decl E = forall A. Exp A -> Exp A;"
    # norm is recursive, so it has no normal form to give for itself. That application is only checked.
    again = f"unquote [E] ({'eval' if name == 'norm' else name} [E] '{name})"
    prelude += f"decl onItself : Exp E = {name} [E] '{name};"
    assert_equivalent("fwmi", prelude, (f"{again} [Nat] '(succ zero)", f"{name} [Nat] '(succ zero)"))


@pytest.mark.parametrize("system, scheme", SCHEMES)
@in_kernel
def test_each_interpreter_accepts_its_own_quotation(system, scheme):
    type = "(forall T : U. Exp T -> Op Id T)" if scheme == "deep" else "(forall A. Exp A -> A)"
    again = f"unquote [{index_of(scheme, type)}] 'unquote [{index_of(scheme, 'Nat')}] '(succ one)"
    assert_equivalent(system, f"import data; import {scheme};", (again, "two"))
