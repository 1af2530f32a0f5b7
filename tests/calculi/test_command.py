"""The command line, bad input and limits."""

import codecs
import sys
import threading

import pytest

from benchmarks.calculi.speed import GROWING
from intensional.calculi import CalculusError, Program
from intensional.calculi.__main__ import main
from intensional.calculi.kernel.limits import DEEPEST

TEXT = '-- é\ndecl f = λx : int.\n  x + 1;\nint2string (f 1) ^ "é"\n'
DEAD = "typecase[int] Rint of Rint => 1 | Rstring => 2 | R->[a, b](x, y) => {} | R*[a, b](x, y) => 4"
OMEGA = r"(\x. x x) (\x. x x)"


@pytest.fixture
def calculi(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, name, content, *options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return main([command, name, *options]), *capsys.readouterr()

    return run


def test_the_commands(calculi):
    assert calculi("check", "p.lmli", TEXT) == (0, "string\n", "")
    assert calculi("run", "p.lmli", TEXT) == (0, '"2é"\n', "")
    assert calculi("run", "q.lr", calculi("translate", "p.lmli", TEXT)[1]) == (0, '"2é"\n', "")
    assert calculi("steps", "p.lam", r"(\x. x x) ((\y. y) z)", "--strategy", "name") == (0, "3\n", "")
    assert calculi("run", "p.cc", r"(\x : Nat. x + 1) 2", "--trace")[1] == "RED-BETA: 2 + 1\nplus: 3\n3\n"


@pytest.mark.parametrize("text", [TEXT, TEXT + " ^ 1"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(calculi, text, encoding, ending):
    assert calculi("run", "p.lr", text.replace("\n", ending).encode(encoding)) == calculi("run", "p.lr", text)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_with_no_mark_may_start_with_a_lambda(calculi, encoding):
    assert calculi("run", "p.lam", "λx. x".encode(encoding)) == (0, "\\x. x\n", "")


@pytest.mark.parametrize(
    "command, name, content, error",
    [
        ("run", "p.lam", "", "p.lam:1:1: expected an expression or 'decl', found the end of the file."),
        ("run", "p.lam", "(x\n  y", "p.lam:2:4: expected ')', found the end of the file."),
        ("run", "p.lam", r"\. x", "p.lam:1:2: expected '(' or a name, found '.'."),
        ("run", "p.lam", "x \x1b", "p.lam:1:3: expected"),
        ("run", "p.lr", '"abc', "p.lr:1:1: expected an expression"),
        ("run", "p.lr", r'"\q"', "p.lr:1:1: expected a string with the escapes of JSON"),
        ("run", "p.lr", '"é"'.encode("cp1252"), "p.lr:1:1: expected a string, found bytes that are not UTF-8"),
        ("run", "p.lr", codecs.BOM_UTF16_LE + b"1\0x", "p.lr:1:2: expected"),
        ("run", "p.lr", "9" * 5000, "p.lr:1:1: expected at most 4,000 digits"),
        ("run", "p.lro", "1 +\n 2 3", "p.lro:2:2: evaluation is stuck at 2 3."),
        ("translate", "p.lr", DEAD.format("int"), "p.lr:1:69: erasure: expected a term, found a type"),
        ("translate", "p.lr", DEAD.format("a"), "p.lr:1:69: erasure: expected a term, found a type"),
        ("run", "p.txt", "x", "p.txt: expected one of the suffixes .lam, .its"),
        ("translate", "p.lam", "x", "p.lam: expected one of lmli"),
        ("steps", "p.cc", "1", "p.cc: expected lam, fw or fwmi"),
        ("steps", "p.fw", "*", "p.fw:1:1: erasure: expected a term"),
    ],
)
def test_bad_input(calculi, command, name, content, error):
    status, output, errors = calculi(command, name, content)
    assert (status, output) == (1, "") and errors.startswith(error)


def test_a_missing_file(capsys):
    assert main(["check", "nowhere.lam"]) == 1
    assert capsys.readouterr().err.startswith("nowhere.lam: cannot read it")


@pytest.mark.parametrize(
    "command, name, content",
    [
        ("run", "p.lam", OMEGA),
        ("steps", "p.lam", OMEGA),
        ("steps", "p.lam", r"(\x. x x x) (\x. x x x)"),
        ("run", "p.its", "class C : forall a. bool; instance C bool = C bool; C bool"),
        ("run", "p.lmli", r"(fix f : int -> int. \x : int. 1 + f x) 0"),
        ("run", "p.lr", r"(\u : int. 0) ((fix f : int -> int. \x : int. f x) 0)"),
        ("run", "p.fwmi", "import data; import recursion; decl rec a : Nat = a; a"),
        ("run", "p.fwmi", "import data; import recursion; decl rec a : Nat = succ a; a"),
    ],
)
def test_a_diverging_term_stops(calculi, command, name, content):
    status, _, errors = calculi(command, name, content, "--limit=5000")
    assert status == 1 and "no result after 5,000 steps" in errors and errors.startswith(f"{name}:1:")


@pytest.mark.parametrize(
    "text, strategy",
    [
        (r"(\x. x x a a a a a a) (\x. x x a a a a a a)", "need"),
        ("decl a0 = x;" + "".join(f"decl a{n + 1} = f a{n} a{n};" for n in range(30)) + "a30", "value"),
    ],
    ids=len,
)
def test_counting_has_bounded_memory(text, strategy):
    with pytest.raises(CalculusError, match=r"grown past 1,000,000 nodes|after 1,000,000 steps"):
        Program(text, "lam").steps(strategy, limit=1_000_000)


def test_counting_keeps_substituted_terms_shared():
    assert Program("[x := " * 30 + "a" + r"] \y. x x" * 30, "lam").steps() == 29


def test_a_trace_shows_the_steps_before_its_limit(calculi):
    status, output, errors = calculi("run", "p.lam", OMEGA, "--trace")
    assert (status, output.count("Appl: ")) == (1, 1000) and "1,000 steps" in errors


@pytest.mark.parametrize(
    "text, error",
    [
        (r'(fix f : string -> int. \s : string. f (s ^ s)) "a"', "a string has grown past"),
        (r"(fix f : int -> int. \n : int. f (n + n)) 1", "a number has grown past"),
        (r'(fix f : string -> string. \s : string. s ^ f (s ^ "x")) ""', "a term has grown past"),
    ],
)
def test_values_are_bounded(text, error):
    with pytest.raises(CalculusError, match=error):
        Program(text, "lmli").run()


@pytest.mark.parametrize("system", GROWING)
def test_deep_nesting_works(system):
    program = Program(GROWING[system](1500), system)
    assert program.run() in ("x", "true", "1501", r"/\R : *. \t : R. \f : R. t")
    if system not in ("lam", "its", "lu", "cc"):
        assert program.translate()


def test_a_deep_type_works():
    type = "[" * 5000 + "bool" + "]" * 5000
    assert Program(f"let x : [{type}] = nil {type} in true", "its").type() == "bool"


@pytest.mark.parametrize("system", ["lmli", "lri"])
def test_shared_types_are_compared_as_they_are_shared(system):
    doubling = "con c0 = int;" + "".join(f"con c{n + 1} = c{n} -> c{n};" for n in range(40))
    assert Program(doubling + r"\x : T(c40). (\y : T(c39) -> T(c39). 1) x", system).type() == "T(c40) -> int"


@pytest.mark.parametrize("text", ["(" * 500_000, r"\x. " * 100_000 + "x", "f " * (DEEPEST + 5)], ids=len)
def test_deeper_nesting_is_refused(text):
    with pytest.raises(CalculusError, match="nests more than 20,000 deep"):
        Program(text, "lam")


def test_the_interpreter_is_left_as_it_was():
    before = sys.getrecursionlimit(), threading.stack_size()
    with pytest.raises(ZeroDivisionError):
        Program(OMEGA, "lam").run(trace=lambda rule, term: 1 / 0)
    assert (sys.getrecursionlimit(), threading.stack_size()) == before


def test_a_trace_may_call_back_in():
    seen = []
    Program(r"(\x. x) ((\y. y) z)", "lam").run(trace=lambda rule, term: seen.append(Program(term, "lam").steps()))
    assert seen == [1, 0]


@pytest.mark.parametrize(
    "call",
    [
        lambda p: p.run(limit=-1),
        lambda p: p.steps("lazy"),
        lambda p: p.run(trace=True),
        lambda p: Program(b"x", "lam"),
        lambda p: Program("x", "ml"),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(CalculusError, match="expected"):
        call(Program("x", "lam"))


def test_the_library_loads_none_of_this(python):
    assert python("import intensional, sys; print([m for m in sys.modules if 'calculi' in m or 'lark' in m])") == "[]"


def test_a_missing_extra_is_named(python):
    source = """
        import sys
        sys.modules["lark"] = None
        for sys.argv[0] in ("script.py", "-m"):
            try: import intensional.calculi
            except (ImportError, SystemExit) as error: print(type(error).__name__, "calculi extra" in str(error))
    """
    assert python(source) == "ModuleNotFoundError True\nSystemExit True"
