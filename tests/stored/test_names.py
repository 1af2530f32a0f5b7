"""Stored data names the library's definitions. Wherever those move, it still opens, and its fingerprints stay."""

import json
import pickle
from pathlib import Path

import pytest

from intensional import NATIVE, explain
from intensional.core.cpython import KNOWN
from intensional.fingerprints.contents import ContentRules
from intensional.fingerprints.graph import Graph
from intensional.fingerprints.libraries import PYTHON
from tests.stored import names

FORMAT_1 = Path(__file__).parent / "format1"


def test_a_pickle_of_every_name_opens_as_the_same_values():
    loaded = pickle.loads((FORMAT_1 / "names.pickle").read_bytes())
    assert {name: explain(loaded[name], value) for name, value in names.values().items()} == dict.fromkeys(loaded)


@pytest.mark.skipif(PYTHON != "3.11", reason="it holds an engine")
def test_a_pickle_of_objects_compared_by_identity_opens():
    loaded = pickle.loads((FORMAT_1 / "names_3.11.pickle").read_bytes())
    with pytest.raises(UnboundLocalError, match="unset"):  # as the block would, at its last line
        loaded["continuation"](0).resume()
    loaded["engine"].run()
    assert list(loaded["engine"].lookup(names.seen, 0)) == [0, 1, 2]


@pytest.mark.skipif(not KNOWN, reason="there is a sample for each known version")
def test_their_fingerprints_are_those_of_the_first_release():
    recorded = json.loads((FORMAT_1 / "fingerprints.json").read_text())
    expected = recorded.get(f"{PYTHON} accelerator" if NATIVE else "", recorded[f"{PYTHON} pure"]).split()
    values = names.values() | {"continuation": names.unequal_values()["continuation"]}
    found = {name: Graph(ContentRules(edition=1).expand).digest(value).hex()[:6] for name, value in values.items()}
    assert found == dict(zip(values, expected, strict=True))
