"""Reads outer variables, and tells a module's definitions from its variables."""

import builtins
import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator
from types import CellType, FunctionType, ModuleType
from typing import Any

from intensional.core.bindings import names_a_definition
from intensional.core.cpython import LazyImport
from intensional.core.site import Outer, Site
from intensional.values.hashing import exact_hash
from intensional.values.shapes import ATOMS
from intensional.values.slots import CELL, DEFAULT, GLOBAL, LINK, MISSING, SHARED, VALUE

Lookup = Callable[[dict[str, Any], str], Any]
"""Gives the value of a module variable, or MISSING. The readers differ in which lazy imports they run."""

# The interpreter fetches these from the builtins without going through __missing__.
_FETCHED_DIRECTLY = ("__import__", "__build_class__", "getattr", "iter", "reversed")


class LiveNames(dict[str, Any]):
    """Private variables that fall back on a module's and on its builtins, so that linked names stay live."""

    def __init__(self, namespace: dict[str, Any], own: dict[str, Any]) -> None:
        super().__init__(own)
        self.namespace, self.builtins = namespace, builtins_of(namespace)

    def __missing__(self, name: str) -> Any:
        try:
            value = self.namespace[name]
        except KeyError:
            return self.builtins[name]
        return _resolve(self.namespace, name, value) if type(value) is LazyImport else value

    # The tools that evaluate annotations test for names in a function's globals, and copy them.

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.namespace

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*super().__iter__(), *self.namespace]))

    def keys(self) -> Any:
        return list(self)


def private_globals(namespace: dict[str, Any], captured: dict[str, Any]) -> LiveNames:
    """Globals under which code sees the `captured` values, and otherwise what the module has at the time."""
    standard = builtins_of(namespace)
    details = {name: value for name, value in list(namespace.items()) if str(name).startswith("__")}
    # A class body skips the __missing__ of its globals, but not that of its builtins.
    live_builtins = LiveNames(namespace, {name: standard[name] for name in _FETCHED_DIRECTLY if name in standard})
    return LiveNames(namespace, details | captured | {"__builtins__": live_builtins})


@functools.lru_cache(maxsize=4096)
def is_installed(filename: str) -> bool:
    """Whether a file belongs to the standard library or to an installed package. An editable install's does not."""
    folders = os.path.abspath(filename).split(os.sep)
    in_standard_library = filename.startswith(("<frozen ", os.path.dirname(functools.__file__) + os.sep))
    return in_standard_library or "site-packages" in folders or "dist-packages" in folders


def contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return MISSING


def outer_variables(fn: FunctionType, site: Site) -> tuple[Outer, ...]:
    defaults, keywords = fn.__defaults__, fn.__kwdefaults__
    count = min(len(defaults), fn.__code__.co_argcount) if defaults else 0
    return site.variables(count, tuple(keywords) if keywords else ())


def outer_value(fn: Any, variable: Outer, read: Lookup) -> Any:
    name, source, position = variable
    if source == CELL:
        return contents(fn.__closure__[position])
    if source == DEFAULT:  # there may be more defaults than parameters, and then the last ones count
        return fn.__defaults__[-fn.__code__.co_argcount :][position]
    return read(fn.__globals__, name) if source == GLOBAL else fn.__kwdefaults__[name]


def builtins_of(namespace: dict[str, Any]) -> Any:
    found = namespace.get("__builtins__", builtins)
    return vars(found) if isinstance(found, ModuleType) else found


def bound_value(namespace: dict[str, Any], name: str) -> Any:
    """What the module or the builtins hold under a name. That may be a lazy import that has not run."""
    for scope in (namespace, builtins_of(namespace)):
        if name in scope or type(scope) is not dict:
            with contextlib.suppress(KeyError):
                return scope[name]
    return MISSING


def present_value(namespace: dict[str, Any], name: str) -> Any:
    """The same without running anything: a lazy import counts as not bound yet."""
    value = bound_value(namespace, name)
    return MISSING if type(value) is LazyImport else value


def loaded_value(namespace: dict[str, Any], name: str) -> Any:
    """The same, but for a lazy import whose target is loaded already."""
    value = bound_value(namespace, name)
    if type(value) is not LazyImport:
        return value
    module, _, member = (path := lazy_path(value)).rpartition(".")
    members = getattr(sys.modules.get(module), "__dict__", {})
    is_loaded = path in sys.modules or (member in members and type(members[member]) is not LazyImport)
    return module_value(namespace, name) if is_loaded else MISSING


def lazy_path(lazy: object) -> str:
    """The dotted name that a lazy import asks for. Only its repr tells."""
    return repr(lazy).partition("'")[2].rpartition("'")[0]


def module_value(namespace: dict[str, Any], name: str) -> Any:
    """What reading the name gives. It runs a lazy import; if that fails, the name is not bound."""
    value = bound_value(namespace, name)
    if type(value) is not LazyImport:
        return value
    try:
        return _resolve(namespace, name, value)
    except Exception:  # the code that reads the name gets this error in its turn
        return MISSING


def _resolve(namespace: dict[str, Any], name: str, lazy: Any) -> Any:
    value = lazy.resolve()
    if namespace.get(name) is lazy:
        namespace[name] = value
    return value


def lazy_submodules(namespace: dict[str, Any]) -> set[str]:
    """The modules of a package that a lazy import has asked for. Each loads when it is read as an attribute."""
    prefix = f"{namespace.get('__name__')}."
    waiting = list(getattr(sys, "lazy_modules", ())) if "__path__" in namespace else ()
    return {path.removeprefix(prefix).partition(".")[0] for path in waiting if path.startswith(prefix)}


def module_attribute(module: ModuleType, name: str) -> Any:
    """What a module holds under a name once lazy imports have run, without asking its `__getattr__` otherwise."""
    namespace = vars(module)
    if name in namespace:
        return module_value(namespace, name)
    try:
        return getattr(module, name) if name in lazy_submodules(namespace) else MISSING
    except Exception:
        return MISSING


def module_mode(namespace: dict[str, Any], name: str, value: object) -> int:
    is_builtin = name not in namespace and builtins_of(namespace).get(name, MISSING) is value
    is_linked = is_builtin or _is_definition(namespace, name, value) or names_a_definition(namespace, name, value)
    return LINK if is_linked else exempt_mode(value)


def exempt_mode(value: object) -> int:
    """By value if it can be hashed, and otherwise by identity."""
    if type(value) in ATOMS:
        return VALUE
    try:
        exact_hash(value)
    except Exception:
        return SHARED
    return VALUE


def _is_definition(namespace: dict[str, Any], name: str, value: object) -> bool:
    if issubclass(type(value), ModuleType):
        return True
    if not callable(value):
        return False
    # A mock stands in for a definition. Capturing it would keep it in force after the patch has ended.
    mock = sys.modules.get("unittest.mock")
    try:
        if mock and (
            issubclass(type(value), mock.NonCallableMock) or "_mock_delegate" in getattr(value, "__dict__", ())
        ):
            return True
        owner = getattr(value, "__self__", None)
        if owner is not None and not isinstance(owner, ModuleType):
            # A bound method is a variable, unless its own module offers it as a function, as `random` does.
            home = getattr(sys.modules.get(type(owner).__module__), "__dict__", namespace)
            return home is not namespace and home.get(name) is value
        return getattr(value, "__name__", None) == name and "<locals>" not in getattr(value, "__qualname__", "")
    except Exception:  # a proxy that is not ready to be looked at
        return False
