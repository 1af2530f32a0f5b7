"""What only type checkers see. No value has these types.

A checker applies `__get__` to any attribute of a class, and cannot tell a method from a static method or from a
field that holds a function. The overloads of `__get__` tell them apart by what the first parameter accepts.
"""

from collections.abc import Callable
from typing import Any, Concatenate, TypeAlias

class _Unrelated: ...
class _Data(int, str, bytes, tuple[Any, ...], list[Any], dict[Any, Any], frozenset[Any], set[Any]): ...  # type: ignore[misc]

TakesAnything: TypeAlias = Callable[Concatenate[_Unrelated, ...], object]
"""It may be a method or not, so its parameters go unchecked."""
TakesData: TypeAlias = Callable[Concatenate[_Data, ...], object]
"""It is no method. mypy would bind it, since it does not compare the first parameter with the instance."""
