"""The paths that definitions had in the first release. Its pickles name them, and fingerprints still contain them.

To move a module or a definition that stored data can name, change the right side of its row here, or add one.
"""

import functools
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from intensional._names import origin

_MODULES = {
    "intensional.core._native": "intensional.native._accelerator",
    "intensional.core.constraints": "intensional.values.constraints",
    "intensional.core.display": "intensional.values.display",
    "intensional.core.errors": "intensional.errors",
    "intensional.core.shape": "intensional.values.shape",
    "intensional.core.shapes": "intensional.values.shapes",
    "intensional.core.typereps": "intensional.values.typereps",
    "intensional.portable": "intensional.transport",
    "intensional.portable.by_value": "intensional.transport.pickles.by_value",
    "intensional.portable.checkpoints": "intensional.search.checkpoints.state",
    "intensional.portable.errors": "intensional.errors",
    "intensional.portable.fingerprints": "intensional.fingerprints.contents",
    "intensional.portable.parcels": "intensional.search.checkpoints.parcels",
    "intensional.portable.pickling": "intensional.transport.pickles.by_label",
    "intensional.portable.reading": "intensional.transport.data.reading",
    "intensional.portable.writing": "intensional.transport.data.writing",
    "intensional.search.errors": "intensional.errors",
    "intensional.search.steps": "intensional.search.tables.steps",
}
_DEFINITIONS = {
    ("intensional.core.errors", "UsageError"): ("intensional", "UsageError"),
    ("intensional.portable.by_value", "add_instances"): ("intensional.transport.pickles.picklers", "add_instances"),
    ("intensional.portable.by_value", "fill_class"): ("intensional.transport.pickles.picklers", "fill_class"),
    ("intensional.portable.errors", "FormatError"): ("intensional", "FormatError"),
    ("intensional.search.errors", "CheckpointError"): ("intensional", "CheckpointError"),
    ("intensional.search.errors", "EngineError"): ("intensional", "EngineError"),
    ("intensional.search.errors", "UnknownFactError"): ("intensional.search", "UnknownFactError"),
}
_FORMER_MODULES = {now: former for former, now in _MODULES.items()}
_FORMER_DEFINITIONS = {now: former for former, now in _DEFINITIONS.items()}


def stored_name(module: Any, qualname: str = "") -> tuple[Any, str]:
    """What stored data calls a module, or a definition that has this `__module__` and `__qualname__`."""
    if type(module) is not str or not module.startswith("intensional"):
        return module, qualname
    module, qualname = origin(module, qualname)
    return _FORMER_DEFINITIONS.get((module, qualname)) or (_FORMER_MODULES.get(module, module), qualname)


def stored_name_of(definition: Any) -> tuple[Any, str]:
    return stored_name(definition.__module__, definition.__qualname__)


def current_module(stored: str) -> ModuleType:
    return import_module(_MODULES.get(stored, stored))


def _current_definition(module: str, name: str) -> Any:
    if name.startswith("__"):  # a tool that looks through the loaded modules must not load more
        raise AttributeError(name)
    module, name = _DEFINITIONS.get((module, name), (module, name))
    return getattr(current_module(module), name)


class Finder:
    """Lets `pickle` import a module that has moved. It stands last in `sys.meta_path`, and knows only these names."""

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        loader: Any = cls
        return ModuleSpec(name, loader, is_package=True) if name in _MODULES else None

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        """An ordinary module will do."""

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        vars(module)["__getattr__"] = functools.partial(_current_definition, module.__name__)
