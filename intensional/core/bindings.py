"""What a module's own code says about its names: which statements bind them, and where."""

import importlib
import sys
import warnings
import weakref
from types import BuiltinFunctionType, CodeType, FrameType, FunctionType
from typing import Any, NamedTuple

from intensional._names import is_ours
from intensional.core import cpython
from intensional.core.cpython import Store
from intensional.core.site import Site
from intensional.values.shape import FUNCTION
from intensional.values.shapes import shape_of

_RELOADING: dict[str, object] = getattr(importlib, "_RELOADING", {})  # by name, while `importlib.reload` runs


class Bindings(NamedTuple):
    stores: dict[str, list[Store]]
    """The module-level statements that bind each name. Those of `import *` are under "*"."""
    reassigned: frozenset[str]
    """The names that the module's functions assign with `global`."""


_known: dict[tuple[int, int], tuple[Bindings | None, weakref.ref[Any]]] = {}


def bindings_of(namespace: dict[str, Any]) -> Bindings | None:
    """None where the module's whole code cannot be found, as in a notebook."""
    # A dict cannot be weakly referenced. Each import or reload has a spec of its own, and a script has a loader.
    anchor = namespace.get("__spec__") or namespace.get("__loader__")
    key = (id(anchor), id(namespace))
    if key not in _known:
        if not isinstance(namespace.get("__file__"), str) or not type(anchor).__weakrefoffset__:
            return None
        frame = running_frame(namespace)
        code = None if is_ours(namespace.get("__name__")) else frame.f_code if frame else module_code(namespace)
        found = code and Bindings(cpython.stores_in(code), cpython.assigned_globals(code))
        _known[key] = found, weakref.ref(anchor, lambda _, known=_known: known.pop(key, None))  # type: ignore[misc]
    return _known[key][0]


def running_frame(namespace: dict[str, Any]) -> FrameType | None:
    """The frame in which this thread is running the module's file."""
    frame: FrameType | None = sys._getframe()
    file = namespace.get("__file__")
    while frame and not (
        frame.f_globals is namespace and frame.f_code.co_name == "<module>" and frame.f_code.co_filename == file
    ):
        frame = frame.f_back
    return frame


def module_code(namespace: dict[str, Any]) -> CodeType | None:
    """The module's code, loaded again and not run."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return namespace["__loader__"].get_code(namespace["__name__"])  # type: ignore[no-any-return]
        except Exception:  # pytest's loader, for one, has no such method
            try:
                with open(namespace["__file__"], "rb") as file:
                    return compile(file.read(), namespace["__file__"], "exec", dont_inherit=True)
            except Exception:
                return None


def names_a_definition(namespace: dict[str, Any], name: str, value: object) -> bool:
    """Whether only `import`, `def` or `class` statements bind the name to a function or class."""
    bindings = bindings_of(namespace)
    if bindings is None or name in bindings.reassigned:
        return False
    stores = bindings.stores.get(name) or bindings.stores.get("*")
    if not stores or any(store.kind == cpython.ASSIGNMENT for store in stores):
        return False
    # The name may hold a patch now, so what an import gave is also looked up where it came from.
    return _is_function_or_class(value) or any(
        store.kind == cpython.DEFINITION or _is_function_or_class(_imported(store, namespace, name)) for store in stores
    )


def _imported(store: Store, namespace: dict[str, Any], name: str) -> object:
    relative = store.module.lstrip(".")
    level = len(store.module) - len(relative)
    package = str(namespace.get("__package__")).rsplit(".", level - 1)[0] if level else ""
    module = sys.modules.get(".".join(filter(None, (package, relative))))
    return getattr(module, "__dict__", {}).get(store.member or name)


def _is_function_or_class(value: object) -> bool:
    cls = type(value)
    if cls is BuiltinFunctionType:  # and not a method of some list or dict
        return isinstance(getattr(value, "__self__", None), type(sys) | type | None)
    if cls is FunctionType or issubclass(cls, type) or cls.__name__ == "ufunc":
        return True
    if not callable(value):
        return False
    return shape_of(cls).kind == FUNCTION or (bool(cls.__dictoffset__) and "__wrapped__" in _attributes(value))


def _attributes(value: object) -> Any:
    """Without running the code of a proxy."""
    try:
        return object.__getattribute__(value, "__dict__")
    except Exception:
        return ()


def is_left_over(namespace: dict[str, Any], name: str) -> bool:
    """Whether a reload is under way, and has yet to reach the first statement that binds the name."""
    if not _RELOADING or getattr(_RELOADING.get(str(namespace.get("__name__"))), "__dict__", None) is not namespace:
        return False
    frame, bindings = running_frame(namespace), bindings_of(namespace)
    if not frame or not bindings or name in bindings.reassigned or name not in bindings.stores:
        return False
    return min(store.line for store in bindings.stores[name]) > frame.f_lineno


def warn_if_reassigned(site: Site, namespace: dict[str, Any], name: str, value: object) -> None:
    """A function that is made at import is likely to keep a placeholder that a `global` statement will replace."""
    bindings = bindings_of(namespace)
    if not bindings or name not in bindings.reassigned or warn_if_reassigned in site.notes:
        return
    # A script is never done being imported, so what its functions make counts only if it keeps None.
    is_in_script = namespace.get("__name__") == "__main__" and "<locals>" in site.qualname
    if running_frame(namespace) and (value is None or not is_in_script):
        site.notes[warn_if_reassigned] = True
        message = (
            f"{site.qualname} at {site} keeps the value that {name!r} has now, but its module reassigns {name!r} with "
            f'`global`. To read it at each call, pass live=["{name}"]; to keep this one, by_identity=["{name}"].'
        )
        warnings.warn_explicit(message, RuntimeWarning, site.file, site.line, str(namespace.get("__name__")))
