"""Gives Dask a deterministic token for functions and monadic values, without importing it."""

import os
from enum import Enum
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

from intensional.core.capture import settle
from intensional.core.layout import IDENTITY, LINK, SELF, UNBOUND
from intensional.core.shape import OBJECT, PARTS, UNORDERED
from intensional.core.shapes import ATOMS, shape_of
from intensional.core.site import GLOBAL
from intensional.core.surface import Surface
from intensional.monads.monad import Monad
from intensional.portable.by_value import process_token
from intensional.portable.errors import FingerprintError
from intensional.portable.fingerprints import Contents
from intensional.portable.graph import Expansion, Graph


class _Tokens(Contents):
    """A fingerprint that also tells apart what equality does: two sites, and two objects compared by identity."""

    def intensional_function(self, function: Any) -> Expansion:
        expansion = super().intensional_function(function)
        template, values = settle(function)
        own = [pair for pair in zip(template.layout.slots, values, strict=True) if pair[0].source != GLOBAL]
        addresses = [id(value) for slot, value in own if slot.mode == IDENTITY]
        addresses += _addresses_in([value for slot, value in own if slot.mode not in (IDENTITY, LINK, SELF, UNBOUND)])
        site = template.layout.site
        expansion.parts.extend(["<site>", (site.qualname, site.line, site.column)])
        expansion.parts.extend(["<identity>", addresses and (process_token(), addresses)])
        return expansion


def _addresses_in(work: list[Any]) -> list[int]:
    """Of the instances that are compared by identity. An intensional function inside sees to itself."""
    seen: dict[int, object] = {}
    addresses = []
    while work:
        value = work.pop()
        if type(value) not in ATOMS and id(value) not in seen:
            seen[id(value)] = value
            shape = shape_of(type(value))
            if shape.kind == OBJECT and not isinstance(
                value, type | FunctionType | BuiltinFunctionType | ModuleType | Enum
            ):
                addresses.append(id(value))
            elif shape.kind in (PARTS, UNORDERED):
                parts = list(shape.parts(value))
                work += sorted(parts, key=id) if shape.kind == UNORDERED else parts
    return addresses


def _token(value: object) -> object:
    try:
        return "intensional", Graph(_Tokens().expand).digest(value).hex()
    except FingerprintError:
        from dask.base import normalize_token

        # A bare object has Dask raise, if it was asked for a deterministic token.
        return "intensional", os.urandom(16).hex(), normalize_token(object())


Surface.__dask_tokenize__ = Monad.__dask_tokenize__ = _token  # type: ignore[attr-defined]
