"""λITS: its theorems, and that the runtime agrees with it on which functions are equal."""

import itertools
from pathlib import Path

import pytest

from intensional import intensional
from intensional.calculi import CalculusError, Program
from intensional.calculi.its.consistency import check_consistency
from intensional.calculi.its.types import key
from intensional.calculi.kernel.terms import subterms
from tests.calculi.generators import Generator
from tests.calculi.inside import assert_prints_back, in_kernel, sample, seeds, state_of, steps_of

EXAMPLE = (Path(__file__).parents[2] / "docs/examples/calculi/equality.its").read_text()
BASICS = EXAMPLE[: EXAMPLE.index("instance Eq (bool ->")]
UNARY = ("->", "bool", "bool")
TYPES = ["bool", UNARY, ("->", "bool", UNARY), ("->", UNARY, "bool")]
VALUES = {"true", "false", "suspended"}


class Both(Generator):
    """Writes a term in λITS and in Python at once: text between `«` and `¦` is λITS, and from there to `»` Python."""

    bases = ("bool",)

    def type(self, scope, depth=2):
        return self.random.choice(TYPES[:2] + self.variables(scope))

    def plain(self, type):
        return type if isinstance(type, str) else f"({self.plain(type[1])} ->%Eq {self.plain(type[2])})"

    def function(self, parameter, result, scope, depth):
        x = self.name("x")
        body = self.term(result, [*scope, (x, parameter)], depth)
        return f"«¦intensional»(«\\%Eq {x} : {self.plain(parameter)}.¦lambda {x}:» {body})"

    def base(self, type, scope, depth):
        if depth < -1 or self.random.random() < 0.4:
            return self.random.choice(["«true¦True»", "«false¦False»"])
        return f"{self.term(type, scope, depth)} {self.random.choice(['and', 'or'])} {self.term(type, scope, depth)}"

    def forms(self):
        return [self.application, self.redex, self.comparison]

    def application(self, type, scope, depth):
        parameter = self.random.choice([each[1] for each in TYPES[1:] if each[2] == type] or [None])
        if parameter is None:
            return self.redex(type, scope, depth)
        return f"{self.term(('->', parameter, type), scope, depth)}({self.term(parameter, scope, depth)})"

    def redex(self, type, scope, depth):
        parameter = self.type(scope)
        return f"{self.function(parameter, type, scope, depth)}({self.term(parameter, scope, depth)})"

    def comparison(self, type, scope, depth):
        compared = self.type(scope)
        a, b, first, second = (self.term(each, scope, depth - 1) for each in (compared, compared, type, type))
        test = f"«Eq {self.plain(compared)} ¦»({a}) «¦==» ({b})"
        its = f"if {its_of(test)} then {its_of(first)} else {its_of(second)}"
        return f"«{its}¦{python_of(first)} if {python_of(test)} else {python_of(second)}»"


def _side(text, side):
    return "".join(
        piece.partition("»")[0].split("¦")[side] + piece.partition("»")[2] if at else piece
        for at, piece in enumerate(text.split("«"))
    )


def its_of(text):
    return _side(text, 0)


def python_of(text):
    return _side(text, 1)


def instances(generator):
    return BASICS + "".join(
        f"instance Eq {type} = \\%Eq x : {type}. \\%Eq y : {type}."
        "Eq ppt (identify x) (identify y) and Eq [clo Eq] (inspect x) (inspect y);\n"
        for type in map(generator.plain, TYPES[1:])
    )


def test_the_runtime_agrees_on_which_functions_are_equal():
    outcomes = []
    for seed in seeds(25):
        generator = Both(seed)
        maker = generator.function("bool", TYPES[2], [], 3)
        make = eval(python_of(maker), {"intensional": intensional})
        arguments = list(itertools.product((True, False), repeat=2))
        pairs = list(itertools.combinations_with_replacement(arguments, 2))
        expected = [make(a)(b) == make(c)(d) for (a, b), (c, d) in pairs]
        declared = f"let make : bool ->%Eq {generator.plain(TYPES[2])} = {its_of(maker)} in "
        calls = [[f"(make {str(x).lower()} {str(y).lower()})" for x, y in pair] for pair in pairs]
        tests = [f"Eq {generator.plain(UNARY)} {f} {g}" for f, g in calls]
        claims = [f"Eq bool ({test}) {str(answer).lower()}" for test, answer in zip(tests, expected, strict=True)]
        assert Program(instances(generator) + declared + " and ".join(claims), "its").run() == "true", seed
        for (a, b), (c, d) in itertools.compress(pairs, expected):
            assert all(make(a)(b)(x) == make(c)(d)(x) for x in (True, False)), seed
        outcomes += [answer for (f, g), answer in zip(pairs, expected, strict=True) if f != g]
    assert min(outcomes.count(True), outcomes.count(False)) > 25


def polymorphic(generator):
    """Uses type abstraction, a captured type, packing and lists, around generated terms."""
    type = generator.random.choice(TYPES[:2])
    text, (a, b) = generator.plain(type), (its_of(generator.term(type, [], 2)) for _ in range(2))
    return rf"""instance Eq (tyrep {text}) = \%Eq x : tyrep {text}. \%Eq y : tyrep {text}. true;
        let hold : forall a. {{Eq a, Eq (tyrep a)}} => a ->%Eq bool ->%Eq bool =
            /\a. {{Eq (tyrep a), Eq a}} => \%Eq v : a. \%Eq u : bool.
                unpack w : exists t as r = hd (pack v as Eq a :: nil (clo Eq)) in r ~ tyrep bool ? w : u in
        hold {text} {a} true or Eq (bool ->%Eq bool) (hold {text} {a}) (hold {text} {b})"""


@in_kernel
def test_progress_preservation_and_closure_consistency_at_every_step():
    rules = set()
    for seed in seeds(10):
        generator = Both(seed)
        body = polymorphic(generator) if seed % 2 else its_of(generator.program(depth=3))
        state = state_of(instances(generator) + body, "its")
        terms = steps_of(state)
        for term in terms:
            assert key(state.infer(term), {}) == key(state.type, {}), seed
            check_consistency([*state.statements, term])
        for term in sample(terms, 3):
            assert_prints_back(state, term)
        assert terms[-1].tag in VALUES
        rules |= {part.tag for term in terms for part in subterms(term)}
    assert rules >= {"like", "unpack", "item", "inspect", "identify", "generic", "point", "hd"}


@pytest.mark.parametrize(
    "body, value",
    [
        ("Eq (bool ->%Eq bool) (Eq bool true) (Eq bool false)", "false"),
        (r"Eq (bool ->%Eq bool) (\%Eq x : bool. x) (\%Eq x : bool. x)", "false"),
        ("identify (Eq bool true)", "@4"),
        ("hd (inspect (Eq bool true))", "<Eq, true, bool>"),
        ("Eq (clo Eq) (pack true as Eq bool) (pack @1 as Eq ppt)", "false"),
        ("tyrep [bool] ~ tyrep [ppt] ? @1 : true", "true"),
        (r"(\%Eq x : bool. true) (hd (nil bool))", "true"),
        ("Eq ppt @7", r"[x := @7] \%Eq @2 {pack x as Eq ppt} y : ppt. x == y"),
    ],
)
def test_values(body, value):
    assert Program(EXAMPLE[: EXAMPLE.index("let f")] + body, "its").run() == value


def test_the_head_of_an_empty_list_is_an_error():
    with pytest.raises(CalculusError, match="2:4: hd: expected a list with an element"):
        Program("\nhd (nil bool)", "its").run()
