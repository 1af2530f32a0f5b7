"""Fingerprints and `memo` beside the usual tools."""

import tempfile

import cachetools
import cloudpickle
import joblib
from xxhash import xxh3_128_hexdigest

from benchmarks.functions import evaluate, plain_line
from benchmarks.measure import Rows, time_ratio
from intensional import fingerprint, memo


def rows() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        names = {
            "line": plain_line,
            "fingerprint": fingerprint,
            "dumps": cloudpickle.dumps,
            "digest": xxh3_128_hexdigest,
            "in_memory": memo(evaluate),
            "in_cachetools": cachetools.cached(cachetools.LRUCache(128))(evaluate),
            "in_store": memo(evaluate, store=f"{folder}/store.db"),
            "in_joblib": joblib.Memory(folder, verbose=0).cache(evaluate),
        }
        for name, ours, rival, number in [
            (
                "fingerprint, against cloudpickle and a hash",
                "fingerprint(line(2, 7))",
                "digest(dumps(line(2, 7)))",
                500,
            ),
            ("hit in memory on ints, against cachetools", "in_memory(2, 7, 1)", "in_cachetools(2, 7, 1)", 10_000),
            ("the same on floats", "in_memory(2.5, 7.5, 1.5)", "in_cachetools(2.5, 7.5, 1.5)", 10_000),
            ("the same on tuples", "in_memory((2,), (7,), 1)", "in_cachetools((2,), (7,), 1)", 2000),
            ("hit in a store, against `joblib.Memory`", "in_store(2, 7, 1)", "in_joblib(2, 7, 1)", 200),
        ]:
            yield name, time_ratio(ours, rival, names, number)
