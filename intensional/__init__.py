"""Functions that compare, sort and hash."""

from intensional.cache.memo import memo
from intensional.core.combinators import compose, const, curry, flip, identity
from intensional.core.constraints import Constraint, Eq, Hash, Ord
from intensional.core.decorator import intensional
from intensional.core.display import explain
from intensional.core.errors import ConstraintError, IntensionalError
from intensional.core.function import Function
from intensional.core.shapes import register
from intensional.core.site import Label
from intensional.core.surface import ClosureItem
from intensional.core.switch import NATIVE
from intensional.core.typereps import TypeRep, typerep
from intensional.portable.errors import FingerprintError, StaleCodeError
from intensional.portable.fingerprints import fingerprint
from intensional.portable.reading import refunctionalize
from intensional.portable.writing import defunctionalize

# These teach pickle and Dask about the library's values. An import statement could be made lazy, and never run.
for _name in ("checkpoints", "pickling", "tokens"):
    __import__(f"intensional.portable.{_name}")

__version__ = "0.2.0"

__all__ = [
    "NATIVE",
    "ClosureItem",
    "Constraint",
    "ConstraintError",
    "Eq",
    "FingerprintError",
    "Function",
    "Hash",
    "IntensionalError",
    "Label",
    "Ord",
    "StaleCodeError",
    "TypeRep",
    "compose",
    "const",
    "curry",
    "defunctionalize",
    "explain",
    "fingerprint",
    "flip",
    "identity",
    "intensional",
    "memo",
    "refunctionalize",
    "register",
    "typerep",
]
