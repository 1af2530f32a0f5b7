"""Pickles, through cloudpickle, the functions whose code the receiver may not be able to import.

The receiver may have the same definitions after all: a worker that has imported the main script, or the sender
itself. Copies would then be unequal to its own. So a package holds up to three pickles: one that names all those
definitions, one that names only the classes, and one with copies. The receiver loads the first whose names have
the right fingerprints there.
"""

import builtins
import contextlib
import functools
import io
import marshal
import operator
import os
import pickle
import sys
import threading
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

from intensional.core import shapes
from intensional.core.annotations import ANNOTATIONS, is_forward_reference, stored_annotations, unannotated
from intensional.core.cpython import LAZY_ANNOTATIONS, LazyImport
from intensional.core.errors import UsageError
from intensional.core.function import Function
from intensional.core.layout import MISSING
from intensional.core.site import GLOBAL, site_of
from intensional.core.variables import module_attribute, module_value
from intensional.monads.notation.source import DEFINITION, definition_of
from intensional.portable.code import summary_of
from intensional.portable.definitions import CACHE_WRAPPER, is_importable
from intensional.portable.editions import CURRENT, NEWEST
from intensional.portable.errors import FingerprintError, StaleCodeError, require_format
from intensional.portable.fingerprints import Tolerant
from intensional.portable.graph import Graph
from intensional.portable.libraries import PYTHON, library_of, module_name
from intensional.portable.places import Place, find, is_module, place_of

Site = tuple[CodeType, dict[str, Any]]
Check = tuple[str, str, int, str | None]
"""A namespace's token, a variable, the address of its value, and the value's fingerprint if it has one."""

_MAIN = "__main__"
_NONE, _CLASSES, _ALL = range(3)  # which of the sender's definitions a run names


class _Local(threading.local):
    packing: "Packing | None" = None
    by_name = False
    """Whether the package that is being loaded has passed its checks."""


_local = _Local()
# A token stands for a namespace or a code object in every process that it travels to.
_tokens: dict[int, tuple[str, object]] = {}
_own: dict[str, Any] = {}
_adopted: dict[int, object] = {}
_sites: dict[tuple[str, str, str | None], Site] = {}


def packing() -> "Packing | None":
    return _local.packing


@contextlib.contextmanager
def under(run: "Packing") -> Iterator[None]:
    before, _local.packing = _local.packing, run
    try:
        yield
    finally:
        _local.packing = before


def _token(thing: object) -> str:
    if id(thing) not in _tokens:
        token = _tokens.setdefault(id(thing), (os.urandom(12).hex(), thing))[0]
        _own[token] = thing
    return _tokens[id(thing)][0]


def main_namespace() -> dict[str, Any]:
    module = sys.modules[_MAIN]
    # `multiprocessing` copies the script's variables into a module of its own. The functions keep the original.
    namespaces = (
        getattr(v, "__globals__", {}) for v in list(vars(module).values()) if type(v) in (FunctionType, Function)
    )
    return next((namespace for namespace in namespaces if namespace.get("__name__") == "__mp_main__"), vars(module))


def _is_main(namespace: dict[str, Any]) -> bool:
    return module_name(namespace.get("__name__")) == _MAIN and (is_module(namespace) or namespace is main_namespace())


def _fingerprint(value: object, edition: int = CURRENT) -> str | None:
    try:
        return Graph(Tolerant(edition=edition).expand).digest(None if value is MISSING else (value,)).hex()
    except FingerprintError:
        return None


class Packing:
    """One run of cloudpickle."""

    def __init__(self, names: int) -> None:
        self.names, self.by_name = names, names == _ALL
        self.checks: dict[tuple[str, str], Check] = {}
        self.named_classes = self.named_others = False

    def may_import(self, namespace: dict[str, Any]) -> bool:
        """Whether code from this namespace may go by its name, if it has one."""
        return True

    def names_variables(self, has_site: bool) -> bool:
        """Whether an item that is compared by identity goes by the name of a module variable that holds it."""
        return has_site or self.by_name

    def refer(self, namespace: dict[str, Any], name: str, is_class: bool = False) -> bool:
        """Name a variable instead of copying its value, if this is a run that does so."""
        if self.names < (_CLASSES if is_class else _ALL):
            return False
        key = (_MAIN if _is_main(namespace) else _token(namespace), name)
        if key not in self.checks:
            value = module_value(namespace, name)
            self.checks[key] = (*key, id(value), _fingerprint(value))
            self.named_classes |= isinstance(value, type) and name in namespace
            self.named_others |= not isinstance(value, type) and name in namespace
        return True

    def link(self, namespace: dict[str, Any], name: str, code: CodeType) -> dict[str, Any]:
        """What must be put in the receiver's namespace for a linked name."""
        if self.refer(namespace, name) or name not in namespace:
            return {}
        if (value := module_value(namespace, name)) is MISSING:  # a lazy import that fails
            return {}
        return {name: value} | {f"<{module.__name__}>": module for module in _submodules(code, name, value)}

    def site(self, code: CodeType, namespace: dict[str, Any], is_block: bool, linked: list[str]) -> tuple[Any, ...]:
        place = place_of(code, namespace) if _is_main(namespace) else None
        held = {name: module_value(namespace, name) for name in linked if name in namespace}
        links = "" if self.by_name else _fingerprint(held)
        definition = definition_of(code, namespace) if is_block else None
        names = {name: namespace.get(name) for name in ("__name__", "__package__")}
        tokens = (_token(code), _token(namespace), os.urandom(12).hex() if links is None else links)
        cells = tuple(site_of(code).module_cells)
        return load_site, (
            CURRENT,
            PYTHON,
            tokens,
            place and tuple(place),
            names,
            marshal.dumps(code),
            definition,
            cells,
        )

    def dumps(self, value: object) -> bytes:
        run = self

        class Pickler(copying_pickler()):  # type: ignore[misc]
            def reducer_override(self, thing: Any) -> Any:
                is_definition = isinstance(thing, type | FunctionType | CACHE_WRAPPER)
                if is_definition and module_name(thing.__module__) == _MAIN and is_importable(thing):
                    first = thing.__qualname__.partition(".")[0]
                    if run.refer(main_namespace(), first, isinstance(main_namespace().get(first), type)):
                        return load_main, (thing.__qualname__,)
                    if reduction := decorated_again(thing):
                        return reduction
                return super().reducer_override(thing)

        with under(self):
            Pickler(file := io.BytesIO(), protocol=5).dump(value)
        return file.getvalue()


@functools.cache
def copying_pickler() -> Any:
    """cloudpickle's pickler, mended where it would lose something, fail, or force an annotation."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            cls = type(thing)
            if cls is functools.cached_property:  # on 3.11 it holds a lock
                return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
            if is_forward_reference(cls):  # it holds the whole scope that it was written in
                return functools.partial(cast(Any, cls), module=thing.__forward_module__), (thing.__forward_arg__,)
            reduction = super().reducer_override(thing)
            if issubclass(cls, type) and type(reduction) is tuple and len(reduction) == 6:
                return _copied_class(thing, *reduction)
            return reduction

        def _dynamic_function_reduce(self, fn: FunctionType) -> Any:
            if not LAZY_ANNOTATIONS:
                return super()._dynamic_function_reduce(fn)
            copy, code = unannotated(fn), fn.__code__
            copy.__annotations__ = stored_annotations(fn)
            for name, source, _ in site_of(code).variables(0, ()):
                if source == GLOBAL and name not in site_of(code).optional:
                    _submodules(code, name, module_value(fn.__globals__, name))  # runs the lazy imports
            reduction = super()._dynamic_function_reduce(copy)
            variables = reduction[2][1]["__globals__"]
            for name in [name for name, value in variables.items() if type(value) is LazyImport]:
                del variables[name]
            return reduction

    return Pickler


def copied(value: object) -> bytes:
    copying_pickler()(file := io.BytesIO(), protocol=5).dump(value)
    return file.getvalue()


def _copied_class(cls: type, make: Any, arguments: Any, state: Any, *rest: Any) -> tuple[Any, ...]:
    if LAZY_ANNOTATIONS:  # cloudpickle leaves the annotations out, and would take in a NamedTuple's whole scope
        state[0].pop("__classdictcell__", None)
        state[0].pop("__annotations_cache__", None)
        if annotations := stored_annotations(cls):
            state[0][ANNOTATIONS] = annotations
    if id(cls) in shapes.keys:
        return make, arguments, (state, rest[-1], shapes.keys[id(cls)]), None, None, fill_class
    return make, arguments, state, *rest


def _submodules(code: CodeType, name: str, value: object) -> list[ModuleType]:
    """The modules that the code reads as attributes of a variable. Importing a package does not import them."""
    found = []
    for chain in summary_of(code).chains.get(name, ()):
        owner = value
        for attribute in chain:
            if isinstance(owner, ModuleType) and isinstance(owner := module_attribute(owner, attribute), ModuleType):
                found.append(owner)
    return found


def fill_class(cls: type, state: tuple[Any, Any, Any]) -> None:
    attributes, fill, key = state
    fill(cls, attributes)
    adopt(cls, key)


def adopt(cls: type, key: Any) -> None:
    """Register a key that has come in a pickle, unless this process has given the class one itself."""
    if shapes.keys.get(id(cls)) is _adopted.get(id(cls)) or id(cls) not in shapes.keys:
        _adopted[id(cls)] = key
        shapes.register(cls, key)


def decorated_again(wrapper: Any) -> tuple[Any, ...] | None:
    """A wrapper that holds a cache travels as its function and its options."""
    if type(wrapper) is CACHE_WRAPPER:
        return operator.call, (_decorator(functools.lru_cache, wrapper.cache_parameters()), wrapper.__wrapped__)
    if type(wrapper) is not FunctionType or not library_of(wrapper.__globals__):
        return None
    attributes = vars(wrapper)
    if "registry" in attributes and wrapper.__globals__ is vars(functools):
        return (
            functools.singledispatch,
            (attributes["registry"][object],),
            dict(attributes["registry"]),
            None,
            None,
            add_instances,
        )
    owner = getattr(attributes.get("why_missed"), "__self__", None)
    if owner is not None and owner.function is attributes["__wrapped__"]:
        return operator.call, (_decorator(*owner.decorator), owner.function)
    return None


def _decorator(make: Any, options: dict[str, Any]) -> "Call":
    return Call(functools.partial(make, **options), ())


class Call:
    """Pickles as the result of a call."""

    def __init__(self, *reduction: Any) -> None:
        self.reduction = reduction

    def __reduce__(self) -> tuple[Any, ...]:
        return self.reduction


def add_instances(generic: Any, instances: dict[type, Any]) -> None:
    for cls, instance in instances.items():
        generic.register(cls, instance)


def pack(value: Any) -> tuple[Any, ...]:
    """The reduction of a function or a label."""
    first, problem = Packing(_ALL), ""
    try:
        data = first.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise UsageError(f"cannot pickle {value!r}: {error}. Keep what cannot travel in a module variable.") from error
    attempts = [(True, tuple(first.checks.values()), data)]
    if not first.named_classes and not first.named_others:  # only builtins, which a new namespace has too
        attempts.append((False, (), data))
    run = first
    for names in (_CLASSES, _NONE):
        if first.named_others if names == _CLASSES else run.named_classes:
            try:
                data = (run := Packing(names)).dumps(value)
            except Exception as error:
                problem = str(error)
                break
            attempts.append((False, tuple(run.checks.values()), data))
    return unpack, (CURRENT, PYTHON, process_token(), tuple(attempts), problem)


def unpack(version: int, python: str, sender: str, attempts: Any, problem: str) -> Any:
    _require_versions(version, python)
    failed = None
    for by_name, checks, data in attempts:
        if not (failed := next((check[1] for check in checks if not _passes(check, sender, version)), None)):
            before, _local.by_name = _local.by_name, by_name
            try:
                return pickle.loads(data)
            finally:
                _local.by_name = before
    raise StaleCodeError(
        f"cannot load a function that needs {failed!r}: that is missing or different here, "
        f"and the sender could not copy it ({problem})."
    )


def process_token() -> str:
    return f"{_token(_local)}-{os.getpid()}"


def _passes(check: Check, sender: str, edition: int) -> bool:
    token, name, address, expected = check
    namespace = main_namespace() if token == _MAIN else _own.get(token)
    if namespace is None:
        return False
    value = module_value(namespace, name)
    if sender == process_token() and id(value) == address:
        return True
    return expected is not None and _fingerprint(value, edition) == expected


def _require_versions(version: int, python: str) -> None:
    require_format(version, NEWEST, "a function pickled by value")
    if python != PYTHON:
        raise StaleCodeError(
            f"cannot load a function that Python {python} pickled by value: this is Python {PYTHON}, and bytecode does "
            "not carry over. Define it in a module that both can import."
        )


def load_main(qualname: str) -> Any:
    first, *rest = qualname.split(".")
    found = main_namespace()[first]
    for name in rest:
        found = getattr(found, name)
    return found


def load_site(
    version: int, python: str, tokens: Any, place: Any, names: dict[str, Any], data: bytes, definition: Any, cells: Any
) -> Site:
    _require_versions(version, python)
    code_token, namespace_token, links = tokens
    key = (code_token, namespace_token, None if _local.by_name else links)
    if key in _sites:
        return _sites[key]
    code, namespace = _own.get(code_token), _own.get(namespace_token) if _local.by_name else None
    if _local.by_name and namespace is None and place:
        namespace = main_namespace()
        try:
            code = code or find(Place(*place), namespace, live_only=True)
        except StaleCodeError:
            code = None
    if code is None:
        code = _own[code_token] = marshal.loads(data)
        _tokens[id(code)] = (code_token, code)
        site_of(code).module_cells = frozenset(cells)
    if definition:
        site_of(code).notes.setdefault(DEFINITION, definition)
    if namespace is None:
        namespace = {"__builtins__": builtins, **names}
        _tokens[id(namespace)] = (namespace_token, namespace)
    return _sites.setdefault(key, (code, namespace))
