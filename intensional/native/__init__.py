"""Chooses between the C accelerator and the Python reference."""

import os
from importlib import import_module
from typing import TYPE_CHECKING


def _load() -> object:
    if os.environ.get("INTENSIONAL_PURE", "") not in ("", "0"):
        return None
    try:
        return import_module("intensional.native._accelerator")
    except ImportError:
        return None


if TYPE_CHECKING:
    from intensional.native import _accelerator as native
else:
    native = _load()

NATIVE: bool = native is not None
"""Whether the C accelerator is in use."""

__all__ = ["NATIVE", "native"]
