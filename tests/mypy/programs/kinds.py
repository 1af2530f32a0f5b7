"""Classes and constraints for the generated programs."""

import abc
import enum
import functools
from dataclasses import InitVar, dataclass, field
from typing import Any, Generic, NamedTuple, NewType, Protocol, TypedDict, TypeVar, runtime_checkable

import attrs

from intensional import Constraint, register

T = TypeVar("T")
Rows = NewType("Rows", list[int])
Tree = tuple["Tree", ...] | int
BadTree = tuple["Tree | BadTree", set[int]]


class Plain: ...


class Sorts:
    def __lt__(self, other: object) -> bool:
        return False


class OnlyEq:
    def __eq__(self, other: object) -> bool:
        return True


class EqAndHash:
    def __eq__(self, other: object) -> bool:
        return True

    def __hash__(self) -> int:
        return 0


@functools.total_ordering
class Total:
    def __eq__(self, other: object) -> bool:
        return True

    def __ge__(self, other: object) -> bool:
        return True


class Unhashed:
    __hash__ = None  # type: ignore[assignment]


@dataclass
class Mutable:
    n: int = 0


@dataclass
class MutableChild(Mutable):
    z: complex = 1j


@dataclass(frozen=True)
class Frozen(Generic[T]):
    item: T
    seed: InitVar[list[int] | None] = None


@dataclass(frozen=True)
class Hidden:
    rows: list[int] = field(default_factory=list, compare=False)


@dataclass(eq=False)
class Identified:
    rows: list[int] = field(default_factory=list)


@dataclass(unsafe_hash=True)
class Unsafe:
    n: int = 0


@dataclass(frozen=True)
class Chain:
    rest: "Chain | None" = None


@attrs.define
class Defined:
    n: int = 0


@attrs.frozen
class Fixed:
    rows: list[int] = attrs.Factory(list)


class Pair(NamedTuple):
    n: int
    rows: list[int]


class Options(TypedDict):
    z: complex


class Colour(enum.Enum):
    RED = (1, 2)


class Stack(list[int]): ...


class HashedStack(list[int]):
    def __hash__(self) -> int:  # type: ignore[override]
        return 0


@dataclass
class Grid:
    rows: list[int] = field(default_factory=list)


class SubGrid(Grid): ...


register(Grid, lambda grid: tuple(grid.rows))


@dataclass
class Open:
    n: int = 0


@dataclass(unsafe_hash=True)
class Opened(Open):
    def show(self) -> str:
        return ""


class Abstract(abc.ABC):
    @abc.abstractmethod
    def show(self) -> str: ...


class Concrete(Abstract):
    def show(self) -> str:
        return ""

    def __eq__(self, other: object) -> bool:
        return True


def hashed(cls: Any) -> Any:
    cls.__hash__ = lambda self: 0
    return cls


@hashed
@dataclass
class Decorated: ...


@runtime_checkable
class Shows(Protocol):
    def show(self) -> str: ...


Shown = Constraint("Shown", protocol=Shows)
Size = Constraint("Size")
Shown.register(bytes, repr)
Size.register(Mutable, id)


@Size.register(tuple)
@Size.register(list)
def _elements(value: Any) -> int:
    return sum(map(Size, value))


@Size.register
def _atom(value: int | None) -> int:
    return 1
