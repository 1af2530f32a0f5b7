"""The formal systems of five papers, executable. They need the `calculi` extra; `docs/calculi.md` describes them."""

import importlib.util

if importlib.util.find_spec("lark") is None:
    raise ModuleNotFoundError(
        "intensional.calculi needs lark. Install it, or this package's calculi extra.", name="lark"
    )

from intensional.calculi.kernel.errors import CalculusError
from intensional.calculi.program import Program, load

__all__ = ["CalculusError", "Program", "load"]
