"""Finds the parts of the user's modules that a function uses."""

import importlib
import importlib.util
from types import ModuleType
from typing import Any

from intensional._names import is_ours
from intensional.core.variables import module_attribute
from intensional.fingerprints.code import Chain, Import, Summary
from intensional.fingerprints.graph import Unstable
from intensional.fingerprints.libraries import library_of, library_to_import
from intensional.values.slots import GLOBAL, MISSING


class Binding:
    """A variable that a function reads, with its value. One is made for each, and a NamedTuple is slow to make."""

    __slots__ = ("name", "source", "value")

    def __init__(self, name: str, source: int, value: Any) -> None:
        self.name, self.source, self.value = name, source, value


def follow(path: str, value: Any, chain: Chain, ignore: frozenset[str]) -> tuple[str, Any]:
    """Go along a chain of attributes for as long as it leads through the user's modules."""
    for attribute in chain:
        if not isinstance(value, ModuleType) or library_of(vars(value)):
            break
        if attribute in ignore or f"{path}.{attribute}" in ignore:
            return f"{path}.{attribute}", None
        found = module_attribute(value, attribute)
        if found is MISSING and ("__getattr__" in vars(value) or hasattr(type(value), attribute)):
            break
        path, value = f"{path}.{attribute}", found
    return path, value


def imported(summary: Summary, namespace: dict[str, Any], ignore: frozenset[str]) -> list[Binding]:
    """What the imports inside a function give. The user's modules are imported to see; libraries are not."""
    imports = [entry for entry in summary.imports if entry.variable not in ignore]
    if summary.imports_by_name:
        imports += [Import(text, 0, "", f"<module {text}>") for text in sorted(summary.strings)]
    return [Binding(entry.variable, GLOBAL, _import(entry, namespace.get("__package__"))) for entry in imports]


def _import(entry: Import, package: str | None) -> object:
    try:
        name = importlib.util.resolve_name("." * entry.level + entry.module, package)
        top = name.partition(".")[0]
        library = library_to_import(top)
        if library or is_ours(top):
            return library
        module = importlib.__import__(name, fromlist=[entry.attribute or "__name__"] * (entry.attribute is not None))
        return getattr(module, entry.attribute, MISSING) if entry.attribute else module
    except ImportError:
        return MISSING
    except Exception as error:
        raise Unstable(f"its import of {entry.module} raised {type(error).__name__}") from error
