"""Definition sites: what is worked out once for each code object, and the label that names it."""

import os
import weakref
from collections.abc import Callable
from functools import total_ordering
from itertools import count
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

from intensional import _names
from intensional._names import public
from intensional.core import cpython
from intensional.values.slots import CELL, DEFAULT, GLOBAL, KEYWORD


class Outer(NamedTuple):
    """A variable that a function takes from outside its body."""

    name: str
    source: int
    position: int
    """Among the cells or the defaults."""


_serials = count()
_sites: dict[int, "Site"] = {}


class Site:
    """The analysis of one code object. It lives as long as the code, so it must not refer to it."""

    def __init__(self, code: CodeType) -> None:
        names = cpython.names_in(code)
        self.serial = next(_serials)
        self.qualname = code.co_qualname
        self.file = code.co_filename
        self.line = code.co_firstlineno
        self.column = cpython.body_column(code)
        self.doc = FunctionType(code, {}, closure=tuple(CellType() for _ in code.co_freevars)).__doc__
        self.assigned = names.assigned
        self.optional = frozenset(names.maybe_read - names.read)
        self.sees_locals = not names.read.isdisjoint(("locals", "vars", "dir"))
        self.sees_module = _reaches_module(names)
        self.own = _own_name(code, names)
        self.only_calls_itself = self.own is not None and cpython.is_only_called(code, self.own[0])
        self.view: Callable[[Any], Callable[..., Any]] | None = None
        """For the library's own sites: gives the standard callable that a function made here stands for."""
        self.items: Callable[[Any], list[tuple[str, Any]]] | None = None
        """For the same: gives the closure items to show, where the slots hold the library's bookkeeping."""
        self.origin: CodeType | None = None
        """The code that this code is a rewriting of."""
        self.module_cells: frozenset[str] = frozenset()
        """The cells that were module variables before that rewriting."""
        self.lazy: set[str] = set()
        """The module variables that have held a lazy import when a function was made."""
        self.notes: dict[object, Any] = {}
        """What the packages above have worked out about the site. It must not refer to the code either."""
        self.layouts: dict[object, Any] = {}
        self.recent: dict[object, weakref.ref[Any]] = {}
        self._parameters = code.co_varnames[: code.co_argcount]
        self._outer = [Outer(name, CELL, at) for at, name in enumerate(code.co_freevars)]
        self._outer += [Outer(name, GLOBAL, 0) for name in names.read | names.maybe_read]
        self._variables: dict[tuple[int, tuple[str, ...]], tuple[Outer, ...]] = {}
        self._death = weakref.ref(code, _forgetter(id(code)))

    def variables(self, defaults: int, keywords: tuple[str, ...]) -> tuple[Outer, ...]:
        """All that a function with these defaults takes from outside its body, sorted by name."""
        known = self._variables.get((defaults, keywords))
        if known is None:
            parameters = self._parameters[len(self._parameters) - defaults :]
            found = self._outer + [Outer(name, DEFAULT, at) for at, name in enumerate(parameters)]
            found += [Outer(name, KEYWORD, 0) for name in keywords]
            # Every thread must get the same tuple, since its address is used as a key.
            known = self._variables.setdefault((defaults, keywords), tuple(sorted(found)))
        return known

    def __str__(self) -> str:
        return f"{os.path.basename(self.file)}:{self.line}"


def site_of(code: CodeType) -> Site:
    # By identity, because code objects from different files can compare equal.
    return _sites.get(id(code)) or _sites.setdefault(id(code), Site(code))


def note_rewriting(original: CodeType, rewritten: CodeType) -> None:
    """Tie the code nested in `rewritten` to what it was, for the functions that will be made from it."""
    for old, new in zip(original.co_consts, rewritten.co_consts, strict=True):
        if new is not old and isinstance(new, CodeType):
            site = site_of(new)
            site.origin = old
            site.module_cells = site_of(old).module_cells.union(new.co_freevars[len(old.co_freevars) :])
            note_rewriting(old, new)


def _forgetter(key: int, sites: dict[int, Site] = _sites) -> Callable[[object], object]:
    return lambda _: sites.pop(key, None)


def _own_name(code: CodeType, names: cpython.Names) -> tuple[str, int] | None:
    """The variable that the `def` statement binds, if the body reads it. A method's name is not one."""
    name = code.co_name
    if code.co_qualname == name and name in names.read:
        return name, GLOBAL
    if code.co_qualname.endswith(f"<locals>.{name}") and name in code.co_freevars:
        return name, CELL
    return None


def _reaches_module(names: cpython.Names) -> bool:
    """Whether attributes lead the code to its module's variables. `capture` spots a bare `eval` by value."""
    if not names.attributes.isdisjoint(("f_globals", "__globals__")):
        return True
    return not (names.read | names.attributes).isdisjoint(("builtins", "__builtins__")) and not (
        names.attributes.isdisjoint(("eval", "exec", "globals"))
    )


@public
@total_ordering
class Label:
    """Where a function was defined. Two labels are equal when they name the same code in the same module.

    >>> from intensional import intensional
    >>> def adder(k):
    ...     return intensional(lambda x: x + k)
    >>> adder(1).label == adder(2).label
    True
    >>> adder(1).label.qualname
    'adder.<locals>.<lambda>'
    """

    __slots__ = ("_code", "_key", "_namespace", "_site")

    def __init__(self, code: CodeType, namespace: dict[str, Any]) -> None:
        self._code, self._namespace = code, namespace
        self._site = site = site_of(code)
        module = namespace.get("__name__")
        place = (module if isinstance(module, str) else "", site.qualname, site.line, site.column)
        self._key = (*place, site.serial, id(namespace))

    @property
    def module(self) -> str:
        """The name of the defining module."""
        return self._key[0]

    @property
    def qualname(self) -> str:
        """The qualified name that the compiler gave the code."""
        return self._site.qualname

    @property
    def line(self) -> int:
        """The first line of the definition, counted from 1; a decorator's line if it has one."""
        return self._site.line

    @property
    def column(self) -> int:
        """The column where the body starts, counted from 0."""
        return self._site.column

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Label):
            return NotImplemented
        return self._code is other._code and self._namespace is other._namespace

    def __lt__(self, other: "Label") -> bool:
        if not isinstance(other, Label):
            return NotImplemented
        return self != other and self._key < other._key

    def __hash__(self) -> int:
        return hash(self._key[1:4])

    def __copy__(self) -> "Label":
        return self

    def __deepcopy__(self, memo: object) -> "Label":
        return self

    def __reduce__(self) -> Any:
        return _names.reduce_label(self)

    def __str__(self) -> str:
        return f"{self.qualname} at {self._site}"

    def __repr__(self) -> str:
        return f"Label(module={self.module!r}, qualname={self.qualname!r}, line={self.line}, column={self.column})"
