"""Tells installed libraries, which count by name and version, from the user's code, which counts by content."""

import functools
import importlib.util
import os
import sys
from types import ModuleType
from typing import Any

from intensional._names import is_ours
from intensional.core.cpython import VERSION

PYTHON = "{}.{}".format(*VERSION)

# Windows keeps the standard extension modules in a folder of their own.
_STANDARD = (os.path.dirname(functools.__file__) + os.sep, os.path.join(sys.base_exec_prefix, "DLLs", ""))
_SITE_FOLDERS = ("site-packages", "dist-packages")


def module_name(name: object) -> str:
    """A spawned worker has the main script under another name."""
    return "__main__" if name == "__mp_main__" else str(name)


def library_of(namespace: dict[str, Any]) -> str | None:
    """The name and version of the library that a module belongs to, or None for the user's code."""
    name, file = namespace.get("__name__"), namespace.get("__file__")
    if not isinstance(name, str):
        return None
    return library_at(name, file if isinstance(file, str) else None)


def library_named(name: object) -> str | None:
    module = sys.modules.get(name) if isinstance(name, str) else None
    return library_of(vars(module)) if isinstance(module, ModuleType) else None


def library_to_import(package: str) -> str | None:
    """The same for a top package that may not be loaded yet. This does not load it."""
    if package in sys.modules:
        return library_named(package)
    spec = importlib.util.find_spec(package) if package else None
    return library_at(package, spec.origin if spec.has_location else None) if spec else None


@functools.lru_cache(maxsize=4096)
def library_at(name: str, file: str | None) -> str | None:
    if is_ours(name):  # with no version, so that what was stored is still found after an upgrade
        return "intensional"
    package = name.partition(".")[0]
    if file is None:  # built in, a namespace package, made by an extension, or made by the user
        if package in sys.stdlib_module_names:
            return f"Python {PYTHON}"
        return library_named(package) if package != name else None
    if module_name(name) == "__main__":
        return None
    folders = os.path.abspath(file).split(os.sep)
    in_site_folder = any(folder in _SITE_FOLDERS for folder in folders)
    if not in_site_folder and (file.startswith(_STANDARD) or "lib-dynload" in folders):
        return f"Python {PYTHON}"
    # An extension module may call itself anything, so each folder above the file may be the root.
    for depth in range(len(folders) - 1, 0, -1):
        if found := _distribution(os.sep.join(folders[:depth]), "/".join(folders[depth:])):
            return found
        if folders[depth - 1] in _SITE_FOLDERS or (folders[depth].partition(".")[0] == package and not in_site_folder):
            break
    return None


def _distribution(root: str, file: str) -> str | None:
    """The distribution that installed `file` under `root`. An editable install does not list its sources."""
    top = file.partition("/")[0].partition(".")[0]
    records = _records(root)
    for record in sorted(records, key=lambda record: not record.lower().startswith(top.lower())):
        listing = "RECORD" if record.endswith(".dist-info") else "top_level.txt"
        entries = _entries(os.path.join(root, record, listing))
        if (file if listing == "RECORD" else top) in entries:
            from importlib.metadata import Distribution

            metadata = Distribution.at(os.path.join(root, record)).metadata
            return f"{metadata['Name']} {metadata['Version']}"
    return None


@functools.lru_cache(maxsize=256)
def _records(root: str) -> list[str]:
    # Outside a site folder, an egg-info is what setuptools leaves in a project's own tree.
    kinds = (".dist-info", ".egg-info") if os.path.basename(root) in _SITE_FOLDERS else (".dist-info",)
    try:
        return sorted(name for name in os.listdir(root) if name.endswith(kinds))
    except OSError:
        return []


@functools.lru_cache(maxsize=64)
def _entries(path: str) -> frozenset[str]:
    try:
        with open(path, encoding="utf-8", errors="replace") as lines:
            return frozenset(line.strip().partition(",")[0] for line in lines)
    except OSError:
        return frozenset()
