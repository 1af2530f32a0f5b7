"""How annotations count in a fingerprint."""

import functools
import re
import typing
from typing import Any

from intensional.portable.libraries import module_name


def function_hints(annotations: Any) -> list[Any] | str | None:
    """A function's annotations count by the names of their classes, so that they do not lead into them."""
    if not annotations or not isinstance(annotations, dict):
        return None
    items = tuple(annotations.items())
    return (_simple_outlines if _SIMPLE.issuperset(map(type, annotations.values())) else _outlines)(items)


def _outlines(items: tuple[tuple[str, Any], ...]) -> list[Any] | str:
    return _joined([part for name, hint in items for part in (name, _outline(hint))])


_SIMPLE = frozenset([type, str, type(None)])
_simple_outlines = functools.lru_cache(maxsize=256)(_outlines)


def class_hints(annotations: Any, namespace: dict[str, Any]) -> list[Any] | None:
    """A class's annotations often are its content, as for a validator. Those in strings are looked up."""
    if not annotations or not isinstance(annotations, dict):
        return None
    texts = [getattr(hint, "__forward_arg__", hint) for hint in annotations.values()]
    names = sorted({name for text in texts if isinstance(text, str) for name in re.findall(r"\w+", text)})
    return [*zip(annotations, texts, strict=True), *(namespace[n] for n in names if callable(namespace.get(n)))]


def _joined(parts: list[Any]) -> list[Any] | str:
    """One string is quicker to digest than a tree of them."""
    return "|".join([f"{len(part)}:{part}" for part in parts]) if set(map(type, parts)) == {str} else parts


def _outline(hint: Any) -> Any:
    if isinstance(hint, type):
        return f"{module_name(hint.__module__)}.{hint.__qualname__}"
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
