"""Pickles, through cloudpickle, the functions whose code the receiver may not be able to import.

The receiver may have the same definitions after all: a worker that has imported the main script, or the sender
itself. Copies would then be unequal to its own. So a package holds a pickle that names those definitions, with
a fingerprint to check each against, and a second one with copies, for a receiver that fails the checks.
"""

import builtins
import io
import marshal
import os
import pickle
import sys
import threading
from types import CodeType, FunctionType
from typing import Any

from intensional.core.errors import UsageError
from intensional.core.layout import MISSING
from intensional.core.site import site_of
from intensional.core.variables import module_value
from intensional.monads.notation.source import DEFINITION, definition_of
from intensional.portable.definitions import is_importable
from intensional.portable.errors import FingerprintError, StaleCodeError, require_format
from intensional.portable.fingerprints import fingerprint
from intensional.portable.libraries import PYTHON, module_name
from intensional.portable.places import Place, find, is_module, place_of

FORMAT = 1

Site = tuple[CodeType, dict[str, Any]]
Check = tuple[str, str, int, str | None]
"""A namespace's token, a variable, the address of its value, and the value's fingerprint if it has one."""

_MAIN = "__main__"


class _Local(threading.local):
    packing: "Packing | None" = None
    by_name = False
    """Whether the package that is being loaded has passed its checks."""


_local = _Local()
# A token stands for a namespace or a code object in every process that it travels to.
_tokens: dict[int, tuple[str, object]] = {}
_own: dict[str, Any] = {}
_sites: dict[tuple[str, str, str | None], Site] = {}


def packing() -> "Packing | None":
    return _local.packing


def _token(thing: object) -> str:
    if id(thing) not in _tokens:
        token = _tokens.setdefault(id(thing), (os.urandom(12).hex(), thing))[0]
        _own[token] = thing
    return _tokens[id(thing)][0]


def _main() -> dict[str, Any]:
    module = sys.modules[_MAIN]
    # `multiprocessing` copies the script's variables into a module of its own. The functions keep the original.
    spawned = (
        v.__globals__ for v in list(vars(module).values()) if type(v) is FunctionType and v.__module__ == "__mp_main__"
    )
    return next(spawned, vars(module))


def _is_main(namespace: dict[str, Any]) -> bool:
    return module_name(namespace.get("__name__")) == _MAIN and (is_module(namespace) or namespace is _main())


def _fingerprint(value: object) -> str | None:
    try:
        return fingerprint(None if value is MISSING else (value,))
    except FingerprintError:
        return None


class Packing:
    """One run of cloudpickle."""

    def __init__(self, by_name: bool) -> None:
        self.by_name = by_name
        self.checks: dict[tuple[str, str], Check] = {}
        self.needs_copies = False

    def refer(self, namespace: dict[str, Any], name: str) -> bool:
        """Name a variable instead of copying its value, if this is the run that does so."""
        key = (_MAIN if _is_main(namespace) else _token(namespace), name)
        if self.by_name and key not in self.checks:
            value = module_value(namespace, name)
            self.checks[key] = (*key, id(value), _fingerprint(value))
            self.needs_copies |= name in namespace
        return self.by_name

    def link(self, namespace: dict[str, Any], name: str) -> dict[str, Any]:
        """What must be put in the receiver's namespace for a linked name."""
        return {} if self.refer(namespace, name) or name not in namespace else {name: namespace[name]}

    def site(self, code: CodeType, namespace: dict[str, Any], is_block: bool, linked: list[str]) -> tuple[Any, ...]:
        place = place_of(code, namespace) if _is_main(namespace) else None
        links = (
            _fingerprint({name: namespace[name] for name in linked if name in namespace}) if not self.by_name else ""
        )
        definition = definition_of(code, namespace) if is_block else None
        names = {name: namespace.get(name) for name in ("__name__", "__package__")}
        tokens = (_token(code), _token(namespace), os.urandom(12).hex() if links is None else links)
        cells = tuple(site_of(code).module_cells)
        return load_site, (
            FORMAT,
            PYTHON,
            tokens,
            place and tuple(place),
            names,
            marshal.dumps(code),
            definition,
            cells,
        )

    def dumps(self, value: object) -> bytes:
        import cloudpickle

        run = self

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, thing: Any) -> Any:
                in_main = isinstance(thing, type | FunctionType) and module_name(thing.__module__) == _MAIN
                if in_main and is_importable(thing) and run.refer(_main(), thing.__qualname__.partition(".")[0]):
                    return load_main, (thing.__qualname__,)
                return super().reducer_override(thing)

        file, _local.packing = io.BytesIO(), self
        try:
            Pickler(file, protocol=5).dump(value)
        finally:
            _local.packing = None
        return file.getvalue()


def pack(value: Any) -> tuple[Any, ...]:
    """The reduction of a function or a label."""
    naming, copied, problem = Packing(by_name=True), None, ""
    try:
        named = naming.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise UsageError(f"cannot pickle {value!r}: {error}. Keep what cannot travel in a module variable.") from error
    if naming.needs_copies:
        try:
            copied = Packing(by_name=False).dumps(value)
        except Exception as error:
            problem = str(error)
    return unpack, (FORMAT, PYTHON, _process(), tuple(naming.checks.values()), named, copied, problem)


def unpack(
    version: int, python: str, sender: str, checks: Any, named: bytes, copied: bytes | None, problem: str
) -> Any:
    _require_versions(version, python)
    failed = [check[1] for check in checks if not _passes(check, sender, lenient=bool(problem))]
    if failed and problem:
        raise StaleCodeError(
            f"cannot load a function that needs {failed[0]!r}: that is missing or different here, "
            f"and the sender could not copy it ({problem})."
        )
    before, _local.by_name = _local.by_name, not failed
    try:
        return pickle.loads(copied if failed and copied else named)
    finally:
        _local.by_name = before


def _process() -> str:
    return f"{_token(_local)}-{os.getpid()}"


def _passes(check: Check, sender: str, lenient: bool) -> bool:
    token, name, address, expected = check
    namespace = _main() if token == _MAIN else _own.get(token)
    if namespace is None:
        return False
    value = module_value(namespace, name)
    if sender == _process() and id(value) == address:
        return True
    return _fingerprint(value) == expected and (expected is not None or lenient)


def _require_versions(version: int, python: str) -> None:
    require_format(version, FORMAT, "a function pickled by value")
    if python != PYTHON:
        raise StaleCodeError(
            f"cannot load a function that Python {python} pickled by value: this is Python {PYTHON}, and bytecode does "
            "not carry over. Define it in a module that both can import."
        )


def load_main(qualname: str) -> Any:
    first, *rest = qualname.split(".")
    found = _main()[first]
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
        namespace = _main()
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
