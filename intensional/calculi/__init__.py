"""The formal systems of five papers, executable. They need the `calculi` extra; `docs/calculi.md` describes them."""

import importlib.util
import sys

if importlib.util.find_spec("lark") is None:
    _MISSING = "intensional.calculi needs lark. Install it, or this package's calculi extra."
    # While `python -m` is finding its module, the first argument is "-m".
    raise SystemExit(_MISSING) if sys.argv[:1] == ["-m"] else ModuleNotFoundError(_MISSING, name="lark")

from intensional.calculi.program import Program, load
from intensional.errors import CalculusError

__all__ = ["CalculusError", "Program", "load"]
