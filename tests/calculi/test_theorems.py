"""Type safety, the translations and printing, on generated programs."""

import pytest

from intensional.calculi import Program
from intensional.calculi.analysis import erasure
from intensional.calculi.kernel.terms import alpha_equal, node, seal, subterms
from intensional.calculi.omega.checker import Omega
from tests.calculi.generators import GENERATORS
from tests.calculi.inside import assert_prints_back, in_kernel, reparsed, sample, seeds, state_of, steps_of

REQUIRED = {
    "lmli": {"typecase", "Typerec", "pack", "unpack", "fix", "Lambda", "fst"},
    "lr": {"typecase", "Rarrow", "Rproduct", "pack", "unpack", "Lambda"},
    "lri": {"typerec", "Typerec", "Rarrow", "Lambda"},
    "lu": {"Kind", "Lambda", "plus", "concatenate"},
    "cc": {"Pi", "Lambda", "plus", "universe"},
    "dcc": {"Pi", "label", "plus"},
    "fw": {"Lambda", "Apply", "lambda"},
    "fwmi": {"fold", "unfold", "Typecase", "mu"},
}


def generated(system, seed, type=None, depth=3):
    if system == "dcc":
        return generated("cc", seed, type, depth).translate()
    return Program("import data;" * system.startswith("fw") + GENERATORS[system](seed).program(type, depth), system)


def is_canonical(state, value):
    """Of a base type."""
    return value.tag == (
        "Lambda" if state.title.startswith("Fω") else "text" if "string" in state.type_text() else "number"
    )


@pytest.mark.parametrize("system", REQUIRED)
@in_kernel
def test_progress_and_preservation(system):
    tags, count = set(), 0
    for seed in seeds(20):
        state = generated(system, seed)._state
        terms = steps_of(state)
        for term in sample(terms, 25):
            type = state.judge(term).type if isinstance(state, Omega) else state.infer(term)
            assert state.reduction.equivalent(type, state.type), seed
        state.type = state.reduction.normal(state.type)
        assert is_canonical(state, terms[-1]), seed
        assert state.reduction.equivalent(terms[-1], state.run(state.term)), seed
        tags |= {part.tag for each in state.statements for part in subterms(each)}
        count += len(terms)
    assert tags >= REQUIRED[system] and count > 100


@pytest.mark.parametrize("system", REQUIRED)
@in_kernel
def test_printing_then_parsing_gives_the_same_term(system):
    for seed in seeds(6):
        program = generated(system, seed)
        state, again = program._state, state_of(str(program), system)
        assert alpha_equal(node("all", *state.statements), node("all", *again.statements)), seed
        for term in sample(steps_of(state), 3):
            assert_prints_back(state, term)


@pytest.mark.parametrize("system", ["lmli", "lr", "lri", "cc", "dcc"])
def test_translations_preserve_ground_types_and_results(system):
    results = set()
    for seed in seeds(20):
        source = generated(system, seed)
        target = source.translate()
        assert target.run() == source.run(), seed
        if system != "lr":
            expected = {"int", "T Int"} if source.run().isdigit() else {"string", "T String"}
            assert target.type() in expected | {"T(int)", "T(string)", "Nat"}, seed
        results.add(source.run())
    assert len(results) > 8


@pytest.mark.parametrize("system", ["lmli", "lri", "cc"])
def test_translations_preserve_function_types(system):
    """The translation of a typed declaration checks the translated term against the translated type."""
    for seed in seeds(15):
        generator = GENERATORS[system](seed)
        type = ("->", generator.type([]), generator.type([]))
        term = generator.term(type, [], 3)
        text = f"{generator.prelude} decl it : {generator.annotation(type)} = {term}; it"
        assert "decl it :" in str(Program(text, system).translate())


@in_kernel
def test_erasure_simulates_each_step():
    for seed in seeds(15):
        program = generated("lr", seed)
        typed = [seal(erasure.erase(term)) for term in steps_of(program._state)]
        changes = [b for a, b in zip([None, *typed], typed, strict=False) if a is None or not alpha_equal(a, b)]
        untyped = steps_of(program.translate()._state)
        assert len(changes) == len(untyped) and all(map(alpha_equal, changes, untyped)), seed


@in_kernel
def test_the_encoding_simulates_each_step():
    for seed in seeds(6):
        generator = GENERATORS["lri"](seed)
        state = state_of(generator.program(("->", "int", "string"), 2), "lri")
        terms = sample(steps_of(state))
        text = generator.prelude + "".join(f"decl e{at} = {state.show(term)};" for at, term in enumerate(terms))
        target = Program(text + "0", "lri").translate()._state
        encoded = [target.definitions[f"e{at}"].body for at in range(len(terms))]
        assert all(target.reduction.equivalent(encoded[0], other) for other in encoded), seed


@in_kernel
def test_there_and_back_gives_an_equivalent_term():
    for seed in seeds(10):
        source = generated("cc", seed, ("->", "Nat", ("->", "Nat", "Nat")))
        state, back = source._state, source.translate().translate()._state
        assert alpha_equal(back.term, reparsed(state, state.term).term), seed
