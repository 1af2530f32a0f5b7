"""Functions that compare, sort and hash."""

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

__all__ = [
    "NATIVE",
    "ClosureItem",
    "Constraint",
    "ConstraintError",
    "Eq",
    "Function",
    "Hash",
    "IntensionalError",
    "Label",
    "Ord",
    "TypeRep",
    "compose",
    "const",
    "curry",
    "explain",
    "flip",
    "identity",
    "intensional",
    "register",
    "typerep",
]
