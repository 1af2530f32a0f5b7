"""What an intensional function shows to its users. Both back ends inherit it."""

import functools
from collections.abc import Callable
from types import CellType, CodeType, FunctionType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from intensional import _names
from intensional._names import public
from intensional.core import annotations
from intensional.core.annotations import ANNOTATIONS, TOLERANT, TYPE_PARAMS
from intensional.core.calling import defaults_of, keyword_defaults_of, plain_function
from intensional.core.capture import Captured, settle
from intensional.core.cpython import ANNOTATE, LAZY_ANNOTATIONS
from intensional.core.layout import Template
from intensional.core.site import Label
from intensional.values.constraints import Constraint
from intensional.values.display import brief
from intensional.values.shape import ATOM, FUNCTION, ByIdentity, Lenient, Shape
from intensional.values.shapes import describe
from intensional.values.slots import LINK, SELF, SHARED, VALUE, Slot
from intensional.values.typereps import TypeRep, typerep

if TYPE_CHECKING:
    from intensional.core.function import Function


@public
class ClosureItem(NamedTuple):
    """One captured variable."""

    name: str
    value: Any

    @property
    def type(self) -> TypeRep:
        """The representation of the value's type."""
        return typerep(self.value)

    def __repr__(self) -> str:
        return f"ClosureItem(name={self.name!r}, value={brief(self.value)})"


class PerInstance(str):
    """A class attribute such as `__doc__`, which has another value on each instance.

    It is a str because `type` hands out the `__module__` of a class without calling `__get__`.
    """

    name: str

    def __new__(cls, text: str, name: str) -> Self:
        self = super().__new__(cls, text)
        self.name = name
        return self

    def __get__(self, instance: "Surface | None", owner: object = None) -> Any:
        if instance is None:
            return {} if self.name == "__annotations__" else str(self)
        return instance._describe(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


class Surface:
    __slots__ = ()

    if TYPE_CHECKING:
        __name__: str
        __qualname__: str
        __wrapped__: Callable[..., Any]

        @property
        def _state(self) -> Captured: ...
        @property
        def _template(self) -> Template: ...

        def _advance(self, old: Template, template: Template, values: tuple[Any, ...]) -> bool: ...

        _hints: Any
        _runner: Callable[..., Any]

    @property
    def label(self) -> Label:
        """Where the function was defined."""
        return self._template.label

    @property
    def closure(self) -> tuple[ClosureItem, ...]:
        """What the function captured, sorted by name."""
        template, values = settle(self)
        if items := template.layout.site.items:
            return tuple(ClosureItem(name, value) for name, value in sorted(items(self), key=lambda item: item[0]))
        slots = zip(template.layout.slots, values, strict=True)
        return tuple(ClosureItem(slot.name, value) for slot, value in slots if slot.mode <= SHARED)

    @property
    def constraint(self) -> Constraint:
        """What the closure items were checked against."""
        return self._template.constraint

    def partial(self, /, *args: Any, **kwargs: Any) -> "Function[..., Any]":
        """Fix some arguments. They become closure items, so they must satisfy the constraint.

        >>> from intensional import intensional
        >>> power = intensional(lambda base, n: base**n)
        >>> power.partial(2)(10), power.partial(2) == power.partial(2)
        (1024, True)
        """
        return _names.apply_partly(self, args, kwargs, self.constraint)  # type: ignore[no-any-return]

    # With these, `inspect` takes the function for one of its own. The code, closure and globals belong together.

    @property
    def __code__(self) -> CodeType:
        return self._as_plain().__code__

    @property
    def __closure__(self) -> tuple[CellType, ...] | None:
        return self._as_plain().__closure__

    @property
    def __defaults__(self) -> tuple[Any, ...] | None:
        return defaults_of(self._state)

    @property
    def __kwdefaults__(self) -> dict[str, Any] | None:
        return keyword_defaults_of(self._state)

    @property
    def __globals__(self) -> dict[str, Any]:
        return self._as_plain().__globals__

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            return self._describe(name)

    if LAZY_ANNOTATIONS and not TYPE_CHECKING:
        # Unlike other attributes it is no part of equality, since each run of a `def` makes a new one.

        @property
        def __annotate__(self):
            if ANNOTATIONS in vars(self):
                return None
            hints = self._own_hints()
            if ANNOTATE in hints:
                return hints[ANNOTATE]
            if self._template.layout.site.view:
                return getattr(self._original(), ANNOTATE, None)
            return annotations.Given(hints[ANNOTATIONS]) if hints.get(ANNOTATIONS) else None

        @__annotate__.setter
        def __annotate__(self, annotate):
            hints = {**self._own_hints(), ANNOTATE: annotate}
            if annotate is not None:
                hints.pop(ANNOTATIONS, None)
                vars(self).pop(ANNOTATIONS, None)
            self._hints = hints

    def _own_hints(self) -> annotations.Hints:
        """One that stands for another callable has only what was assigned, not the hints of the library's code."""
        hints, template = annotations.unpacked(self._hints), self._template
        is_borrowed = template.layout.site.view and getattr(hints.get(ANNOTATE), "__globals__", 0) is template.namespace
        return {} if is_borrowed else hints

    def _original(self) -> Any:
        """The callable inside a partial application or a lifted builtin; None for any other function."""
        found: Any = None
        inner: Any = self
        while isinstance(inner, Surface) and (view := inner._template.layout.site.view):
            found = view(inner)
            found = inner = found.func if isinstance(found, functools.partial) else found
        return found

    def _as_plain(self) -> FunctionType:
        """Looking at a function is no use of it: a decorator may look before the def's name is bound."""
        original = self._original()
        return original if hasattr(original, "__closure__") else plain_function(self, self._state)

    def _describe(self, name: str) -> Any:
        """The attributes of a function that may be overridden by assignment."""
        template = self._template
        view = template.layout.site.view
        if name == "__wrapped__":
            return self._original() if view else self._unwrapped(self._state)
        if name == "__signature__" and view:
            import inspect

            try:
                return inspect.signature(view(self), **TOLERANT)
            except ValueError:  # some builtins have none
                return None
        usual = {
            "__name__": template.code.co_name,
            "__qualname__": template.code.co_qualname,
            "__module__": template.module,
            "__doc__": template.doc,
            "__type_params__": (),
        }
        hints = self._own_hints()
        if view and (name in usual or (name == ANNOTATIONS and not hints.get(ANNOTATE))):
            return getattr(self._original(), name, usual.get(name, {}))
        if name == ANNOTATIONS:  # the same dict each time, since it may be edited
            if name not in hints:
                hints = hints | {name: annotate(annotations.VALUE) if (annotate := hints.get(ANNOTATE)) else {}}
            self._hints = hints
        if name in hints or name in usual:
            return hints.get(name, usual.get(name))
        raise AttributeError(f"'Function' object has no attribute {name!r}", name=name, obj=self)

    def _unwrapped(self, state: Captured) -> FunctionType:
        plain = plain_function(self, state)
        plain.__doc__, plain.__module__ = self.__doc__, self.__module__
        hints = self._own_hints() | vars(self)
        for name in (ANNOTATE, ANNOTATIONS, TYPE_PARAMS):  # setting the second drops the first
            if hints.get(name):
                setattr(plain, name, hints[name])
        return plain

    def __set_name__(self, owner: type, name: str) -> None:
        if name in ("__init_subclass__", "__class_getitem__"):  # `type` does this for plain functions only
            setattr(owner, name, classmethod(self))  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return brief(self)

    def __reduce__(self) -> Any:
        return _names.reduce_function(self)

    def __dask_tokenize__(self) -> Any:
        return _names.token(self)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @property
    def _salt(self) -> int:
        return self._template.layout.salt


def _marked(slot: Slot, value: object) -> object:
    if slot.mode != VALUE:
        return ByIdentity(value)
    return Lenient(value) if slot.exempt else value


def _head(function: Surface) -> tuple[Any, ...]:
    template = settle(function)[0]
    layout = template.layout
    return template.label, layout.slots, id(function) if layout.pending or layout.alone else 0


def _hashed_items(function: Surface) -> tuple[object, ...]:
    template, values = function._state
    if template.layout.plain:
        return values
    return tuple(_marked(s, value) for s, value in zip(template.layout.slots, values, strict=True) if s.hashed)


def _other_state(function: Surface) -> dict[str, Any]:
    template, values = function._state
    if template.layout.plain and not vars(function):
        return {}
    found = {f"__dict__[{name!r}]": value for name, value in list(vars(function).items())}
    for slot, value in zip(template.layout.slots, values, strict=True):
        if not slot.hashed and slot.mode != SELF:
            kind = " (linked)" if slot.mode == LINK else " (global)" if slot.name in found else ""
            found[slot.name + kind] = _marked(slot, value)
    return found


def _item_name(function: Surface, position: int) -> str:
    return "." + [slot.name for slot in function._template.layout.slots if slot.hashed][position]


describe(Surface, Shape(FUNCTION, _hashed_items, _other_state, key=_head, step=_item_name))
describe(Label, Shape(ATOM, key=lambda label: label))
