"""How annotations count in a fingerprint."""

import re
import typing
from typing import Any

from intensional.portable.libraries import module_name


def function_hints(annotations: Any) -> list[Any] | None:
    """A function's annotations count by the names of their classes, so that they do not lead into them."""
    if not annotations or not isinstance(annotations, dict):
        return None
    return [(name, _outline(hint)) for name, hint in annotations.items()]


def class_hints(annotations: Any, namespace: dict[str, Any]) -> list[Any] | None:
    """A class's annotations often are its content, as for a validator. Those in strings are looked up."""
    if not annotations or not isinstance(annotations, dict):
        return None
    texts = [getattr(hint, "__forward_arg__", hint) for hint in annotations.values()]
    names = sorted({name for text in texts if isinstance(text, str) for name in re.findall(r"\w+", text)})
    return [*zip(annotations, texts, strict=True), *(namespace[n] for n in names if callable(namespace.get(n)))]


def _outline(hint: Any) -> Any:
    if origin := typing.get_origin(hint):
        first, *rest = typing.get_args(hint) or [None]
        if origin is typing.Annotated:
            return "Annotated", _outline(first), *rest
        return _outline(origin), _outline(first), *map(_outline, rest)
    if isinstance(hint, list):
        return list(map(_outline, hint))
    if isinstance(hint, type):
        return f"{module_name(hint.__module__)}.{hint.__qualname__}"
    return re.sub(r" at 0x\w+", "", repr(hint)).replace("__mp_main__", "__main__")
