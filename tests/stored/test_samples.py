"""What was stored in each released format still opens. A sample is never rewritten."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

from intensional import StaleCodeError, fingerprint, memo, refunctionalize
from intensional.core.cpython import KNOWN
from intensional.portable.libraries import PYTHON
from intensional.search import Engine
from tests.stored import searches, subjects

FORMAT_1 = Path(__file__).parent / "format1"


def test_pickles_by_label_open_on_every_python():
    functions, monadic = pickle.loads((FORMAT_1 / "by_label.pickle").read_bytes())
    assert (functions, monadic) == (subjects.functions(), subjects.monadic()) and functions()[0](2) == 14
    assert monadic[5].continuation(1).resume().continuation(2).resume().continuation(3).resume().value == 9


def test_function_data_opens_on_every_python():
    data = json.loads((FORMAT_1 / "function.json").read_text())
    assert refunctionalize(data, [subjects.__name__, "builtins"]) == subjects.functions()


@pytest.mark.parametrize("path", sorted(FORMAT_1.glob("by_value_*")), ids=lambda path: path.stem)
def test_pickles_by_value_open_on_their_own_python(path):
    python = path.stem.rpartition("_")[2]
    if python == PYTHON:
        assert pickle.loads(path.read_bytes())(10) == 23
    else:
        with pytest.raises(StaleCodeError, match=f"{python}.*{PYTHON}"):
            pickle.loads(path.read_bytes())


@pytest.mark.parametrize("path", sorted(FORMAT_1.glob("checkpoint_*")), ids=lambda path: path.name)
def test_checkpoints_resume_on_their_own_python(path):
    python = path.name.rpartition("_")[2]
    if python != PYTHON:
        with pytest.raises(StaleCodeError, match=f"{python}.*{PYTHON}"):
            Engine.load(path)
        return
    resumed, fresh = Engine.load(path), searches.paused()
    assert resumed.stats == fresh.stats
    for engine in (resumed, fresh):
        engine.run()
    assert resumed.stats == fresh.stats and len(fresh.items(searches.found)) == 10
    assert all(list(resumed.items(index)) == list(fresh.items(index)) for index in (searches.found, searches.least))


@pytest.mark.skipif(not KNOWN, reason="the store has an entry for each known version")
def test_a_store_still_hits(tmp_path):
    square = memo(subjects.square, store=shutil.copy(FORMAT_1 / "store.db", tmp_path))
    assert square(3) == 11 and square.cache_info().hits == 1


def test_the_encoding_of_data_is_unchanged():
    cyclic = [None, True, 2**70, -0.0, "é", b"x", (1,), {"k": {1, 2}}]
    cyclic.append(cyclic)
    assert fingerprint(cyclic) == "87b60875122c6aabbfc96c76e3433089"
