import contextlib
import copy
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from intensional import IntensionalError
from intensional.monads import do
from intensional.search import Engine, Index, LimitError, Search, choose
from tests.search import programs
from tests.search.programs import finished, program

number = Index("number")
ROOT = str(Path(__file__).parents[3])


@do(Search)
async def count(last):
    n = await number.lookup(())
    if n < last:
        await number.insert((), n + 1)


def counting(last):
    engine = Engine()
    engine.insert(number, (), 0)
    engine.add(count(last))
    return engine


@pytest.mark.parametrize("seed", range(12))
def test_an_engine_that_is_pickled_again_and_again_does_just_what_it_would_have(seed):
    engine, expected = program(seed, trace=seed % 3 == 0), finished(seed)
    while True:
        engine = pickle.loads(pickle.dumps(engine))
        with contextlib.suppress(LimitError):
            engine.run(max_steps=17 + seed)
            break
    assert [list(engine.items(i)) for i in programs.INDEXES] == [list(expected.items(i)) for i in programs.INDEXES]
    assert (engine.stats, engine.report()) == (expected.stats, expected.report())
    engine.add(programs.extend())
    engine.run()
    assert engine.stats.steps == expected.stats.steps


@pytest.mark.parametrize("pure", "01")
def test_either_back_end_resumes_under_another_hash_seed(python, tmp_path, pure):
    for seed in range(6):
        with pytest.raises(LimitError):
            program(seed).run(max_steps=25, checkpoint=tmp_path / f"{seed}.checkpoint")
    source = """
        from intensional.search import Engine
        from tests.search.programs import facts, finished
        for seed in range(6):
            engine = Engine.load(f"{seed}.checkpoint")
            engine.run()
            assert facts(engine) == facts(finished(seed)) and engine.stats == finished(seed).stats
        print("same")
    """
    assert python(source, PYTHONPATH=ROOT, PYTHONHASHSEED="7", INTENSIONAL_PURE=pure) == "same"


def test_derivations_are_kept():
    whole, halted = program(1, trace=True), program(1, trace=True)
    whole.run()
    with pytest.raises(LimitError):
        halted.run(max_steps=40)
    resumed = copy.deepcopy(halted)
    resumed.run()
    for index in programs.INDEXES:
        assert [str(resumed.why(index, *f)) for f in whole.items(index)] == [
            str(whole.why(index, *f)) for f in whole.items(index)
        ]


RULES = """
from dataclasses import dataclass
from intensional.monads import do
from intensional.search import Engine, Index, LimitError, Search
cell, LAST, STEP, END, log = Index("cell"), 9, {"by": 1}, object(), []
@dataclass(frozen=True)
class Cell:
    n: int
def after(n):
    log.append(n)
    return Cell(n + STEP["by"])
@do(Search)
async def mark(n):
    await cell.insert("end", END)
@do(Search)
async def walk():
    here = await cell.lookup(())
    await cell.insert((), after(here.n)) if here.n < LAST else await mark(here.n)
"""
SAVE = """
engine = Engine()
engine.insert(cell, (), Cell(0))
engine.insert(cell, "end", END)
engine.add(walk())
try:
    engine.run(max_steps=5)
except LimitError:
    engine.save("saved")
"""
LOAD = """
from intensional import StaleCodeError
from intensional.search import Engine, Index
try:
    engine = Engine.load("saved", ignore=IGNORE)
except StaleCodeError as error:
    raise SystemExit(print(error))
engine.run()
cells = engine.lookup(Index("cell"), ())
print(len(cells), len(engine.lookup(Index("cell"), "end")), "Cell" in globals() and Cell(9) in cells)
"""


@pytest.fixture(params=["script", "module"])
def resume(request, python, tmp_path):
    """Saves under the rules as they are, and gives a function that resumes under edited ones."""

    def run(rules, source):
        (tmp_path / "rules.py").write_text(rules)
        return python((rules if request.param == "script" else "from rules import *") + source)

    run(RULES, SAVE)
    return lambda old="", new="", ignore=(): run(RULES.replace(old, new), LOAD.replace("IGNORE", repr(ignore)))


def test_comments_and_moved_lines_change_nothing(resume):
    assert resume("def after(n):", "# a comment\n\ndef after(n):\n    'A docstring.'") == "10 1 True"


@pytest.mark.parametrize(
    "old, new, name",
    [
        ("here.n < LAST", "here.n <= LAST", "walk"),
        ("n + STEP", "n - STEP", "after"),
        ('"end", END', '"other", END', "mark"),
        ('"by": 1', '"by": 2', "STEP"),
        (", 9,", ", 8,", "LAST"),
        ("n: int", "n: int\n    m: int = 0", "Cell"),
    ],
)
def test_changed_rules_are_refused_by_name(resume, old, new, name):
    assert name in (message := resume(old, new)) and "changed" in message


def test_a_renamed_helper_does_not_pass_for_another_script(resume):
    assert "'after'" in resume("after(", "later(")


GRAPH = """
import functools
from intensional import register
from intensional.monads import do
from intensional.search import Engine, Index, LimitError, Search, choose
out = Index("out")
class Node: ...
class Graph:
    @functools.cached_property
    def rows(self):
        return [0]
class Token:
    def __init__(self, at):
        self.at = at
    def __eq__(self, other):
        return True
    def __hash__(self):
        return 0
register(Token, lambda token: token.at)
nodes = [Node() for _ in range(6)]
LAZY, TABLE = Graph(), {"goals": set(nodes[:3]), "nodes": nodes}
@do(Search)
async def rule():
    at = await choose(LAZY.rows) + await choose(range(6))
    node = list(TABLE["nodes"])[at]
    await choose([0])
    await out.insert(node in TABLE["goals"], Token(at))
"""
HALT = """
(engine := Engine()).add(rule())
try:
    engine.run(max_steps=8, checkpoint="saved")
except Exception as error:
    print(error)
"""
GO_ON = """
from intensional.search import Engine, Index
(engine := Engine.load("saved")).run()
print([token.at for token in engine.lookup(Index("out"), True)])
"""


@pytest.mark.parametrize("definitions", [GRAPH, ""], ids=["same script", "another"])
def test_look_alikes_lazy_attributes_and_registered_keys_are_kept(python, definitions):
    python(GRAPH + HALT)
    assert python(definitions + GO_ON) == "[0, 1, 2]"


def test_a_look_alike_that_only_sets_hold_is_refused(python):
    assert "a Node from a set in 'TABLE'" in python(GRAPH.replace('"nodes": nodes', '"nodes": set(nodes)') + HALT)


def test_a_changed_key_is_refused(python):
    python(GRAPH + HALT)
    loader = GRAPH.replace("token.at)", "token.at % 2)") + LOAD.replace("IGNORE", "()")
    assert "changed since it was saved, in 'Token'" in python(loader)


def test_a_change_can_be_ignored(resume):
    assert resume('"by": 1', '"by": 3', ["STEP"]) == "7 1 False"


def test_a_script_that_lacks_the_rules_gets_copies_and_keeps_its_own_classes(python):
    python(RULES + SAVE)
    assert python("LAST = 'something else'" + LOAD.replace("IGNORE", "()")) == "10 1 False"
    assert python(RULES[: RULES.index("def after")] + LOAD.replace("IGNORE", "()")) == "10 1 True"


def test_a_rule_may_read_its_own_engine_but_not_save_it():
    engine = Engine()

    @do(Search)
    async def look(save):
        await choose([1])
        await number.insert("steps", pickle.dumps(engine) if save else engine.stats.steps)

    engine.add(look(False))
    loaded = pickle.loads(pickle.dumps(engine))
    loaded.run()
    assert list(loaded.lookup(number, "steps")) == [2] and engine.stats.steps == 0
    engine.add(look(True))
    with pytest.raises(IntensionalError, match="a rule cannot save it"):
        engine.run()


def test_a_subclass_keeps_its_attributes():
    engine = Named()
    engine.name = "mine"
    assert (type(loaded := pickle.loads(pickle.dumps(engine))), loaded.name) == (Named, "mine")


class Named(Engine):
    pass


def test_what_cannot_be_saved_is_named_and_leaves_the_earlier_file(tmp_path):
    (engine := counting(3)).save(path := tmp_path / "saved")
    before, lock = path.read_bytes(), threading.Lock()
    engine.add(choose([1]).map(lambda n: lock.locked()))
    with pytest.raises(IntensionalError, match="'lock' cannot be pickled"):
        engine.run(checkpoint=path)
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["saved"] and engine.stats.steps == 0
    with pytest.raises(FileNotFoundError, match="nowhere/saved"):
        counting(3).run(checkpoint=tmp_path / "nowhere/saved")


def test_a_long_linked_value_and_a_long_chain_of_continuations_are_saved():
    @do(Search)
    async def grow():
        n, rest = await number.lookup(())
        if n < 3000:
            await number.insert((), (n + 1, (n, rest)))

    engine, chain = Engine(), choose([0])
    for _ in range(3000):
        chain = chain.map(abs)
    engine.insert(number, (), (0, None))
    engine.add(grow())
    engine.add(chain)
    engine.run()
    assert copy.copy(engine).stats == engine.stats


def test_a_file_that_is_cut_damaged_foreign_or_newer_is_refused(tmp_path):
    counting(3).save(path := tmp_path / "saved")
    whole = path.read_bytes()
    at = whole.index(b"\n") + 1
    cases = [(whole[:n], "truncated") for n in (0, 5, at, at + 3, 60, len(whole) - 1)]
    cases += [(whole[:99] + bytes([whole[99] ^ 1]) + whole[100:], "damaged"), (whole + b"x", "damaged")]
    cases += [(b"some text", "not a checkpoint"), (whole[:at] + b"\x02" + whole[at + 1 :], "format 2")]
    cases += [(whole[:at] + b"\x00" + whole[at + 1 :], "damaged")]
    for content, problem in cases:
        path.write_bytes(content)
        with pytest.raises(IntensionalError, match=f"saved.* {problem}"):
            Engine.load(path)


def test_a_run_saves_at_its_start_as_it_goes_and_however_it_ends(tmp_path):
    class Noting(Engine):
        def save(self, path):
            saved.append(self.stats.steps)

    saved, engine = [], Noting()
    engine.add(choose(range(50)).map(lambda n: 1 / (49 - n)))
    with pytest.raises(ZeroDivisionError):
        engine.run(checkpoint=tmp_path, every=0)
    assert saved[0] == 0 and saved[-1] == 50 and len(set(saved)) > 2


@pytest.mark.parametrize("options", [{"every": -1}, {"every": "1"}, {"checkpoint": 3}, {"ignore": "x"}, {"client": 3}])
def test_bad_options_are_refused(options):
    with pytest.raises(IntensionalError, match=next(iter(options))):
        counting(3).run(**options)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX")
def test_a_kill_during_a_save_leaves_a_whole_checkpoint(tmp_path):
    path = tmp_path / "saved"
    source = f"""from {__name__} import *
engine = counting(10**9)
engine.insert(number, "ballast", bytes(20_000_000))
engine.run(checkpoint={str(path)!r}, every=0)"""
    with subprocess.Popen([sys.executable, "-c", source], cwd=ROOT) as process:
        while process.poll() is None and not (path.exists() and len(os.listdir(tmp_path)) > 1):
            time.sleep(0.001)
        process.kill()
    engine = Engine.load(path)
    with pytest.raises(LimitError):
        engine.run(max_steps=10)
    assert list(engine.lookup(number, ())) == list(range(engine.stats.facts - 1))
