"""The shapes of NumPy values. NumPy is never imported here: if one of its values exists, it is loaded."""

import sys
from collections.abc import Callable
from typing import Any

from intensional.values.shape import PARTS, Shape, no_step, with_attributes


def content_of(array: Any) -> Any:
    numpy, dtype = sys.modules["numpy"], array.dtype
    if dtype.names:  # field by field, because padding holds noise
        return tuple(content_of(array[name]) for name in dtype.names)
    if dtype.hasobject:
        return tuple(array.ravel().tolist())
    if dtype.kind == "c":
        return content_of(array.real), content_of(array.imag)
    if dtype.kind == "f" and dtype.itemsize > 8:  # a long double is padded too
        return tuple(numpy.format_float_scientific(number) for number in array.flat)
    if dtype.kind == "f" and (gaps := numpy.isnan(array)).any():  # NaN has many bit patterns
        array = numpy.where(gaps, dtype.type("nan"), array)
    return array.tobytes()


def _array_parts(array: Any) -> tuple[Any, ...]:
    plain = sys.modules["numpy"].asarray(array)
    return plain.dtype, plain.shape, content_of(plain)


def _scalar_parts(scalar: Any) -> tuple[Any, ...]:
    plain = sys.modules["numpy"].asarray(scalar)
    kind = plain.dtype.kind
    # The number comes before the bytes, so that scalars sort by value.
    number = float(scalar) if kind == "f" else complex(scalar) if kind == "c" else None if kind == "V" else plain.item()
    return plain.dtype if kind in "mMV" else None, number, content_of(plain)


def _dtype_parts(dtype: Any) -> tuple[Any, ...]:
    return dtype.str, dtype.char, repr(dtype)


def is_plain_array(value: object) -> bool:
    return type(value) is getattr(sys.modules.get("numpy"), "ndarray", None)


_owners: list[Any] = []
"""The class of the arrays that own frozen data, once there is one."""


def has_frozen_arrays() -> bool:
    return bool(_owners)


def is_frozen_array(value: Any) -> bool:
    """Whether it is an array from `frozen_array`, or a view of one."""
    if not _owners or not is_plain_array(value):
        return False
    while is_plain_array(value.base):
        value = value.base
    return type(value.base) in _owners


def frozen_array(array: Any, convert: Callable[[Any], Any]) -> Any:
    """A plain ndarray over a private copy. NumPy lets no view of a read-only owner be made writable again."""
    if is_frozen_array(array):
        return array
    ndarray: Any = type(array)
    if not _owners:
        _owners.append(type("Owner", (ndarray,), {"__slots__": ()}))
    owner = ndarray.__new__(_owners[0], array.shape, array.dtype, order="F" if array.flags.fnc else "C")
    owner[...] = array
    if array.dtype.kind == "O":
        for index in sys.modules["numpy"].ndindex(array.shape):
            owner[index] = convert(array[index])
    owner.flags.writeable = False
    return owner.view(ndarray)


def shape_for(cls: type) -> Shape | None:
    numpy = sys.modules.get("numpy")
    if not hasattr(numpy, "generic"):  # absent, or still being imported
        return None
    assert numpy is not None
    if issubclass(cls, numpy.ndarray):
        steps = (".dtype", ".shape", ".data")
        return with_attributes(
            Shape(PARTS, _array_parts, None, False, orderable=False, step=lambda _, n: steps[n]), cls
        )
    if issubclass(cls, numpy.generic):
        return with_attributes(Shape(PARTS, _scalar_parts, hashable=not issubclass(cls, numpy.void), step=no_step), cls)
    if issubclass(cls, numpy.dtype):
        return Shape(PARTS, _dtype_parts, lambda dtype: {"metadata": dtype.metadata}, step=no_step)
    return None
