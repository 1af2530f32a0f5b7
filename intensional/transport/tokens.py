"""Gives Dask a deterministic token for functions and monadic values, without importing it."""

import os
from collections.abc import Iterable
from enum import Enum
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

from intensional.core.capture import settle
from intensional.core.function import Function
from intensional.errors import FingerprintError
from intensional.fingerprints.contents import ContentRules
from intensional.fingerprints.graph import Expansion, Graph
from intensional.transport.pickles.by_value import process_token
from intensional.values.reach import reached
from intensional.values.shape import OBJECT, PARTS, UNORDERED
from intensional.values.shapes import shape_of
from intensional.values.slots import GLOBAL, IDENTITY, LINK, SELF, UNBOUND


class _Tokens(ContentRules):
    """A fingerprint that also tells apart what equality does: two sites, and two objects compared by identity."""

    def intensional_function(self, function: Function[..., Any]) -> Expansion:
        expansion = super().intensional_function(function)
        template, values = settle(function)
        own = [(slot, v) for slot, v in zip(template.layout.slots, values, strict=True) if slot.source != GLOBAL]
        addresses = [id(value) for slot, value in own if slot.mode == IDENTITY]
        addresses += _addresses_in([value for slot, value in own if slot.mode not in (IDENTITY, LINK, SELF, UNBOUND)])
        site = template.layout.site
        expansion.parts.extend(["<site>", (site.qualname, site.line, site.column)])
        expansion.parts.extend(["<identity>", addresses and (process_token(), addresses)])
        return expansion


def _addresses_in(values: list[Any]) -> list[int]:
    """Of the instances that are compared by identity. An intensional function inside sees to itself."""
    objects = (value for value in reached(values, _parts) if shape_of(type(value)).kind == OBJECT)
    return [id(v) for v in objects if not isinstance(v, type | FunctionType | BuiltinFunctionType | ModuleType | Enum)]


def _parts(value: object) -> Iterable[object]:
    shape = shape_of(type(value))
    if shape.kind == UNORDERED:
        return sorted(shape.parts(value), key=id)
    return shape.parts(value) if shape.kind == PARTS else ()


def token(value: object) -> object:
    try:
        return "intensional", Graph(_Tokens().expand).digest(value).hex()
    except FingerprintError:
        from dask.base import normalize_token

        # A bare object has Dask raise, if it was asked for a deterministic token.
        return "intensional", os.urandom(16).hex(), normalize_token(object())
