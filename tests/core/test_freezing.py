"""`freeze=True` captures read-only copies."""

import array
import contextlib
import copy
import dataclasses
import gc
import heapq
import json
import operator
import pickle
import weakref
from collections import Counter, OrderedDict, defaultdict, deque
from types import SimpleNamespace

import numpy as np
import pytest

from intensional import (
    ConstraintError,
    Hash,
    Ord,
    UsageError,
    defunctionalize,
    explain,
    fingerprint,
    intensional,
    refunctionalize,
    register,
)


def frozen(value, constraint=Hash):
    return intensional(lambda: value, constraint, freeze=True)


def through_data(f):
    data = json.loads(json.dumps(defunctionalize(f)))
    return refunctionalize(data, [__name__, "array", "builtins", "collections", "numpy", "types"])


@dataclasses.dataclass
class Shop:
    prices: list

    def pricer(self):
        return intensional(lambda n: self.prices[n], freeze=True)


@dataclasses.dataclass(frozen=True)
class Sealed:
    rows: list


CHANGES = [
    ([1], lambda v: v.append(2)),
    ([2, 1], lambda v: v.sort()),
    ([1], lambda v: operator.iadd(v, [2])),
    ({"a": 1}, lambda v: v.update(b=2)),
    ({"a": [1]}, lambda v: v["a"].pop()),
    ({1}, lambda v: v.add(2)),
    (deque([1], 3), lambda v: v.appendleft(2)),
    (OrderedDict(a=1, b=2), lambda v: v.move_to_end("a")),
    (defaultdict(list, a=[1]), lambda v: v["b"].append(1)),
    (Counter("aab"), lambda v: v.subtract("a")),
    (bytearray(b"a"), lambda v: v.extend(b"b")),
    (array.array("i", [1]), lambda v: v.append(2)),
    (SimpleNamespace(a=1), lambda v: setattr(v, "a", 2)),
    (Shop([1]), lambda v: setattr(v, "prices", [])),
    (Sealed([1]), lambda v: v.rows.clear()),
    ((1, [2]), lambda v: v[1].clear()),
]


@pytest.mark.parametrize(("sample", "change"), CHANGES, ids=lambda part: type(part).__name__)
def test_a_copy_reads_as_the_original_and_cannot_change(sample, change):
    original = copy.deepcopy(sample)
    f = frozen(original)
    change(original)
    kept = f()
    assert kept == sample and isinstance(kept, type(sample)) and repr(kept) == repr(sample)
    with pytest.raises(UsageError, match="read-only copy"):
        change(kept)
    change(copy.deepcopy(kept))
    loaded = pickle.loads(pickle.dumps(f))
    assert len({f, frozen(sample), frozen(kept), loaded}) == 1 and f != frozen(original)
    assert fingerprint(f) == fingerprint(loaded) != fingerprint(frozen(original))
    assert through_data(f) in {f}


def test_what_is_computed_from_a_copy_is_ordinary():
    rows, table, shop = frozen(([1], {"a": 1}, Shop([1])))()
    made = [rows + rows, rows[:], rows.copy(), copy.copy(rows), type(rows)(rows), table | {}, dataclasses.replace(shop)]
    assert [type(value) for value in made] == [list] * 5 + [dict, Shop]
    assert json.dumps([rows, table]) == '[[1], {"a": 1}]'


def test_a_copy_is_not_copied_again_and_what_was_shared_stays_shared():
    rows = [1]
    pair = frozen([rows, rows])()
    assert pair[0] is pair[1] and frozen(pair)() is pair


def test_self_and_plain_functions():
    def composed(rows):
        return frozen(lambda n: rows[n])

    assert len({Shop([1]).pricer(), Shop([1]).pricer(), Shop([1.0]).pricer()}) == 2
    assert len({composed([1]), composed([1]), composed([2])}) == 2 and composed([7])()(0) == 7


def test_helpers_that_share_a_variable_keep_sharing_it():
    count = 0

    def add():
        nonlocal count
        count += 1

    def even(n):
        return len(rows) if n == 0 else odd(n - 1)

    def odd(n):
        return even(n - 1)

    rows = []
    (read, add), even = frozen((lambda: count, add))(), frozen(even)()
    add()
    rows.append(1)
    assert (read(), even(0), even(2)) == (1, 1, 1)


def test_a_module_level_function_stays_itself():
    assert frozen([through_data])()[0] is through_data


def test_the_back_ends_share_and_refuse_alike_once_a_site_is_known():
    rows, cycle = [1], []
    cycle.append((cycle,))
    for _ in range(3):
        table = frozen({"a": rows, "b": (rows, {2}, 1j), "c": (1, 2)})()
        assert table == {"a": [1], "b": ([1], {2}, 1j), "c": (1, 2)} and table["a"] is table["b"][0] is not rows
        shops = frozen([Shop(rows)] * 2)()
        assert shops == [Shop([1])] * 2 and shops[0] is shops[1] and type(shops[0].prices) is not list
        assert hash(frozen(table)) == hash(frozen(copy.deepcopy(table)))
        with pytest.raises(ConstraintError, match="contains itself"):
            frozen(cycle)


TABLE = [1]


def test_module_variables_and_by_identity_names_are_not_copied():
    log = []
    found = intensional(lambda: (log, TABLE), freeze=True, by_identity=["log"])()
    assert found[0] is log and found[1] is TABLE


def test_they_sort_explain_and_become_data():
    made = [frozen({"a": [n], "shop": Shop([n])}, Ord & Hash) for n in (2, 1)]
    assert sorted(made) == made[::-1] and explain(*made).startswith("value['a'][0]: ")
    data = json.loads(json.dumps(defunctionalize(made[0])))
    assert data["version"] == 2 and refunctionalize(data, [__name__]) in {made[0]}
    assert defunctionalize(frozen(1))["version"] == 1


def test_arrays():
    original = np.arange(3)
    f = frozen((original,))
    original[0] = 9
    assert len({f, frozen((np.arange(3),)), pickle.loads(pickle.dumps(f))}) == 1 and f != frozen((np.arange(3.0),))
    (kept,) = through_data(f)()
    assert through_data(f) in {f}
    assert type(kept) is np.ndarray and (kept + 1).flags.writeable and frozen(kept)() is kept
    with pytest.raises(ValueError, match="WRITEABLE"):
        kept.flags.writeable = True


def test_a_write_from_c_does_not_leave_functions_equal():
    f, g = frozen([1]), frozen([1])
    assert f == g and hash(f) == hash(g)
    with contextlib.suppress(TypeError):
        heapq.heappush(f(), 0)
    assert (f == g) == (f() == g())


def test_a_class_goes_with_its_last_copy_and_leaves_nothing_at_its_address():
    def short_lived():
        cls = dataclasses.make_dataclass("Brief", ["n"])
        assert frozen(cls(1))().n == 1
        return weakref.ref(cls)

    references = [short_lived() for _ in range(20)]
    gc.collect()
    assert not any(reference() for reference in references)
    for cls in [type("Later", (), {}) for _ in range(100)]:
        register(cls, id)


class Unhashable:
    def __eq__(self, other):
        return self is other


def test_refusals_name_the_path_and_a_way_out():
    cycle, deep = [], []
    cycle.append({"next": cycle})
    for _ in range(100_000):
        deep = [deep]
    for value, problem in [
        ({"a": [0, Unhashable()]}, r"value\['a'\]\[1\] is an Unhashable, which has no read-only copy"),
        (cycle, r"value\[0\]\['next'\] contains itself"),
        (deep, "nested too deeply"),
    ]:
        with pytest.raises(ConstraintError, match=rf"cannot freeze 'value' at .*{problem}.*by_identity=\[.value.\]"):
            frozen(value)
