"""How annotations count in a fingerprint."""

import functools
import re
import typing
from types import GenericAlias, ModuleType
from typing import Any

from intensional._former import stored_name_of
from intensional.core.annotations import annotate_of, unforced_annotations, written
from intensional.core.cpython import LazyImport
from intensional.core.site import site_of
from intensional.core.variables import Lookup, bound_value, contents, lazy_path, loaded_value, module_value
from intensional.fingerprints.code import summary_of
from intensional.fingerprints.libraries import module_name
from intensional.fingerprints.modules import follow
from intensional.values.slots import CELL, MISSING


def function_hints(fn: Any, edition: int) -> list[Any] | str | None:
    """A function's annotations count by the names of their classes, so that they do not lead into them."""
    if edition == 1:
        return _outlined(fn.__annotations__)
    outlines = _outlined(unforced_annotations(fn, _value_or_stand_in))
    if not outlines or not (source := written(fn.__annotate__)) or source.is_inert:
        return outlines
    # They count by their text, so what their calls are given must count too.
    values = _variables(fn.__annotate__, _value_or_stand_in)
    return [outlines, *(_outline(value) if isinstance(value, type) else value for value in values)]


def _outlined(annotations: Any) -> list[Any] | str | None:
    if not annotations or not isinstance(annotations, dict):
        return None
    items = tuple(annotations.items())
    return (_simple_outlines if _SIMPLE.issuperset(map(type, annotations.values())) else _outlines)(items)


def _outlines(items: tuple[tuple[str, Any], ...]) -> list[Any] | str:
    return _joined([part for name, hint in items for part in (name, _outline(hint))])


_SIMPLE = frozenset([type, str, type(None)])
_simple_outlines = functools.lru_cache(maxsize=256)(_outlines)


def class_hints(cls: type, namespace: dict[str, Any], edition: int) -> list[Any] | None:
    """A class's annotations often are its content, as for a validator. Those in strings are looked up."""
    annotations = vars(cls).get("__annotations__") if edition == 1 else unforced_annotations(cls, module_value)
    if not annotations or not isinstance(annotations, dict):
        return None
    texts = [getattr(hint, "__forward_arg__", hint) for hint in annotations.values()]
    names = sorted({name for text in texts if isinstance(text, str) for name in re.findall(r"\w+", text)})
    named = [value for name in names if name in namespace and callable(value := module_value(namespace, name))]
    annotate = annotate_of(cls) if edition > 1 else None
    if written(annotate) and all(isinstance(text, str) for text in texts):  # they may be text for want of values
        named += _variables(annotate, module_value)
    return [*zip(annotations, texts, strict=True), *named]


def _variables(annotate: Any, read: Lookup) -> list[Any]:
    """The values that annotations read from outside their class."""
    code, values = annotate.__code__, []
    for name, source, position in site_of(code).variables(0, ()):
        value = contents(annotate.__closure__[position]) if source == CELL else read(annotate.__globals__, name)
        for chain in summary_of(code).chains.get(name, ()) if not name.startswith("__") else ():
            if isinstance(value, _StandIn):
                values.append(functools.reduce(getattr, chain, value))
            elif value is not MISSING:
                values.append(follow(name, value, chain, frozenset())[1] if isinstance(value, ModuleType) else value)
    return [None if value is MISSING else value for value in values]


class _StandIn(type):
    """Stands for a lazy import that has not run. It has the outline of a class that is defined under that name."""

    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return _stand_in(f"{cls.__module__}.{cls.__qualname__}.{name}".lstrip("."))

    def __getitem__(cls, arguments: Any) -> Any:
        return GenericAlias(cls, arguments)


@functools.lru_cache(maxsize=256)
def _stand_in(path: str) -> type:
    module, _, name = path.rpartition(".")
    return _StandIn(name, (), {"__module__": module})


def _value_or_stand_in(namespace: dict[str, Any], name: str) -> Any:
    value = loaded_value(namespace, name)
    if value is MISSING and type(lazy := bound_value(namespace, name)) is LazyImport:
        path = lazy_path(lazy)
        binds_package = path.startswith(f"{name}.") and not path.endswith(f".{name}")  # as `import a.b` does
        return _stand_in(name if binds_package else path)
    return value


def _joined(parts: list[Any]) -> list[Any] | str:
    """One string is quicker to digest than a tree of them."""
    return "|".join([f"{len(part)}:{part}" for part in parts]) if set(map(type, parts)) == {str} else parts


def _outline(hint: Any) -> Any:
    if isinstance(hint, type):
        module, qualname = stored_name_of(hint)
        return f"{module_name(module)}.{qualname}"
    if hint is None or type(hint) is str:
        return repr(hint)
    if origin := typing.get_origin(hint):
        first, *rest = typing.get_args(hint) or [None]
        if origin is typing.Annotated:
            return "Annotated", _outline(first), *rest
        return _joined([_outline(origin), _outline(first), *map(_outline, rest)])
    if isinstance(hint, list):
        return _joined(list(map(_outline, hint)))
    return re.sub(r" at 0x\w+", "", repr(hint)).replace("__mp_main__", "__main__")
