"""Gives Dask a deterministic token for functions and monadic values, without importing it."""

import os
from typing import Any

from intensional.core.capture import settle
from intensional.core.layout import IDENTITY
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
        pairs = zip(template.layout.slots, values, strict=True)
        addresses = [id(value) for slot, value in pairs if slot.mode == IDENTITY and slot.source != GLOBAL]
        site = template.layout.site
        expansion.parts.extend(["<site>", (site.qualname, site.line, site.column)])
        expansion.parts.extend(["<identity>", addresses and (process_token(), addresses)])
        return expansion


def _token(value: object) -> object:
    try:
        return "intensional", Graph(_Tokens().expand).digest(value).hex()
    except FingerprintError:
        from dask.base import normalize_token

        # A bare object has Dask raise, if it was asked for a deterministic token.
        return "intensional", os.urandom(16).hex(), normalize_token(object())


Surface.__dask_tokenize__ = Monad.__dask_tokenize__ = _token  # type: ignore[attr-defined]
