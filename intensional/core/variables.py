"""Reads outer variables, and tells a module's definitions from its variables."""

import builtins
import contextlib
import functools
import os
import sys
from types import CellType, ModuleType
from typing import Any

from intensional.core.hashing import exact_hash
from intensional.core.layout import LINK, MISSING, SHARED, VALUE
from intensional.core.shapes import ATOMS

# The interpreter fetches these from the builtins without going through __missing__.
_FETCHED_DIRECTLY = ("__import__", "__build_class__", "getattr", "iter", "reversed")


class LiveNames(dict[str, Any]):
    """Builtins that look in a module first, so that linked names stay live under a private set of globals."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        self.namespace, self.builtins = namespace, builtins_of(namespace)
        super().__init__({name: self.builtins[name] for name in _FETCHED_DIRECTLY if name in self.builtins})

    def __missing__(self, name: str) -> Any:
        try:
            return self.namespace[name]
        except KeyError:
            return self.builtins[name]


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


def builtins_of(namespace: dict[str, Any]) -> Any:
    found = namespace.get("__builtins__", builtins)
    return vars(found) if isinstance(found, ModuleType) else found


def module_value(namespace: dict[str, Any], name: str) -> Any:
    for scope in (namespace, builtins_of(namespace)):
        if name in scope or type(scope) is not dict:
            with contextlib.suppress(KeyError):
                return scope[name]
    return MISSING


def module_mode(namespace: dict[str, Any], name: str, value: object) -> int:
    is_builtin = name not in namespace and builtins_of(namespace).get(name, MISSING) is value
    return LINK if is_builtin or _is_definition(namespace, name, value) else exempt_mode(value)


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
