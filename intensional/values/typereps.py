"""Type representations: the type of a value as data, to match on (typecase) and fold over (Typerec)."""

import threading
import weakref
from collections.abc import Callable, Iterable, Sequence
from types import UnionType
from typing import Any, NoReturn, TypeVar

from intensional._names import public
from intensional.errors import UsageError
from intensional.values.frozen import class_of
from intensional.values.shape import ELEMENTS, ENTRIES, HIDDEN, PARTS, Shape, type_name
from intensional.values.shapes import describe, shape_of

T = TypeVar("T")

_TEXT_LIMIT = 2000
_interned: "weakref.WeakValueDictionary[tuple[int, ...], TypeRep]" = weakref.WeakValueDictionary()
_lock = threading.RLock()


@public
class TypeRep:
    """A class and the representations of its arguments.

    >>> from intensional import TypeRep, typerep
    >>> match typerep((1, "a")):
    ...     case TypeRep(cls, (first, _)):
    ...         print(cls.__name__, first)
    tuple int
    """

    # Equal representations are one object, so comparing and hashing them takes constant time.
    __slots__ = ("__weakref__", "args", "cls")
    __match_args__ = ("cls", "args")
    cls: type
    args: "tuple[TypeRep, ...]"

    def __new__(owner, cls: type, args: "Iterable[TypeRep]" = ()) -> "TypeRep":
        args = tuple(args)
        if not isinstance(cls, type) or not all(isinstance(arg, TypeRep) for arg in args):
            raise UsageError("a TypeRep is made of a class and other TypeReps. Use typerep(value) to get a value's.")
        key = (id(cls), *map(id, args))
        with _lock:
            rep = _interned.get(key)
            if rep is None:
                rep = _interned[key] = object.__new__(owner)
                object.__setattr__(rep, "cls", cls)
                object.__setattr__(rep, "args", args)
        return rep

    def fold(self, combine: Callable[[type, tuple[T, ...]], T]) -> T:
        """Replace each node, leaves first, by `combine(cls, results)`. Equal nodes are combined once.

        >>> typerep((1, ("a", 2.0))).fold(lambda cls, results: 1 + max(results, default=0))
        3
        """
        return _bottom_up(self, lambda rep: rep.args, lambda rep, results: combine(rep.cls, results))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a TypeRep cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return TypeRep, (self.cls, self.args)

    def __str__(self) -> str:
        text = ""
        work: list[TypeRep | str] = [self]
        while work and len(text) < _TEXT_LIMIT:
            rep = work.pop()
            if isinstance(rep, str):
                text += rep
                continue
            union = rep.cls is UnionType
            inside = [piece for arg in rep.args[:_TEXT_LIMIT] for piece in (" | " if union else ", ", arg)][1:]
            name = "None" if rep.cls is type(None) else rep.cls.__name__
            work += reversed([name] if not inside else inside if union else [f"{name}[", *inside, "]"])
        return text + "..." * bool(work)

    def __repr__(self) -> str:
        return f"<TypeRep {self}>"


describe(TypeRep, Shape(PARTS, lambda rep: (rep.cls, rep.args), step=lambda _, n: (".cls", ".args")[n]))


@public
def typerep(value: object) -> TypeRep:
    """The representation of a value's type, all the way down.

    A tuple or a record has one argument for each part, a collection has one for all its elements, and a
    mapping has two. Elements of several types give a union.

    >>> from intensional import typerep
    >>> print(typerep({"a": (1, 2.0)}), typerep([1, "a", 2]))
    dict[str, tuple[int, float]] list[int | str]
    """
    return _bottom_up(value, _visible_parts, _represent, on_cycle=lambda value: TypeRep(class_of(value)))


def _visible_parts(value: object) -> tuple[object, ...]:
    shape = shape_of(type(value))
    return () if shape.meaning == HIDDEN else shape.parts(value)


def _represent(value: object, parts: tuple[TypeRep, ...]) -> TypeRep:
    meaning = shape_of(type(value)).meaning
    if parts and meaning == ELEMENTS:
        parts = (_union(parts),)
    elif parts and meaning == ENTRIES:
        parts = (_union(parts[::2]), _union(parts[1::2]))
    return TypeRep(class_of(value), parts)


def _union(reps: tuple[TypeRep, ...]) -> TypeRep:
    distinct = set(reps)
    if len(distinct) == 1:
        return reps[0]
    heads = [rep.cls.__name__ for rep in distinct]
    spell = len(set(heads)) < len(heads)  # spelling out the arguments is needed only to break a tie
    return TypeRep(UnionType, sorted(distinct, key=lambda rep: (type_name(rep.cls), str(rep) * spell, id(rep))))


def _bottom_up(
    root: Any,
    children: Callable[[Any], Sequence[Any]],
    combine: Callable[[Any, tuple[T, ...]], T],
    on_cycle: Callable[[Any], T] | None = None,
) -> T:
    results: dict[int, T] = {}
    entered: dict[int, tuple[object, Sequence[Any]]] = {}
    work = [(root, False)]
    while work:
        node, leaving = work.pop()
        if leaving:
            below = entered[id(node)][1]
            found = (on_cycle(c) if on_cycle and id(c) not in results else results[id(c)] for c in below)
            results[id(node)] = combine(node, tuple(found))
        elif id(node) not in entered:
            entered[id(node)] = (node, children(node))
            work.append((node, True))
            work += [(child, False) for child in reversed(entered[id(node)][1])]
    return results[id(root)]
