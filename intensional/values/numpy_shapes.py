"""The shapes of NumPy values. NumPy is never imported here: if one of its values exists, it is loaded."""

import sys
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
