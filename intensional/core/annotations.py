"""Carries and reads annotations without forcing them.

From 3.14 an annotation is computed when it is first read. That may fail, as for a name that is imported only for
type checking, or have effects, as a call or a lazy import does. `annotationlib` runs it in every format, so it is
given only code that can reach nothing, or annotations that the standard library has computed already.
"""

import contextlib
import gc
import sys
from collections.abc import Callable
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

from intensional.core import cpython
from intensional.core.cpython import ANNOTATE, LAZY_ANNOTATIONS
from intensional.core.site import site_of
from intensional.core.variables import Lookup, loaded_value
from intensional.values.slots import GLOBAL, MISSING

ANNOTATIONS, TYPE_PARAMS = "__annotations__", "__type_params__"
_CACHE = "__annotations_cache__"  # where a class keeps them from 3.14
VALUE, FORWARDREF, STRING = 1, 3, 4  # of annotationlib.Format
TOLERANT: dict[str, Any] = {"annotation_format": FORWARDREF} if LAZY_ANNOTATIONS else {}
"""The options with which `inspect.signature` accepts an annotation that names something unknown."""

Hints = dict[str, Any]
"""Those of `__annotations__`, `__annotate__` and `__type_params__` that a function has."""


def annotationlib() -> Any:
    """The module, which is slow to import and is new in 3.14."""
    return sys.modules.get("annotationlib") or __import__("annotationlib")


def is_forward_reference(cls: type) -> bool:
    return cls is getattr(sys.modules.get("annotationlib"), "ForwardRef", None)


def annotate_of(owner: Any) -> Any:
    """What computes the annotations of a function or class, or None."""
    if not LAZY_ANNOTATIONS:
        return None
    if not isinstance(owner, type):
        return owner.__annotate__
    members = vars(owner)  # asking the class itself would add to these
    return None if ANNOTATIONS in members else annotationlib().get_annotate_from_class_namespace(members)


def hints_of(fn: FunctionType) -> Hints:
    annotate = annotate_of(fn)
    annotations = fn.__annotations__ if annotate is None else _already_read(fn)
    found = {ANNOTATE: annotate, ANNOTATIONS: annotations, TYPE_PARAMS: getattr(fn, TYPE_PARAMS, None)}
    return {name: hint for name, hint in found.items() if hint}


def _already_read(fn: FunctionType) -> dict[str, Any] | None:
    """A function keeps its annotations once they are read, and they may have been edited since."""
    others = {id(fn.__globals__), id(fn.__builtins__), id(fn.__kwdefaults__), id(fn.__dict__)}
    return next((part for part in gc.get_referents(fn) if type(part) is dict and id(part) not in others), None)


def unpacked(hints: object) -> Hints:
    """The accelerator keeps a function's annotations in the interpreter's own form."""
    if isinstance(hints, tuple):
        return {ANNOTATIONS: dict(zip(hints[::2], hints[1::2], strict=True))}
    return hints if isinstance(hints, dict) else {ANNOTATE: hints} if hints else {}


class Given(NamedTuple):
    """An `__annotate__` for annotations that are known, since `functools.wraps` copies nothing else."""

    annotations: dict[str, Any]

    def __call__(self, format: int, /) -> Any:
        return annotationlib().annotations_to_string(self.annotations) if format == STRING else dict(self.annotations)


def unannotated(fn: FunctionType) -> FunctionType:
    """A copy of `fn` that shares its cells, and has no annotations."""
    copy = FunctionType(fn.__code__, fn.__globals__, fn.__name__, fn.__defaults__, fn.__closure__)
    for name in ("__dict__", "__doc__", "__kwdefaults__", "__module__", "__qualname__"):
        setattr(copy, name, getattr(fn, name))
    return copy


class Written:
    """The annotations of one `def` or class, as the compiler left them."""

    def __init__(self, code: CodeType) -> None:
        self.is_inert = not cpython.makes_calls(code) and not any(type(c) is CodeType for c in code.co_consts)
        """Whether computing them only reads variables and builds types."""
        self.names = [name for name, source, _ in site_of(code).variables(0, ()) if source == GLOBAL]
        self._texts: dict[str, str] | None = None

    def texts(self, code: CodeType) -> dict[str, str]:
        if self._texts is None:
            blind = FunctionType(code, {"__builtins__": {}}, closure=tuple(CellType() for _ in code.co_freevars))
            self._texts = annotationlib().call_annotate_function(blind, STRING)
        return dict(self._texts)


def written(annotate: Callable[[int], Any] | None) -> Written | None:
    """None unless the compiler made this `__annotate__`."""
    if type(annotate) is not FunctionType:
        return None
    notes = site_of(code := annotate.__code__).notes
    if Written not in notes:
        notes[Written] = Written(code) if cpython.is_compiled_annotation(code) else None
    return notes[Written]  # type: ignore[no-any-return]


def unforced_annotations(owner: Any, read: Lookup = loaded_value) -> Any:
    """The annotations of a function or class. Where they cannot be had quietly, each is its text, as if quoted."""
    annotate = annotate_of(owner)
    if annotate is None:
        return (
            vars(owner).get(ANNOTATIONS, vars(owner).get(_CACHE)) if isinstance(owner, type) else owner.__annotations__
        )
    source = written(annotate)
    if source is None:  # that of a NamedTuple, a TypedDict or a dataclass's __init__
        return annotationlib().get_annotations(owner, format=FORWARDREF)
    if source.is_inert:
        variables = {name: value for name in source.names if (value := read(annotate.__globals__, name)) is not MISSING}
        confined = FunctionType(annotate.__code__, {**variables, "__builtins__": {}}, closure=annotate.__closure__)
        with contextlib.suppress(Exception):
            return confined(VALUE)
    return source.texts(annotate.__code__)


def stored_annotations(owner: Any) -> Any:
    """The annotations to pickle: their values if someone has read them, and otherwise what can be had quietly."""
    if isinstance(owner, type):
        known = vars(owner).get(_CACHE)
    else:
        known = (hints_of(owner) if type(owner) is FunctionType else owner._own_hints()).get(ANNOTATIONS)
    return known or unforced_annotations(owner)
