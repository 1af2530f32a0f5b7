"""The content of NumPy arrays and pandas objects. Neither library is imported here."""

import sys
from typing import Any

from intensional.values.numpy_shapes import content_of

_CHUNK = 1 << 16


def array_parts(value: Any) -> list[Any] | None:
    numpy, pandas = sys.modules.get("numpy"), sys.modules.get("pandas")
    cls = type(value)
    if numpy and issubclass(cls, numpy.ndarray):
        attributes = {} if cls is numpy.memmap else getattr(value, "__dict__", {})
        return ["array", value.dtype, value.shape, _content(numpy.asarray(value), numpy), dict(attributes)]
    if pandas and issubclass(cls, pandas.DataFrame | pandas.Series):
        attributes = {name: getattr(value, name, None) for name in value._metadata} | {"attrs": value.attrs}
        if issubclass(cls, pandas.Series):
            return ["series", value.index, _column(value, numpy), attributes]
        return [
            "frame",
            value.index,
            value.columns,
            [_column(column, numpy) for _, column in value.items()],
            attributes,
        ]
    if pandas and issubclass(cls, pandas.Index):
        levels = [value.get_level_values(n) for n in range(value.nlevels)]
        return ["index", list(value.names), str(getattr(value, "freq", None)), [_column(v, numpy) for v in levels]]
    return None


def _column(values: Any, numpy: Any) -> object:
    """One column, whatever blocks pandas keeps it in."""
    dtype = values.dtype
    if isinstance(dtype, numpy.dtype):
        return values.to_numpy()
    if hasattr(dtype, "categories"):
        return dtype.categories, dtype.ordered, values.array.codes
    if hasattr(dtype, "tz"):
        return dtype.unit, dtype.tz, values.array.asi8
    return repr(dtype), numpy.asarray(values.array, dtype=object)


def _content(array: Any, numpy: Any) -> object:
    from xxhash import xxh3_128

    dtype = array.dtype
    if dtype.names:
        return [array[name] for name in dtype.names]
    if dtype.hasobject or (dtype.kind in "fc" and dtype.char in "gG") or not array.nbytes:
        return content_of(array)
    digest = xxh3_128()
    if array.flags.c_contiguous:
        digest.update(array.reshape(-1).view(numpy.uint8))
    else:
        for chunk in numpy.nditer(array, ["external_loop", "buffered"], order="C", buffersize=_CHUNK):
            digest.update(numpy.ascontiguousarray(chunk).view(numpy.uint8))
    return digest.digest()
