"""Exact equality and the total order: one walk that finds the first difference between two values.

Parts are visited depth first, which gives the order of tuples. Extras wait in a queue until all parts
are done. Cycles pass through extras, so "the first difference" is well defined for cyclic values too.
"""

import sys
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

from intensional.errors import ConstraintError
from intensional.native import NATIVE, native
from intensional.values import shapes
from intensional.values.hashing import Memo, walk_hash
from intensional.values.shape import ATOM, FUNCTION, OBJECT, OPAQUE, UNORDERED, Shape, type_name

Path = tuple["Path", object, int | str] | None
"""The way to a part, backwards: the way to its owner, the owner, and a position or the name of an extra."""

_LENGTH, _EXTRAS = "<length>", "<extras>"
_Pair = tuple[Any, Any, bool, Path]
_ranked: dict[tuple[int, int], list[object]] = {}
_Question = tuple[object, object, bool]


class Difference(NamedTuple):
    sign: int
    """-1 if the left value sorts first, else 1. Meaningless when only equality was asked."""
    left: Any
    right: Any
    path: Path


def first_difference(left: object, right: object, ordered: bool = False, lenient: bool = False) -> Difference | None:
    """Where the values first differ. With `ordered`, parts with no order are an error unless `lenient`."""
    comparison = _Comparison(ordered)
    # Lining up two sets asks further comparisons. They run on this stack instead of Python's.
    walks = [comparison.walk(left, right, lenient)]
    answer: Difference | None = None
    while walks:
        try:
            walks.append(comparison.walk(*walks[-1].send(answer)))
            answer = None
        except StopIteration as done:
            walks.pop()
            answer = done.value
    return answer


def walk_equal(left: object, right: object) -> bool:
    """The reference implementation of `exact_equal`."""
    return left is right or first_difference(left, right) is None


def walk_order(left: object, right: object, lenient: bool = False) -> int:
    """-1, 0 or 1."""
    difference = first_difference(left, right, True, lenient)
    return difference.sign if difference else 0


exact_equal: Callable[[object, object], bool] = native.exact_equal if NATIVE else walk_equal


class Exact:
    """A dict key that compares a value by the exact rules."""

    __slots__ = ("hash", "value")

    def __init__(self, value: object, hash: int) -> None:
        self.value, self.hash = value, hash

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: object) -> bool:
        return type(other) is Exact and exact_equal(self.value, other.value)


def truth(answer: object) -> bool | None:
    """What a comparison operator answered, or None if that is no truth value (an array, an expression)."""
    numpy_bool = getattr(sys.modules.get("numpy"), "bool_", bool)
    return bool(answer) if type(answer) in (bool, int, numpy_bool) else None


def own_equal(left: object, right: object) -> bool:
    """What the values' own `==` says."""
    try:
        return bool(truth(left == right))
    except (TypeError, ValueError):
        # Tables and tensors compare element by element, and raise when their shapes differ.
        if truth(left == left) is None:
            return False
        raise


def _sign(left: Any, right: Any) -> int:
    return -1 if left < right else 1


def _class_order(left: type, right: type) -> int:
    return _sign((type_name(left), id(left)), (type_name(right), id(right)))


def _extra_pairs(lefts: dict[str, Any], rights: dict[str, Any], owner: object, path: Path) -> list[_Pair]:
    if lefts.keys() != rights.keys():
        return [(sorted(lefts), sorted(rights), True, (path, owner, _EXTRAS))]
    return [(lefts[name], rights[name], True, (path, owner, name)) for name in sorted(lefts)] if lefts else []


class _Comparison:
    def __init__(self, ordered: bool) -> None:
        self.ordered = ordered
        self.hashes: Memo = {}
        self.lined_up: dict[object, tuple[object, list[Any] | None]] = {}

    def walk(self, left: Any, right: Any, lenient: bool) -> Generator[_Question, Any, Difference | None]:
        stack: list[_Pair] = [(left, right, lenient, None)]
        later: deque[_Pair] = deque()
        merged: dict[int, tuple[object, object]] = {}
        known = shapes.known
        while stack or later:
            left, right, lenient, path = stack.pop() if stack else later.popleft()
            if left is right:
                continue
            cls = type(left)
            if cls is not type(right):
                return Difference(_class_order(cls, type(right)), left, right, path)
            if cls is int or cls is str:
                if left != right:
                    return Difference(_sign(left, right), left, right, path)
                continue
            shape = known.get(id(cls)) or shapes.shape_of(cls)
            kind = shape.kind
            if (kind != ATOM or shape.extras) and kind != OBJECT and not _merge(merged, left, right):
                continue
            if self.ordered and not shape.orderable and not lenient and not walk_equal(left, right):
                raise _unorderable(left)
            if kind in (ATOM, OBJECT, OPAQUE, FUNCTION) and (sign := self.heads(shape, left, right, lenient)):
                return Difference(sign, left, right, path)
            if shape.extras:
                later += _extra_pairs(shape.extras(left), shape.extras(right), left, path)
            if kind in (ATOM, OPAQUE):
                continue
            lenient |= shape.lenient
            xs: Any = shape.parts(left)
            ys: Any = shape.parts(right)
            if len(xs) != len(ys):
                if not self.ordered:
                    return Difference(1, len(xs), len(ys), (path, left, _LENGTH))
                stack.append((len(xs), len(ys), True, (path, left, _LENGTH)))
            if kind == UNORDERED:
                xs, ys = yield from self.line_up(left, right, xs, ys)
            for at in range(min(len(xs), len(ys)) - 1, -1, -1):
                if xs[at] is not ys[at]:
                    stack.append((xs[at], ys[at], lenient, (path, left, at)))
        return None

    def line_up(
        self, left: object, right: object, xs: tuple[Any, ...], ys: tuple[Any, ...]
    ) -> Generator[_Question, Any, tuple[Sequence[Any], Sequence[Any]]]:
        """The elements of two sets, so that each faces the one to compare it with."""
        if self.ordered:
            return (yield from self.sort(left, xs)), (yield from self.sort(right, ys))
        facing = (yield from self.match(left, right, xs, ys)) if len(xs) > 1 else ys
        return xs, facing or ()

    def heads(self, shape: Shape, left: Any, right: Any, lenient: bool) -> int:
        """Compare what is not a part: 0 if that is equal."""
        if shape.kind == OPAQUE:
            if own_equal(left, right):
                return 0
            return _own_order(left, right, lenient) if self.ordered else 1
        if shape.kind == OBJECT and not self.ordered:
            return 1
        x, y = shape.key(left), shape.key(right)
        if shape.kind == OBJECT:
            if (x is None or y is None) and not lenient:
                raise _unorderable(left)
            return _sign((x or (), id(left)), (y or (), id(right)))
        return 0 if x == y else _sign(x, y)

    def sort(self, owner: object, parts: tuple[Any, ...]) -> Generator[_Question, Any, list[Any]]:
        """A merge sort that asks its comparisons by yielding them."""
        if id(owner) in self.lined_up:  # done, or under way further up a cycle
            return self.lined_up[id(owner)][1] or list(parts)
        self.lined_up[id(owner)] = (owner, None)
        classes = set(map(type, parts))
        runs = deque([sorted(parts)] if classes <= {int} or classes == {str} else ([part] for part in parts))
        while len(runs) > 1:
            xs, ys, run = deque(runs.popleft()), deque(runs.popleft()), []
            while xs and ys:
                difference = yield xs[0], ys[0], True
                run.append((ys if difference and difference.sign > 0 else xs).popleft())
            runs.append([*run, *xs, *ys])
        self.lined_up[id(owner)] = (owner, runs[0])
        return runs[0]

    def match(
        self, left: object, right: object, xs: tuple[Any, ...], ys: tuple[Any, ...]
    ) -> Generator[_Question, Any, list[Any] | None]:
        """Arrange `ys` so that each faces its equal in `xs`, if it has one. None means "assume equal"."""
        key = (id(left), id(right))
        if key in self.lined_up:  # done, or under way further up a cycle, whose walk checks the result
            return self.lined_up[key][1]
        self.lined_up[key] = ((left, right), None)
        buckets = defaultdict(list)
        for y in ys:
            buckets[self.hash(y)].append(y)
        facing: dict[int, object] = {}
        for at, x in enumerate(xs):
            bucket = buckets[self.hash(x)]
            for n, y in enumerate(bucket):
                if len(bucket) == 1 or x is y or (yield x, y, True) is None:
                    facing[at] = bucket.pop(n)
                    break
        spare = (y for bucket in buckets.values() for y in bucket)
        arranged = [facing[at] if at in facing else next(spare) for at in range(len(xs))]
        self.lined_up[key] = ((left, right), arranged)
        return arranged

    def hash(self, value: object) -> int:
        try:
            return walk_hash(value, self.hashes)
        except TypeError:
            self.hashes.clear()  # it holds the unfinished entries of the walk that failed
            return 0


def _merge(merged: dict[int, tuple[object, object]], left: object, right: object) -> bool:
    """Assume the values equal from now on. False if that follows from earlier assumptions (union-find)."""
    roots = []
    for value in (left, right):
        root = value
        while id(root) in merged:
            root = merged[id(root)][1]
        while value is not root:
            following = merged[id(value)][1]
            merged[id(value)] = (value, root)
            value = following
        roots.append(root)
    if roots[0] is roots[1]:
        return False
    merged[id(roots[0])] = (roots[0], roots[1])
    return True


def _own_order(left: Any, right: Any, lenient: bool) -> int:
    try:
        before, after = truth(left < right), truth(right < left)
    except TypeError:
        before = after = None
    if bool(before) != bool(after):
        return -1 if before else 1
    if not lenient:
        raise _unorderable(left)
    x, y = (hash(value) if type(value).__hash__ is not None else 0 for value in (left, right))
    if x != y:
        return _sign(x, y)
    # Addresses would not agree with ==, so each class of equal values is ranked by when it was first met.
    met = _ranked.setdefault((id(type(left)), x), [])
    return _sign(_rank(left, met), _rank(right, met))


def _rank(value: object, met: list[object]) -> int:
    """The place of its first equal. It is sought again after adding, as another thread may have added one too."""
    while (rank := next((n for n, other in enumerate(met) if other is value or own_equal(other, value)), None)) is None:
        met.append(value)
    return rank


def _unorderable(value: object) -> ConstraintError:
    return ConstraintError(
        f"cannot order two values of type {type(value).__name__!r}. "
        "Give the class a key with register(), or name its variable in by_identity."
    )
