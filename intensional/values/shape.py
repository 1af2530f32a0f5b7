"""The one description of a value's parts. Every walk over values reads it, so they cannot drift apart."""

from collections.abc import Callable, Iterable
from functools import cached_property
from operator import attrgetter
from types import MemberDescriptorType
from typing import Any, NamedTuple

from intensional._former import stored_name
from intensional._names import stable

# Kinds of value.
ATOM = 0  # stands for its key
PARTS = 1  # stands for its parts, in order
UNORDERED = 2  # stands for its parts, in any order
OBJECT = 3  # equals only itself; its key is a stable name to sort by, or None
OPAQUE = 4  # its own __eq__, __hash__ and __lt__ are trusted
FUNCTION = 5  # an intensional function: its key first, then its parts

# What the parts mean to a user.
HIDDEN = 0  # nothing: they are an encoding
POSITIONS = 1  # the elements of a tuple
FIELDS = 2  # the fields of a record
ELEMENTS = 3  # the elements of a collection
ENTRIES = 4  # the keys and values of a mapping, alternating

Parts = Callable[[Any], tuple[Any, ...]]


def _no_parts(value: object) -> tuple[()]:
    return ()


def _no_key(value: object) -> None:
    return None


def _by_position(value: object, position: int) -> str:
    return f"[{position}]"


def no_step(value: object, position: int) -> str:
    return ""


class Shape(NamedTuple):
    """How the values of one class come apart. The accelerator reads the first five fields by position."""

    kind: int
    parts: Parts = _no_parts
    extras: Callable[[Any], dict[str, Any]] | None = None
    """More state, by name. It is compared after all parts, is never hashed, and may lead back to the value."""
    hashable: bool = True
    key: Callable[[Any], Any] = _no_key
    orderable: bool = True
    lenient: bool = False
    """Whether parts that have no order of their own are given one, instead of being an error."""
    meaning: int = HIDDEN
    step: Callable[[Any, int], str] = _by_position
    """The text that leads from a value to one of its parts."""


@stable()
class ByIdentity:
    """Marks a part that is compared by identity."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return ByIdentity, (self.value,)


class Lenient:
    """Marks a part that `Ord` never refuses."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value


def record(*names: str, meaning: int = HIDDEN, **options: Any) -> Shape:
    """The shape of a class whose parts are these attributes."""
    parts: Parts = attrgetter(*names) if len(names) > 1 else lambda value: tuple(getattr(value, n) for n in names)
    return Shape(PARTS, parts, meaning=meaning, step=lambda _, position: f".{names[position]}", **options)


def with_attributes(shape: Shape, cls: type, known: Iterable[str] = ()) -> Shape:
    """Add to `shape` the instance attributes of `cls`, but for those in `known` and cached properties."""
    members = [(name, member) for owner in cls.__mro__ for name, member in vars(owner).items()]
    skipped = {*known, "__orig_class__", *(name for name, member in members if isinstance(member, cached_property))}
    slots = sorted(
        name
        for name, member in members
        if isinstance(member, MemberDescriptorType) and "__slots__" in vars(member.__objclass__) and name not in skipped
    )
    has_dict = cls.__dictoffset__ != 0
    if not slots and not has_dict:
        return shape
    inherited = shape.extras

    def extras(value: object) -> dict[str, Any]:
        found = inherited(value) if inherited else {}
        if has_dict and not skipped.issuperset(attributes := vars(value)):
            found.update((str(name), part) for name, part in list(attributes.items()) if name not in skipped)
        for name in slots:
            if hasattr(value, name):
                found[name] = getattr(value, name)
        return found

    return shape._replace(extras=extras)


def type_name(cls: type) -> tuple[str, str]:
    """What classes sort by. It does not change when one of the library's own moves."""
    return stored_name(str(cls.__module__), cls.__qualname__)
